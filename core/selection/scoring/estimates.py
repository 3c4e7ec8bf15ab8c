"""From covered RR sets to spreads, with their intervals and bounds."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ..audience import Audience
from ..hubs import HeavySets
from ..samples import Samples
from .survival import Survival
from .tallies import estimate, running

# The guarantee holds at 99%: this is ln(1 / chance) for each of its two bounds to fail.
_SURPRISE = math.log(1 / 0.005)
ROUNDING = 1e-12
"""The share by which sums of the same values may differ, by the order of their terms."""


def z_score(confidence: float) -> float:
    return NormalDist().inv_cdf(confidence)


def margin(variance: Floats | float, weight: float, z: float) -> Floats:
    """How far an estimate may be off, where one set weighs up to `weight`.

    This is Wilson's bound in its worst direction, so it holds for few hits or few misses too.
    """
    slack = z * weight / 2
    return np.asarray(z * (np.sqrt(variance + slack**2) + slack))


class Curve:
    """The spread of each prefix of some seeds, from 0 seeds on, by one pool."""

    def __init__(self, samples: Samples, seeds: Ints, audience: Audience) -> None:
        self._sampled, self.variance, self.weight, self.entries, self._tiers = estimate(
            samples, seeds, audience.size
        )
        self._total = audience.total
        self.sure = np.minimum(running(audience.worth(seeds)), self._total)
        """What is reached whatever happens."""
        self.spread: Floats = np.clip(self._sampled, self.sure, self._total)

    def _margins(self, z: float) -> tuple[Floats, Floats]:
        """How far below and above the estimates the true spreads may lie."""
        sides = [
            tier.margins(z)
            if isinstance(tier, Survival)
            else (margin(tier.variance, tier.weight, z),) * 2
            for tier in self._tiers or (self,)
        ]
        below, above = sides[0] if len(sides) == 1 else np.linalg.norm(sides, axis=0)
        return below, above

    def at_least(self, confidence: float) -> Floats:
        """One-sided lower bounds."""
        low = self.spread - self._margins(z_score(confidence))[0]
        return np.maximum(low, self.sure)

    def interval(self, count: int) -> tuple[float, float]:
        """The 95% interval for the first `count` seeds."""
        if not count:
            return 0.0, 0.0
        spread = float(self.spread[count])
        below, above = (float(side[count]) for side in self._margins(z_score(0.975)))
        return max(spread - below, float(self.sure[count])), min(spread + above, self._total)

    def guarantee(self, count: int, best_possible: float) -> float:
        """A lower bound on the share of the best spread that the first `count` seeds reach."""
        if self._tiers:
            return min(float(self.at_least(1 - math.exp(-_SURPRISE))[count]) / best_possible, 1.0)
        hits = self._sampled[count] / self.weight
        root = math.sqrt(hits + 2 * _SURPRISE / 9) - math.sqrt(_SURPRISE / 2)
        least = max((root**2 - _SURPRISE / 18) * self.weight, float(self.sure[count]))
        return min(least / best_possible, 1.0)


class Scale(NamedTuple):
    """Between the weight that seeds cover in a pool and their true spread, allowing for luck.

    See Tang et al. 2018, lemma 4.3, with sets counted in shares of the heaviest.
    """

    unit: float
    """The spread that a weight of 1 stands for."""
    heaviest: float
    total: float
    heavy: HeavySets | None = None
    """If sets are cut. What is covered must then count the included users' sets."""

    def most_spread(self, covered: float) -> float:
        """An upper bound on the spread of any fixed seeds who cover no more than this."""
        luck = self.heaviest * _SURPRISE / 2
        most = min((math.sqrt(covered + luck) + math.sqrt(luck)) ** 2 * self.unit, self.total)
        if heavy := self.heavy:
            rest = Scale(self.unit, heavy.lighter, self.total)
            return min(most, heavy.spread + rest.most_spread(max(covered - heavy.covered, 0)))
        return most

    def least_covered(self, spread: float) -> float:
        """A lower bound on what any fixed seeds with this spread cover."""
        luck = self.heaviest * _SURPRISE / 2
        least = max(max(math.sqrt(spread / self.unit) - math.sqrt(luck), 0) ** 2 - luck, 0)
        if heavy := self.heavy:
            rest = Scale(self.unit, heavy.lighter, self.total)
            return max(least, heavy.covered + rest.least_covered(max(spread - heavy.spread, 0)))
        return least
