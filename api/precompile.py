"""Compiling every kernel, by putting small networks through all that seedstream does."""

import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numba.core.dispatcher import Dispatcher

from ..core.base.errors import SeedstreamError
from ..core.base.parsing import parse
from ..core.base.progress import Progress
from ..core.engine.engine import Engine
from ..core.engine.warm_up import warm_up
from ..core.learning import learner
from ..core.learning.log import Actions
from ..core.learning.options import ESTIMATORS, Options
from ..core.methods.frontier import frontier_sample
from ..core.methods.registry import NAMES, lookup
from ..core.model.dataset import Dataset, Edges, Memberships
from ..core.model.events import DEFAULT, parse_events
from ..core.model.queries import CoverQuery, ReachQuery, SeedsQuery, SpreadQuery
from ..core.model.settings import INDEXES, Settings
from ..core.shards.steps import LocalShards
from ..streams.store import Spill

_PACKAGE = __name__.partition(".")[0]
_USERS, _CROWD = 40, 2000
_NORTH = {"bbox": [-1, 10, 50, 50]}
# Options that lead to kernels of their own.
_VARIANTS: tuple[tuple[str, dict[str, Any]], ...] = (
    ("clr", {"communities": "louvain"}),
    ("clr", {"communities": "walktrap"}),
)


class Compiled(NamedTuple):
    """The kernels that Python calls. Those that they call in turn are part of them."""

    compiled: int
    found: int
    """How many were on disk already."""
    folder: str


def compile_all(progress: Progress) -> Compiled:
    """Leave the machine code of every kernel on disk, or raise SeedstreamError if none is kept."""
    _folder()
    steps = list(_steps())
    for done, step in enumerate(steps):
        progress("compiling kernels", done, len(steps))
        step()
    stats = [kernel.stats for kernel in kernels() if kernel.stats.cache_path]
    compiled = sum(bool(each.cache_misses) for each in stats)
    found = sum(bool(each.cache_hits) and not each.cache_misses for each in stats)
    return Compiled(compiled, found, _folder())


def kernels() -> set[Dispatcher]:
    """Every kernel of the modules that have been imported."""
    ours = [module for name, module in sys.modules.items() if name.startswith(f"{_PACKAGE}.")]
    return {
        each for module in ours for each in vars(module).values() if isinstance(each, Dispatcher)
    }


def _folder() -> str:
    folders = [kernel.stats.cache_path for kernel in kernels() if kernel.stats.cache_path]
    if not folders:
        raise SeedstreamError(
            "compiled kernels could not be kept. Set NUMBA_CACHE_DIR to a folder that this user "
            "may write, here and for the service, and leave NUMBA_DISABLE_JIT unset"
        )
    wanted = os.environ.get("NUMBA_CACHE_DIR")
    folder: str = os.path.commonpath(folders)
    if wanted and not os.path.abspath(folder).startswith(os.path.abspath(wanted)):
        raise SeedstreamError(f"cannot write to {wanted}, which NUMBA_CACHE_DIR names")
    return folder


def _steps() -> Iterator[Callable[[], object]]:
    # Several shards hand work to each other, which takes other kernels than one shard does.
    for shards in 1, 2:
        yield partial(warm_up, LocalShards.start(shards), INDEXES)
        for model in "ic", "lt":
            yield partial(_live, model, shards)
            yield partial(_campaign, model, shards)
        yield partial(_lapse, shards)
    yield _mend
    yield _spill
    for name, options in *((name, {}) for name in NAMES), *_VARIANTS:
        yield partial(_choose, name, options)
    for estimator in ESTIMATORS:
        yield partial(_learn, estimator)
    yield _crowd
    yield lambda: frontier_sample(_engine().dataset(), 0.5, 0)


def _engine(model: str = "ic", shards: int = 1) -> Engine:
    """Layers with even and uneven weights, activities and places."""
    rules = {"follows": "wc", "replies": "given"}
    settings = parse({"model": model, "probability": rules, "samples_per_user": 64}, Settings)
    engine = Engine.create(settings, None, LocalShards.start(shards))
    engine.apply(parse_events([event for user in range(_USERS) for event in _events(user)]))
    return Engine.create(settings, engine.dataset(), engine.shards)


def _events(user: int) -> list[dict[str, Any]]:
    edge = {"op": "add_edge", "target": user}
    return [
        edge | {"source": user // 3, "layer": "follows"},
        edge | {"source": (user + 1) % _USERS, "layer": "follows"},
        edge | {"source": user * 7 % _USERS, "layer": "replies", "weight": 0.1 + user % 3 / 10},
        {"op": "join", "user": user, "activity": user % 5},
        {"op": "move", "user": user, "lat": user, "lon": user},
        {"op": "set_user", "user": user, "attributes": {"price": 1 + user % 7, "team": user % 2}},
    ]


def _live(model: str, shards: int) -> None:
    """Queries on the resident indexes, and events that repair them."""
    engine = _engine(model, shards)
    methods = [name for name in NAMES if lookup(name).resident] if model == "ic" else ["rr"]
    for user in 1, 2:
        for method in methods:
            _ask(engine, method, {})
        for fields in {}, {"simulations": 10}, {"region": _NORTH}:
            engine.query(parse({"seeds": [0], **fields}, SpreadQuery))
        changes: list[dict[str, Any]] = [
            {"op": "remove_edge", "source": 0, "target": user, "layer": "follows"},
            {"op": "leave", "user": user + 10, "activity": user},
            {"op": "remove_user", "user": user},
        ]
        engine.apply(parse_events([*changes, *_events(_USERS + user)]))
    engine.status()


def _campaign(model: str, shards: int) -> None:
    engine = _engine(model, shards)
    for fields in {}, {"value": "price"}, {"audience": {"where": {"team": 1}}, "value": "price"}:
        engine.query(parse(fields | {"budget": 20, "cost": "price"}, SeedsQuery))
        unbounded = {"budget": 20, "k": 3, "cost": "price", "options": {"bound_rounds": 0}}
        engine.query(parse(fields | unbounded, SeedsQuery))
        engine.query(parse(fields | {"fraction": 0.6, "cost": "price"}, CoverQuery))
        engine.query(parse(fields | {"seeds": [0], "simulations": 10}, SpreadQuery))
        engine.query(parse(fields | {"seeds": [0], "simulations": 10, "by": "team"}, ReachQuery))


def _lapse(shards: int) -> None:
    """Ties that are renewed, and that lapse."""
    engine = Engine.create(
        Settings(window=50, samples_per_user=64), None, LocalShards.start(shards)
    )
    engine.prepare()
    for time in range(0, 2000, 20):
        source = time // 20 % 2 * time
        ties = [{"op": "add_edge", "source": source, "target": user} for user in range(1, _USERS)]
        ties.append({"op": "join", "user": source, "activity": "club"})
        engine.apply(parse_events([tie | {"time": time // 4} for tie in ties]))
    Engine.restore(engine.state())


def _mend() -> None:
    """One shard of two is lost, and filled again from a checkpoint and its log."""
    engine, lost = _engine(shards=2), LocalShards.start(2)
    checkpoint, log = engine.state(), parse_events(_events(_USERS))
    engine.prepare()
    engine.apply(log)
    assert isinstance(engine.shards, LocalShards)
    engine.shards.shards = [lost.shards[0], engine.shards.shards[1]]
    engine.mend(checkpoint, [log])


def _spill() -> None:
    """Ties that are merged on disk, as those of large files are."""
    users = np.arange(_USERS, dtype=np.int32)
    none = Edges(users[:0], users[:0], np.empty(0))
    with tempfile.TemporaryDirectory() as folder, Spill(Path(folder)) as spill:
        spill.add(DEFAULT, users[1:], users[:-1], np.ones(_USERS - 1))
        spill.join(DEFAULT, users, users % 2)
        clubs = {DEFAULT: Memberships(users[:0], users[:0], ["even", "odd"])}
        dataset = Dataset(list(map(str, users)), {DEFAULT: none}, clubs)
        Engine.restore(spill.state(dataset, Settings()))


def _learn(estimator: str) -> None:
    random, items = np.random.default_rng(0), 100
    users, adopted = (
        random.integers(most, size=10 * items, dtype=np.int32) for most in (_USERS, items)
    )
    actions = Actions(
        users, adopted, users + random.random(len(users)), list(map(str, range(items)))
    )
    learner.learn(_engine().dataset(), actions, Options(estimator))


def _crowd() -> None:
    """Enough users with places that the quadtree splits."""
    engine = _engine()
    places = [{"user": user, "lat": user % 45, "lon": user // 45} for user in range(_CROWD)]
    engine.apply(parse_events([{"op": "move", **place} for place in places]))
    engine.query(parse({"k": 3, "method": "partition", "region": _NORTH}, SeedsQuery))


def _choose(method: str, options: dict[str, Any]) -> None:
    _ask(_engine(), method, options)


def _ask(engine: Engine, method: str, options: dict[str, Any]) -> None:
    fields = {"method": method, "options": options}
    regions = [None] if "region" in lookup(method).refuses else [None, _NORTH]
    for region in regions:
        engine.query(parse(fields | {"k": 3, "region": region}, SeedsQuery))
        engine.query(parse(fields | {"fraction": 0.3, "region": region}, CoverQuery))
