"""From counts of covered RR sets to spreads, with their intervals and bounds."""

import math
from statistics import NormalDist

import numpy as np

from ..base.arrays import Bools, Floats, Ints, Longs
from .samples import Samples

# The guarantee holds at 99%: this is ln(1 / chance) for each of its two bounds to fail.
_SURPRISE = math.log(1 / 0.005)


def z_score(confidence: float) -> float:
    return NormalDist().inv_cdf(confidence)


def margin(variance: Floats | float, weight: float, z: float) -> Floats:
    """How far an estimate may be off, where one set weighs `weight` users.

    This is Wilson's bound in its worst direction, so it holds for few hits or few misses too.
    """
    slack = z * weight / 2
    return np.asarray(z * (np.sqrt(variance + slack**2) + slack))


class Curve:
    """The spread of each prefix of some seeds, from 0 seeds on, by one pool."""

    def __init__(self, samples: Samples, seeds: Ints, audience: Bools, size: int) -> None:
        hits, scatter, self.entries = samples.tally(seeds)
        self._size = size
        self._hits = _running(hits)
        self._weight = size / max(self.entries, 1)
        self.sure = _running(audience[seeds])
        """How many of the audience are reached whatever happens."""
        self.spread: Floats = np.maximum(self._hits * size / max(self.entries, 1), self.sure)
        per_root = samples.spec.per_root
        if per_root >= 2 and per_root == int(per_root):
            # Every root has as many sets, so differences between roots add no error.
            self.variance = _running(scatter) / (per_root**2 * (per_root - 1))
        else:
            self.variance = self._weight**2 * self._hits * (1 - self._hits / max(self.entries, 1))

    def at_least(self, confidence: float) -> Floats:
        """One-sided lower bounds."""
        low = self.spread - margin(self.variance, self._weight, z_score(confidence))
        return np.maximum(low, self.sure)

    def interval(self, count: int) -> tuple[float, float]:
        """The 95% interval for the first `count` seeds."""
        if not count:
            return 0.0, 0.0
        spread = float(self.spread[count])
        half = float(margin(self.variance[count], self._weight, z_score(0.975)))
        return max(spread - half, float(self.sure[count])), min(spread + half, float(self._size))

    def guarantee(self, count: int, best_possible: float) -> float:
        """A lower bound on the share of the best spread that the first `count` seeds reach."""
        root = math.sqrt(self._hits[count] + 2 * _SURPRISE / 9) - math.sqrt(_SURPRISE / 2)
        least = max((root**2 - _SURPRISE / 18) * self._weight, float(self.sure[count]))
        return min(least / best_possible, 1.0)


def most_spread(ceilings: Longs, entries: int, size: int) -> Floats:
    """Upper bounds on the best spread, from those on covered sets (Tang et al. 2018, lemma 4.3)."""
    most = (np.sqrt(ceilings + _SURPRISE / 2) + math.sqrt(_SURPRISE / 2)) ** 2
    return np.asarray(np.minimum(most * size / max(entries, 1), size))


def _running(values: Longs | Bools) -> Longs:
    return np.concatenate([np.zeros(1, np.int64), np.cumsum(values)])
