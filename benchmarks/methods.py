"""The time that each method takes on DBLP, and the simulator beside CyNetDiff."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from seedstream.api.compare import Entrant, load_kernels
from seedstream.core.base.arrays import Floats
from seedstream.core.engine.engine import Engine
from seedstream.core.methods.simulate import simulate
from seedstream.core.model.dataset import Dataset
from seedstream.core.model.queries import SeedsQuery
from seedstream.core.model.settings import Settings
from seedstream.core.model.snapshot import Snapshot

from .judge import cynetdiff
from .networks import real_network
from .report import Table, timed

_K = 50
_TARGETS = {"cca": 0.5, "clr": 5.0, "irie": 5.0, "pmia": 5.0}
_OTHERS = ("rr", "degree", "degree-discount", "pagerank", "imrank", "random-vote", "max-vote")
_RUNS = 2000


def run(data: Path) -> Iterator[Table]:
    dblp, netphy = real_network(data, "DBLP"), real_network(data, "NetPHY")
    yield _selection(dblp)
    table = Table(
        f"{_RUNS:,} cascades from the {_K} users of highest degree, on one core",
        ["network", "model", "CyNetDiff, s", "ours, s", "speed", "CyNetDiff's spread", "ours", "z"],
    )
    for name, dataset, settings in (
        ("NetPHY", netphy, Settings()),
        ("NetPHY", netphy, Settings(probability="uniform:0.06")),
        ("NetPHY", netphy, Settings(model="lt")),
        ("DBLP", dblp, Settings()),
        ("DBLP", dblp, Settings(probability="trivalency")),
    ):
        model = f"{settings.model}, {settings.probability}"
        table.add(name, model, *_race(Snapshot(dataset, settings, {})))
    yield table


def _selection(dataset: Dataset) -> Table:
    names = [*_TARGETS, *_OTHERS]
    load_kernels([Entrant(name) for name in names])
    engine = Engine.create(Settings(), dataset)
    engine.prepare()
    table = Table(
        f"DBLP, k = {_K}: a whole query with nothing cached but the RR sets",
        ["method", "seconds", "target", "spread"],
    )
    for name in names:
        answer, seconds = timed(partial(engine.query, SeedsQuery(k=_K, method=name)))
        table.add(name, seconds, _TARGETS.get(name, ""), answer.spread)
    return table


def _race(snapshot: Snapshot) -> tuple[object, ...]:
    """Our time includes arranging the edges, and CyNetDiff's does not. z is in standard errors."""
    degrees = np.bincount(snapshot.ties.sources)
    seeds = np.argsort(-degrees)[:_K].astype(np.int32)
    everyone = np.ones(snapshot.size, np.bool_)
    simulate(snapshot, seeds, everyone, 2)
    (gains, error), ours = timed(lambda: simulate(snapshot, seeds, everyone, _RUNS, threads=1))
    model = cynetdiff(snapshot.size, snapshot.ties, snapshot.settings.model)
    model.set_seeds(seeds.tolist())
    spreads, theirs = timed(lambda: _cascades(model))
    z = (gains.sum() - spreads.mean()) / math.hypot(error, spreads.std() / math.sqrt(_RUNS))
    return theirs, ours, f"{theirs / ours:.1f}×", spreads.mean(), gains.sum(), f"{z:.1f}"


def _cascades(model: Any) -> Floats:
    spreads = np.empty(_RUNS)
    for run in range(_RUNS):
        model.reset_model()
        model.advance_until_completion()
        spreads[run] = model.get_num_activated_nodes()
    return spreads
