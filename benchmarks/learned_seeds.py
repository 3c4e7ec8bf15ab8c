"""Whether seeds chosen under learned probabilities are followed more, on held-out items."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from seedstream.api import Network
from seedstream.core.engine.engine import Engine
from seedstream.core.learning.learner import learn
from seedstream.core.learning.log import Actions, Log, log_of
from seedstream.core.learning.options import Options
from seedstream.core.model.dataset import Dataset
from seedstream.core.model.settings import Settings

from .networks import LOGS, real_log
from .report import Table

_K = 20
_FOLDS = 5


def run(data: Path) -> Iterator[Table]:
    table = Table(
        f"The top {_K} on held-out items: sums over {_FOLDS} folds",
        [
            *(
                "log",
                "seeds",
                "their adoptions",
                "followers of each",
                "lowest fold",
                "highest fold",
            ),
            *("followers in all", "shared with learned"),
        ],
    )
    for name in LOGS:
        dataset, actions = real_log(data, name)
        log = log_of(actions, len(dataset.users), 0)
        assumed = Network(Engine.create(Settings(), dataset))
        fixed = {"wc": assumed.seeds(_K).seeds, "degree": assumed.seeds(_K, method="degree").seeds}
        counts = defaultdict(list)
        for fold in range(_FOLDS):
            fitted, held = log.split(1 / _FOLDS - 1 / log.items, "random", fold)
            names = list(map(str, range(fitted.items)))
            known = Actions(fitted.users, fitted.item_of_rows(), fitted.times, names)
            learned, _ = learn(dataset, known, Options(holdout=0))
            chosen = (
                Network(Engine.create(Settings(probability="learned"), learned)).seeds(_K).seeds
            )
            for method, seeds in {"learned": chosen, **fixed}.items():
                counts[method].append(
                    (*_following(dataset, held, seeds), len({*seeds} & {*chosen}))
                )
        for method, folds in counts.items():
            adoptions, followers, distinct, shared = np.array(folds).T
            each = followers / np.maximum(adoptions, 1)
            table.add(
                *(name, method, int(adoptions.sum()), float(followers.sum() / adoptions.sum())),
                *(float(each.min()), float(each.max()), int(distinct.sum()), float(shared.mean())),
            )
    yield table


def _following(dataset: Dataset, log: Log, seeds: list[str]) -> tuple[int, int, int]:
    """The seeds' adoptions, and their neighbours' later ones: for each seed, and counted once."""
    sources, targets, _ = dataset.layers["default"]
    neighbours = {
        number: targets[sources == number].tolist() for number in map(dataset.users.index, seeds)
    }
    adoptions = followers = distinct = 0
    for start, end in zip(log.starts, log.starts[1:], strict=False):
        times = dict(zip(log.users[start:end].tolist(), log.times[start:end].tolist(), strict=True))
        adopters = neighbours.keys() & times.keys()
        later = [v for u in adopters for v in neighbours[u] if times.get(v, -np.inf) > times[u]]
        adoptions += len(adopters)
        followers += len(later)
        distinct += len({*later})
    return adoptions, followers, distinct
