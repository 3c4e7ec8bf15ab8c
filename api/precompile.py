"""Compiling every kernel, by putting small networks through all that seedstream does."""

import os
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from numba.core.dispatcher import Dispatcher

from ..core.base.errors import SeedstreamError
from ..core.base.parsing import parse
from ..core.base.progress import Progress
from ..core.engine.engine import Engine
from ..core.engine.warm_up import warm_up
from ..core.methods.frontier import frontier_sample
from ..core.methods.registry import NAMES, lookup
from ..core.model.events import parse_events
from ..core.model.queries import CoverQuery, SeedsQuery, SpreadQuery
from ..core.model.settings import INDEXES, Settings
from ..core.shards.steps import LocalShards

_PACKAGE = __name__.partition(".")[0]
_USERS = 40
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
    for name, options in *((name, {}) for name in NAMES), *_VARIANTS:
        yield partial(_choose, name, options)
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
        changes = [
            {"op": "remove_edge", "source": 0, "target": user, "layer": "follows"},
            {"op": "leave", "user": user + 10, "activity": user},
            {"op": "remove_user", "user": user},
        ]
        engine.apply(parse_events([*changes, *_events(_USERS + user)]))
    engine.status()


def _choose(method: str, options: dict[str, Any]) -> None:
    _ask(_engine(), method, options)


def _ask(engine: Engine, method: str, options: dict[str, Any]) -> None:
    fields = {"method": method, "options": options}
    regions = [None] if "region" in lookup(method).refuses else [None, _NORTH]
    for region in regions:
        engine.query(parse(fields | {"k": 3, "region": region}, SeedsQuery))
        engine.query(parse(fields | {"fraction": 0.3, "region": region}, CoverQuery))
