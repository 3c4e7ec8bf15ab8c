"""Answering a query in user numbers: let a method choose, and score by the independent pool."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..base import limits
from ..base.arrays import Floats, Ints
from ..base.errors import InputError
from ..base.progress import Progress, silent
from ..methods.registry import lookup
from ..model.snapshot import Snapshot
from ..selection.audience import Audience
from ..selection.bounds import Bound
from ..selection.budget import best_within, in_units, most_within, unit_digits
from ..selection.candidates import Candidates
from ..selection.cover import Cover
from ..selection.live import Live, Scope
from ..selection.outcomes import (
    Outcome,
    by_rr_sets,
    curve_of,
    guarantee,
    outcome_of,
    scale_of,
    with_include,
)
from ..selection.problem import Chooser, Problem
from ..selection.scoring.estimates import ROUNDING, margin, z_score
from ..selection.scoring.tallies import running
from ..shards.prices import kept_prices
from ..shards.transport import Shards

# The rounds of the bounds. With many seeds the best y is further off, and the query longer anyway.
_ROUNDS, _ROUNDS_FOR_COVER = 10, 60
# Seeds who do this much better on the sets that chose them were partly chosen for their luck.
_FLATTERY, _MORE_SAMPLES = 1.1, 8


class Request(NamedTuple):
    """A `seeds` or `cover` query in numbers."""

    method: str
    options: Any
    include: Ints
    allowed: NDArray[np.uint8] | None
    """Who may be chosen, as packed bits, unless anyone may."""
    prices: Floats | Literal["kept"] | None = None
    """By user number, if they steer the choice. Several shards may keep them."""
    k: int | None = None
    budget: float | None = None
    target: float | None = None
    fraction: float | None = None
    confidence: float = 0.95

    def rounds(self, default: int) -> int:
        asked: int | None = getattr(self.options, "bound_rounds", None)
        return default if asked is None else asked


def score(shards: Shards, scope: Scope, seeds: Ints) -> Outcome:
    live = Live(shards, scope)
    return outcome_of(live, seeds, curve_of(live, seeds))


def simulate(live: Live, seeds: Ints, snapshot: Snapshot, runs: int, progress: Progress) -> Outcome:
    from ..methods.simulate import simulate

    audience = live.audience
    if audience.values is not None:
        return reach(live, seeds, snapshot, runs, None, progress)[0]
    numbers = np.searchsorted(np.flatnonzero(live.present), seeds).astype(np.int32)
    gains, error = simulate(snapshot, numbers, audience.mask[live.present], runs, progress)
    return _simulated(audience, seeds, gains, z_score(0.975) * error, runs)


def reach(
    live: Live,
    seeds: Ints,
    snapshot: Snapshot,
    runs: int | None,
    hops: int | None,
    progress: Progress,
) -> tuple[Outcome, Floats, Floats]:
    """The outcome, each user's chance, and the spread after each round."""
    from ..methods.reach import reach

    users = np.flatnonzero(live.present).astype(np.int32)
    numbers = np.searchsorted(users, seeds).astype(np.int32)
    values = live.audience.worth(users).astype(np.float64)
    found = reach(snapshot, numbers, values, runs, hops, progress)
    # A valuable user whom no run happened to reach leaves no trace in the variance.
    weight = float(np.delete(values, numbers).max(initial=0)) / found.runs
    half = float(margin(found.variance, weight, z_score(0.975)))
    outcome = _simulated(live.audience, seeds, found.gains, half, found.runs)
    chances = np.zeros(len(live.present))
    chances[users] = found.chances
    steps = np.minimum(found.steps, outcome.spreads[-1])
    steps[-1] = outcome.spreads[-1]
    return outcome, chances, steps


def _simulated(audience: Audience, seeds: Ints, gains: Floats, half: float, runs: int) -> Outcome:
    spreads = np.minimum(running(gains), audience.total)
    spread = float(spreads[-1])
    sure = min(float(audience.worth(seeds).sum()), spread)
    interval = (max(spread - half, sure), min(spread + half, audience.total))
    return Outcome(seeds, spreads, interval, audience.size, audience.total, {"simulations": runs})


def select(
    shards: Shards,
    scope: Scope,
    request: Request,
    snapshot: Callable[[], Snapshot] | None = None,
    progress: Progress = silent,
) -> Outcome:
    """`snapshot` is needed by the methods that are not resident."""
    live = Live(shards, scope)
    target = _target(request, live.audience)
    problem = _problem(live, request, progress)
    if request.budget is not None:
        return _bought(live, request, problem)

    def start() -> Chooser:
        method: Any = lookup(request.method)
        if not problem.allowed.any() and request.method != "rr":
            return _Nobody()
        if snapshot is None:
            return method.start(live, problem, request.options)  # type: ignore[no-any-return]
        return _Renumbered(lambda p: method.start(snapshot(), p, request.options), live, problem)

    if target is None:
        assert request.k is not None
        return _seeds(live, problem, start(), request.k, request.rounds(_ROUNDS))
    cover = Cover(live, problem, target, request.confidence, request.rounds(_ROUNDS_FOR_COVER))
    return (request.method == "rr" and cover.surely()) or cover.by(start())


def _problem(live: Live, request: Request, progress: Progress) -> Problem:
    include, prices = request.include, request.prices
    if request.allowed is None:
        allowed = live.present.copy()
    else:
        allowed = np.unpackbits(request.allowed, count=len(live.present)).view(np.bool_)
    allowed[include] = False
    costs = scale = None
    if isinstance(prices, str):
        prices, scale = kept_prices(live.shards), 1.0
    if prices is not None:
        costs = prices.copy()
        costs[~allowed] = 0
        costs[include] = prices[include]
    return Problem(live.audience.mask, allowed, include, progress, costs, live.spend, scale)


def _target(request: Request, audience: Audience) -> float | None:
    if request.fraction is not None:
        return share_of(audience.total, request.fraction)
    if request.target is not None and request.target * (1 - ROUNDING) > audience.total:
        most = f"has only {audience.size:,} users"
        if audience.values is not None:
            most = f"is worth only {audience.total:,.10g}"
        raise InputError(f"is {request.target:,.10g}, but the audience {most}", "target")
    return request.target


def share_of(total: float, fraction: float) -> float:
    """A fraction as a target. It is rounded, so that 0.07 of 100 is not a hair above 7."""
    digits = 12 - math.floor(math.log10(total or 1))
    return total if fraction == 1 else min(round(fraction * total, digits), total)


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


def _seeds(live: Live, problem: Problem, chooser: Chooser, k: int, rounds: int) -> Outcome:
    count = min(k - len(problem.include), int(np.count_nonzero(problem.allowed)))
    seeds = with_include(problem, chooser, count)
    curve = curve_of(live, seeds)
    outcome = outcome_of(live, seeds, curve)
    outcome.details |= chooser.details(count)
    if greedy := by_rr_sets(chooser):
        most = Bound(greedy.run, count, rounds).most(count)
        outcome.guarantee = guarantee(live, greedy.candidates, curve, len(seeds), most)
    return outcome


def _bought(live: Live, request: Request, problem: Problem) -> Outcome:
    assert problem.costs is not None and request.budget is not None
    costs, money = in_units(problem.costs, request.budget)
    money = max(money - float(costs[request.include].sum()), 0)
    scale = problem.price_scale and 10.0 ** unit_digits(request.budget)
    allowed = problem.allowed & (costs <= money)
    problem = replace(problem, allowed=allowed, costs=costs, price_scale=scale)
    count = max((request.k or limits.K) - len(request.include), 0)
    candidates = Candidates(live.choosing(), problem)
    run = best_within(candidates, money, count)
    seeds = candidates.users[run.taken]
    curve = curve_of(live, seeds)
    outcome = outcome_of(live, seeds, curve)
    most = most_within(run, money, count, request.rounds(_ROUNDS))
    outcome.guarantee = guarantee(live, candidates, curve, len(seeds), most)
    if not len(seeds):
        outcome.notes.append("budget: nobody whom it buys reaches any of the audience")
    elif run.covered * scale_of(live, candidates).unit > _FLATTERY * outcome.interval[1]:
        outcome.notes.append(
            "budget: it buys many users who reach few each, and the samples hardly tell those "
            f"apart; the option samples={_MORE_SAMPLES * curve.entries} would choose better"
        )
    return outcome
