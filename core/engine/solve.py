"""Answering a query in user numbers: let a method choose, and score by the independent pool."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Ints
from ..base.errors import InputError
from ..base.progress import Progress, silent
from ..methods.registry import lookup
from ..model.snapshot import Snapshot
from ..selection.cover import cover, cover_surely
from ..selection.estimates import z_score
from ..selection.live import Live, Scope
from ..selection.outcomes import Outcome, curve_of, judged, outcome_of, with_include
from ..selection.problem import Chooser, Problem
from ..shards.transport import Shards


class Request(NamedTuple):
    """A `seeds` or `cover` query in numbers."""

    method: str
    options: Any
    include: Ints
    exclude: Ints
    candidates: Ints | None
    k: int | None = None
    target: float | None = None
    fraction: float | None = None
    confidence: float = 0.95


def score(shards: Shards, scope: Scope, seeds: Ints) -> Outcome:
    live = Live(shards, scope)
    return outcome_of(live, seeds, curve_of(live, seeds))


def simulate(
    shards: Shards, scope: Scope, seeds: Ints, snapshot: Snapshot, runs: int, progress: Progress
) -> Outcome:
    from ..methods.simulate import simulate

    live = Live(shards, scope)
    numbers = np.searchsorted(np.flatnonzero(live.present), seeds).astype(np.int32)
    gains, error = simulate(snapshot, numbers, live.audience[live.present], runs, progress)
    spreads = np.concatenate([[0.0], np.cumsum(gains)])
    spread, half = float(spreads[-1]), z_score(0.975) * error
    interval = (max(spread - half, 0.0), min(spread + half, float(live.size)))
    return Outcome(seeds, spreads, interval, live.size, {"simulations": runs})


def select(
    shards: Shards,
    scope: Scope,
    request: Request,
    snapshot: Callable[[], Snapshot] | None = None,
    progress: Progress = silent,
) -> Outcome:
    """`snapshot` is needed by the methods that are not resident."""
    live = Live(shards, scope)
    target = _target(request, live.size)
    allowed = live.present.copy()
    if request.candidates is not None:
        allowed[:] = False
        allowed[request.candidates] = True
    allowed[request.exclude] = allowed[request.include] = False
    problem = Problem(live.audience, allowed, request.include, progress)

    def start() -> Chooser:
        method: Any = lookup(request.method)
        if not allowed.any() and request.method != "rr":
            return _Nobody()
        if snapshot is None:
            return method.start(live, problem, request.options)  # type: ignore[no-any-return]
        return _Renumbered(lambda p: method.start(snapshot(), p, request.options), live, problem)

    if target is None:
        assert request.k is not None
        return _seeds(live, problem, start(), request.k)
    confidence = request.confidence
    if request.method == "rr" and (outcome := cover_surely(live, problem, target, confidence)):
        return outcome
    return cover(live, problem, start(), target, confidence)


def _target(request: Request, audience: int) -> float | None:
    if request.fraction is not None:
        # Rounded, so that 0.07 of 100 is not a hair above 7.
        return round(request.fraction * audience, 9)
    if request.target is not None and request.target > audience:
        raise InputError(
            f"is {request.target:,.10g}, but the audience has only {audience:,} users", "target"
        )
    return request.target


class _Nobody(Chooser):
    def first(self, count: int) -> Ints:
        return np.empty(0, np.int32)


class _Renumbered(Chooser):
    """A method that works on a snapshot, whose user numbers have no gaps."""

    def __init__(self, start: Callable[[Problem], Chooser], live: Live, problem: Problem) -> None:
        self._users = users = np.flatnonzero(live.present).astype(np.int32)
        include = np.searchsorted(users, problem.include).astype(np.int32)
        self._inner = start(
            Problem(problem.audience[users], problem.allowed[users], include, problem.progress)
        )

    def first(self, count: int) -> Ints:
        return self._users[self._inner.first(count)]

    def enough_for(self, target: float) -> int | None:
        return self._inner.enough_for(target)

    def details(self, count: int) -> dict[str, float]:
        return self._inner.details(count)


def _seeds(live: Live, problem: Problem, chooser: Chooser, k: int) -> Outcome:
    included = len(problem.include)
    seeds = with_include(
        problem, chooser, min(k - included, int(np.count_nonzero(problem.allowed)))
    )
    return judged(live, chooser, included, seeds, curve_of(live, seeds))[0]
