"""Answering a query in user numbers: let a method choose, and score by the independent pool."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from ..index.draws import CASCADE, THRESHOLD
from ..methods.base import Chooser, Problem
from ..methods.registry import lookup
from ..progress import Progress, silent
from ..shards import Shards
from .estimates import Curve, margin, most_spread, z_score
from .greedy import Greedy
from .live import Live, Scope

if TYPE_CHECKING:
    from ..snapshot import Snapshot

_FIRST_TRY = 16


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


@dataclass
class Outcome:
    seeds: Ints
    spreads: Floats
    """Of each prefix, from no seeds on."""
    interval: tuple[float, float]
    audience: int
    details: dict[str, float]
    guarantee: float | None = None
    cover: dict[str, Any] = field(default_factory=dict)
    """The further fields of an answer to `cover`."""


def score(shards: Shards, scope: Scope, seeds: Ints) -> Outcome:
    live = Live(shards, scope)
    return _outcome(live, seeds, _curve(live, seeds))


def simulate(
    shards: Shards, scope: Scope, seeds: Ints, snapshot: "Snapshot", runs: int, progress: Progress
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
    snapshot: Callable[[], "Snapshot"] | None = None,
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
    if request.method == "rr" and (outcome := _cover_surely(live, problem, target, request)):
        return outcome
    return _cover(live, problem, start(), target, request.confidence)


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


def _curve(live: Live, seeds: Ints) -> Curve:
    return Curve(live.scoring(), seeds, live.audience, live.size)


def _with_include(problem: Problem, chooser: Chooser, count: int) -> Ints:
    return np.concatenate([problem.include, chooser.first(count)], dtype=np.int32)


def _outcome(live: Live, seeds: Ints, curve: Curve) -> Outcome:
    spreads, interval = curve.spread[: len(seeds) + 1], curve.interval(len(seeds))
    return Outcome(seeds, spreads, interval, live.size, {"samples": curve.entries})


def _judged(
    live: Live, chooser: Chooser, included: int, seeds: Ints, curve: Curve
) -> tuple[Outcome, Floats | None]:
    """The outcome, and upper bounds on the best spread by number of seeds if the method has any."""
    count = len(seeds) - included
    outcome = _outcome(live, seeds, curve)
    outcome.details |= chooser.details(count)
    if not isinstance(chooser, Greedy) or chooser.samples.spec.plan.kind not in (
        CASCADE,
        THRESHOLD,
    ):
        return outcome, None
    most = most_spread(chooser.ceilings(count), chooser.entries, live.size)
    if len(seeds):
        outcome.guarantee = curve.guarantee(len(seeds), float(most[-1]))
    return outcome, most


def _seeds(live: Live, problem: Problem, chooser: Chooser, k: int) -> Outcome:
    included = len(problem.include)
    seeds = _with_include(
        problem, chooser, min(k - included, int(np.count_nonzero(problem.allowed)))
    )
    return _judged(live, chooser, included, seeds, _curve(live, seeds))[0]


def _cover(
    live: Live, problem: Problem, chooser: Chooser, target: float, confidence: float
) -> Outcome:
    included, allowed = len(problem.include), int(np.count_nonzero(problem.allowed))
    fixed = chooser.enough_for(target)
    count = min(_FIRST_TRY, allowed) if fixed is None else fixed
    while True:
        seeds = _with_include(problem, chooser, count)
        curve = _curve(live, seeds)
        enough = _enough(live, curve, seeds, target, confidence)
        if fixed is not None or enough is not None or count == allowed:
            break
        # Gains only fall, so the latest ones tell how many more it takes at least.
        recent = max(count // 4, 1)
        gain = max((curve.spread[-1] - curve.spread[-1 - recent]) / recent, 1.0)
        missing = target - curve.at_least(confidence)[-1]
        count = min(count + max(math.ceil(1.3 * missing / gain), recent), 4 * count, allowed)
    if fixed is None:
        # Where the target is out of reach, seeds after the last that adds anything are left out.
        useful = int(np.argmax(curve.spread == curve.spread[-1]))
        seeds = seeds[: max(included, useful if enough is None else enough)]
    outcome, most = _judged(live, chooser, included, seeds, curve)
    if most is None:
        scoring = Greedy(live.scoring(), problem)
        scoring.first(len(seeds) - included)
        most = most_spread(scoring.ceilings(len(seeds) - included), scoring.entries, live.size)
    return _covered(outcome, target, enough is not None, included + int((most < target).sum()))


def _covered(outcome: Outcome, target: float, met: bool, fewest: int) -> Outcome:
    fewest = max(fewest, int(target > 0))
    fewest = min(fewest, len(outcome.seeds)) if met else fewest
    outcome.cover = {"target": float(target), "met": met, "fewest_possible": fewest}
    return outcome


def _enough(live: Live, curve: Curve, seeds: Ints, target: float, confidence: float) -> int | None:
    """The fewest of the seeds that can be shown to reach the target."""
    shown = curve.at_least(confidence) >= target
    # Samples that all agree still prove nothing, but ties that never fail do.
    undecided = (curve.spread >= target) & ~shown & (curve.variance == 0)
    if undecided.any() and live.certain is not None:
        shown[1:] |= np.cumsum(live.certain.tally(seeds).hits) >= target
    return int(np.argmax(shown)) if shown.any() else None


def _cover_surely(live: Live, problem: Problem, target: float, request: Request) -> Outcome | None:
    """Meet a target too near the whole audience for samples to show, by ties that never fail."""
    if target <= live.size - 1 or not live.size:
        return None
    weight = 1 / live.scoring().spec.per_root
    if target <= live.size - margin(0.0, weight, z_score(request.confidence)) or not live.certain:
        return None
    included = len(problem.include)
    greedy = Greedy(live.certain, problem)
    seeds = _with_include(problem, greedy, int(np.count_nonzero(problem.allowed)))
    if greedy.gains.sum() < target:
        return None
    seeds = seeds[: len(greedy.gains)]
    outcome = _outcome(live, seeds, _curve(live, seeds))
    # Under `lt`, several seeds together can also make a user certain.
    exact = live.settings.model == "ic" and target == live.size
    too_few = (greedy.ceilings(len(seeds) - included) < target).sum() if exact else 0
    outcome.interval = (float(live.size), float(live.size))
    return _covered(outcome, target, True, included + int(too_few))
