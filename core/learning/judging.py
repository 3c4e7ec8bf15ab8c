"""The fit beside its baselines, on held-out items."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..base.progress import Progress
from .cascades import expected_over_real
from .estimators import CAP
from .log import Log, lags
from .pairs import Pairs
from .report import CalibrationBin, HeldOut, Score
from .scoring import Cases, activity_chances, cases, lead
from .tuning import Tuning

SAMPLE = 300_000
"""The adoptions that a score or a control takes at most, in whole items."""
_CALIBRATION_BINS = 10


class Judgement(NamedTuple):
    held_out: HeldOut
    scores: list[Score]
    leads: list[float]
    """For each baseline, by how many standard errors the fit's log-loss is lower."""


def judge(
    pairs: Pairs,
    fitted: Log,
    held: Log,
    fits: dict[str, Floats],
    tuning: Tuning,
    split: str,
    random: np.random.Generator,
    progress: Progress,
) -> Judgement:
    """Score `fits` and users' activity. Some adoption of `held` must follow a neighbour's."""
    window = tuning.window
    is_seed = ~(lags(pairs, held) <= window)
    results = []
    for done, (name, chances) in enumerate(fits.items()):
        progress("scoring held-out items", done, len(fits) + 1)
        whole = expected_over_real(pairs, held, is_seed, chances, random)
        results.append((name, cases(pairs, held, window, chances), whole))
    progress("scoring held-out items", len(fits), len(fits) + 1)
    sample = fitted.sample(SAMPLE)
    own = activity_chances(pairs, sample, window, fitted.counts(pairs.users))
    found = cases(pairs, held, window, None, np.minimum(own * tuning.drift, CAP))
    # Without a network nothing spreads: a seed brings as many others as one did in the fit.
    followed = np.count_nonzero(lags(pairs, sample) <= window)
    expected = tuning.drift * followed / (sample.size - followed) * np.count_nonzero(is_seed)
    results.append(("activity", found, float(expected / found.adopted)))
    return Judgement(
        HeldOut(
            split=split,
            items=held.items,
            adoptions=held.size,
            cases=found.size,
            followed=found.adopted,
        ),
        [_score(*result) for result in results],
        [lead(other.losses - results[0][1].losses) for _, other, _ in results[1:]],
    )


def _score(model: str, found: Cases, whole_cascades: float) -> Score:
    sizes, expected, real = found.filled()
    # Bins of equal size would leave the low ones without adoptions, and the high ones too wide.
    weights = np.sqrt(sizes * expected)
    bins = ((np.cumsum(weights) - weights / 2) / weights.sum() * _CALIBRATION_BINS).astype(int)
    sums = zip(
        *(np.bincount(bins, column).tolist() for column in (sizes, expected, real)), strict=True
    )
    return Score(
        model=model,
        auc=found.auc(),
        log_loss=found.log_loss(),
        one_step=float(expected.sum() / found.adopted),
        whole_cascades=whole_cascades,
        calibration=[
            CalibrationBin(cases=round(size), expected=mean, real=round(adopted))
            for size, mean, adopted in sums
            if size
        ],
    )
