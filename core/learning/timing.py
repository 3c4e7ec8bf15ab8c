"""How likely a fit makes who adopted and when: the one measure on which windows can be compared.

A window changes what counts as a success, so the log-loss of two windows is about different events.
Here every fit must explain all adoptions that follow a neighbour's. A try succeeds within the
window with its pair's probability, or after it at one rate for all pairs. Lags follow a histogram.
"""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..base.jit import kernel
from .log import Log
from .pairs import Pairs

# Windows end where bins do. One that is a bin too short loses a hundredth of the successes.
_QUANTILES = np.linspace(0.01, 1, 100)
# Keeps the likelihood finite for estimators that give 0 and 1.
_LEAST = 1e-6


class Lags(NamedTuple):
    """A histogram of lags. Bin i ends with `ends[i]`, and the last bin is open."""

    ends: Floats
    counts: Floats
    widths: Floats


def histogram(lags: Floats, window: float) -> Lags:
    """Bins that end at quantiles of `lags`, which must hold a number, and at a finite window."""
    lags = lags[~np.isnan(lags)]
    ends = np.append(np.quantile(lags, _QUANTILES, method="inverted_cdf"), window)
    ends = np.unique(ends[ends < np.inf])
    counts = np.bincount(np.searchsorted(ends, lags), minlength=len(ends) + 1) + 0.5
    return Lags(ends, counts.astype(float), np.append(np.diff(ends, prepend=0), ends[-1]))


def log_likelihoods(
    pairs: Pairs, log: Log, chances: Floats, window: float, lags: Lags, trials: float
) -> Floats:
    """By item. The window is infinite or ends a bin, and `lags` came of that many `trials`."""
    inside = np.append(lags.ends, np.inf) <= window
    masses = np.stack(
        [lags.counts * inside / lags.counts[inside].sum(), lags.counts * ~inside / (trials + 1)]
    )
    masses[1] /= max(1, 2 * masses[1].sum())
    late = float(masses[1].sum())
    chances = np.clip(chances, _LEAST, 1 - late - _LEAST)
    misses = np.log1p(-late - chances)
    # Taking a lag for the middle of its bin is exact for two parents in whole steps of time.
    passed = np.cumsum(masses, axis=1) - masses / 2
    all_miss = np.bincount(pairs.sources, misses, pairs.users).astype(float)
    return _by_item(pairs, log, chances, misses, all_miss, lags.ends, masses / lags.widths, passed)


@kernel
def _by_item(
    pairs: Pairs,
    log: Log,
    chances: Floats,
    misses: Floats,
    all_miss: Floats,
    ends: Floats,
    densities: Floats,
    passed: Floats,
) -> Floats:
    """Start as if every try had failed, and mend the pairs in which both users adopted."""
    when = np.full(len(all_miss), np.inf)
    totals = np.zeros(len(log.starts) - 1)
    for item in range(len(totals)):
        rows = range(log.starts[item], log.starts[item + 1])
        for row in rows:
            when[log.users[row]] = log.times[row]
        for row in rows:
            user, time = log.users[row], log.times[row]
            total, hazard, waited = all_miss[user], 0.0, 1.0
            for pair in range(pairs.in_starts[user], pairs.in_starts[user + 1]):
                before = when[pairs.sources[pair]]
                if before == np.inf:
                    continue
                total -= misses[pair]
                if before < time:
                    at = np.searchsorted(ends, time - before)
                    waiting = 1 - chances[pair] * passed[0, at] - passed[1, at]
                    hazard += (chances[pair] * densities[0, at] + densities[1, at]) / waiting
                    waited *= waiting
                    if waited < 1e-200:
                        total, waited = total + np.log(waited), 1.0
            totals[item] += total + (np.log(hazard * waited) if hazard else 0)
        for row in rows:
            when[log.users[row]] = np.inf
    return totals
