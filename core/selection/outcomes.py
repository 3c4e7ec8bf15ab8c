"""Scoring a method's seeds by the independent pool."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints
from ..indexes.samples.draws import CASCADE, THRESHOLD
from .candidates import Candidates
from .greedy import Greedy
from .hubs import heavy_sets
from .live import Live
from .problem import Chooser, Problem
from .scoring.estimates import Curve, Scale

_RR_SETS = (CASCADE, THRESHOLD)


@dataclass
class Outcome:
    seeds: Ints
    spreads: Floats
    """Of each prefix, from no seeds on."""
    interval: tuple[float, float]
    audience: int
    total: float
    """What the whole audience counts for."""
    details: dict[str, float]
    guarantee: float | None = None
    notes: list[str] = field(default_factory=list)
    more: dict[str, Any] = field(default_factory=dict)
    """The further fields of an answer to `cover` or `reach`."""


def curve_of(live: Live, seeds: Ints) -> Curve:
    return Curve(live.scoring(), seeds, live.audience)


def with_include(problem: Problem, chooser: Chooser, count: int) -> Ints:
    return np.concatenate([problem.include, chooser.first(count)], dtype=np.int32)


def outcome_of(live: Live, seeds: Ints, curve: Curve) -> Outcome:
    spreads, interval = curve.spread[: len(seeds) + 1], curve.interval(len(seeds))
    size, total = live.audience.size, live.audience.total
    return Outcome(seeds, spreads, interval, size, total, {"samples": curve.entries})


def by_rr_sets(chooser: Chooser) -> Greedy | None:
    """The chooser, if its own samples can bound the best spread."""
    bounding = isinstance(chooser, Greedy) and chooser.samples.spec.plan.kind in _RR_SETS
    return chooser if bounding and isinstance(chooser, Greedy) else None


def scale_of(live: Live, candidates: Candidates) -> Scale:
    total = live.audience.total
    unit = candidates.samples.unit or max(total, 1) / max(candidates.entries, 1)
    heavy = heavy_sets(candidates.samples, candidates.problem.include, live.audience.size)
    return Scale(unit, candidates.heaviest, total, heavy)


def guarantee(
    live: Live, candidates: Candidates, curve: Curve, count: int, most_covered: float
) -> float | None:
    """For the first `count` seeds of a curve, where no rival set covers more than this."""
    if not count:
        return None
    return curve.guarantee(count, scale_of(live, candidates).most_spread(most_covered))
