"""Scoring a method's seeds by the independent pool."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints
from ..indexes.samples.draws import CASCADE, THRESHOLD
from .estimates import Curve, most_spread
from .greedy import Greedy
from .live import Live
from .problem import Chooser, Problem

_RR_SETS = (CASCADE, THRESHOLD)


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


def curve_of(live: Live, seeds: Ints) -> Curve:
    return Curve(live.scoring(), seeds, live.audience, live.size)


def with_include(problem: Problem, chooser: Chooser, count: int) -> Ints:
    return np.concatenate([problem.include, chooser.first(count)], dtype=np.int32)


def outcome_of(live: Live, seeds: Ints, curve: Curve) -> Outcome:
    spreads, interval = curve.spread[: len(seeds) + 1], curve.interval(len(seeds))
    return Outcome(seeds, spreads, interval, live.size, {"samples": curve.entries})


def judged(
    live: Live, chooser: Chooser, included: int, seeds: Ints, curve: Curve
) -> tuple[Outcome, Floats | None]:
    """The outcome, and upper bounds on the best spread by number of seeds if the method has any."""
    count = len(seeds) - included
    outcome = outcome_of(live, seeds, curve)
    outcome.details |= chooser.details(count)
    if not isinstance(chooser, Greedy) or chooser.samples.spec.plan.kind not in _RR_SETS:
        return outcome, None
    most = most_spread(chooser.ceilings(count), chooser.entries, live.size)
    if len(seeds):
        outcome.guarantee = curve.guarantee(len(seeds), float(most[-1]))
    return outcome, most
