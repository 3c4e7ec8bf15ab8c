"""Choosing the priors, the window and the level, on items that are set aside for validation."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..base.progress import Progress
from .estimators import CAP, Factors, Priors, fit_constant, fit_factors, shrink
from .evidence import Evidence
from .log import ENOUGH_ITEMS, Log, lags
from .options import Options
from .pairs import Pairs
from .scoring import lead
from .timing import histogram, log_likelihoods

# Priors and lags do not depend on the size of the log, so this many adoptions settle them.
_SAMPLE = 500_000
_VALIDATION = 0.2
# A small log takes turns at validating, so that its choices are not one split's luck.
_MOST_FOLDS, _FOLDED_SIZE = 5, 1_000_000
_LEAST_FOLLOWED = 50
_PRIORS = (0.125, 0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 64.0, 256.0)
# A window lowers every probability, so it must lead by this many standard errors.
_CLEAR_LEAD = 3
_STRIDE = 8
# The level counts as this many successes that came as expected.
_LEVEL_PRIOR = 20
_LEVEL_ROUNDS = 3


class Tuning(NamedTuple):
    window: float
    priors: Priors = Priors()
    level: float = 1.0
    """Validation's successes over those that the shrunk estimator expected. It scales the fit."""
    drift: float = 1.0
    """The same for one constant, where the latest items validate. It scales the baselines."""
    tuned: bool = False


def levelled(chances: Floats, level: float) -> Floats:
    """Scaling up stops at the cap."""
    return np.minimum(chances * level, np.maximum(chances, CAP))


class _Fold:
    """One split of the log. It keeps what the next fit is likely to share with the last."""

    def __init__(self, pairs: Pairs, fitted: Log, validation: Log) -> None:
        self._pairs, self._fitted, self.validation = pairs, fitted, validation
        self._evidence: tuple[float, Evidence] | None = None
        self._factors: dict[float, Factors] = {}

    def evidence(self, window: float) -> Evidence:
        if self._evidence is None or self._evidence[0] != window:
            self._evidence, self._factors = (
                (window, Evidence(self._pairs, self._fitted, window)),
                {},
            )
        return self._evidence[1]

    def chances(self, window: float, priors: Priors) -> Floats:
        evidence = self.evidence(window)
        if priors.users not in self._factors:
            self._factors[priors.users] = fit_factors(evidence, priors.users)
        return shrink(evidence, self._factors[priors.users], priors.edges)


def tune(pairs: Pairs, log: Log, options: Options, progress: Progress) -> Tuning:
    """Sees nothing but `log`. One that is too thin to split gets the defaults."""
    window = np.inf if options.window is None else options.window
    sample = log.sample(_SAMPLE)
    sample_lags = lags(pairs, sample)
    if sample.items < ENOUGH_ITEMS or np.count_nonzero(sample_lags <= window) < _LEAST_FOLLOWED:
        return Tuning(window)
    is_random = options.split == "random"
    count = min(max(_FOLDED_SIZE // (sample.size + len(pairs.sources)), 1), _MOST_FOLDS)
    folds = [
        _Fold(pairs, *sample.split(_VALIDATION, options.split, fold))
        for fold in range(count if is_random else 1)
    ]
    if not all(fold.evidence(window).followed.any() for fold in folds):
        return Tuning(window)
    bins = histogram(sample_lags, window)
    tries = float(Evidence(pairs, sample, window).trials.sum())
    scores: dict[tuple[float, Priors], Floats] = {}

    def score(window: float, priors: Priors) -> Floats:
        if (window, priors) not in scores:
            progress("tuning", len(scores), 0)
            fits = ((fold.validation, fold.chances(window, priors)) for fold in folds)
            by_fold = [log_likelihoods(pairs, *fit, window, bins, tries) for fit in fits]
            scores[window, priors] = np.concatenate(by_fold)
        return scores[window, priors]

    priors = _best_priors(lambda priors: score(window, priors).sum(), Priors())
    if options.window is None:
        candidates = _windows(pairs, sample, sample_lags, bins.ends)
        window = _best_window(lambda window: score(window, priors), candidates)
        priors = _best_priors(lambda priors: score(window, priors).sum(), priors)
    if sample.size < log.size:  # The level that suits a sample's fit would not suit the log's.
        if is_random:
            return Tuning(window, priors, tuned=True)
        folds = [_Fold(pairs, *log.split(_VALIDATION, options.split))]
    progress("tuning", len(scores), 0)
    seen = [Evidence(pairs, fold.validation, window) for fold in folds]
    level = _level(seen, [fold.chances(window, priors) for fold in folds])
    constant = np.full(len(pairs.sources), fit_constant(folds[0].evidence(window)))
    return Tuning(window, priors, level, 1 if is_random else _level(seen, [constant]), tuned=True)


def _best_priors(score: Callable[[Priors], float], start: Priors) -> Priors:
    users = _climb(lambda prior: score(Priors(prior, start.edges)), start.users)
    return Priors(users, _climb(lambda prior: score(Priors(users, prior)), start.edges))


def _climb(score: Callable[[float], float], start: float) -> float:
    at = _PRIORS.index(start)
    for step in (1, -1):
        while 0 <= at + step < len(_PRIORS) and score(_PRIORS[at + step]) > score(_PRIORS[at]):
            at += step
    return _PRIORS[at]


def _windows(pairs: Pairs, log: Log, found: Floats, ends: Floats) -> list[float]:
    """The windows that cut off no more adoptions than users would have made unprompted.

    Late adoptions beyond that are influence, however evenly they fall, and must not be lost.
    """
    alone = np.isnan(found)
    rates = np.bincount(log.users[alone], minlength=pairs.users) / log.items
    unprompted = log.counts(pairs.users)[pairs.sources] @ rates[pairs.targets]
    allowed = 1.5 * unprompted + 0.01 * np.count_nonzero(~alone)
    return [float(end) for end in ends[::-1] if np.count_nonzero(found > end) <= allowed]


def _best_window(score: Callable[[float], Floats], longest_first: Sequence[float]) -> float:
    """Stride down the windows until they are clearly worse, then close in on the best."""
    best: int | None = None

    def consider(at: int) -> Floats:
        nonlocal best
        ahead = score(longest_first[at]) - score(np.inf if best is None else longest_first[best])
        if ahead.sum() > 0:
            best = at
        return ahead

    for at in range(0, len(longest_first), _STRIDE):
        if lead(consider(at)) < -_CLEAR_LEAD:
            break
    step = _STRIDE // 2
    while best is not None and step:
        for at in (best - step, best + step):
            if 0 <= at < len(longest_first):
                consider(at)
        step //= 2
    if best is None or lead(score(longest_first[best]) - score(np.inf)) < _CLEAR_LEAD:
        return np.inf
    return longest_first[best]


def _level(seen: Sequence[Evidence], chances: Sequence[Floats]) -> float:
    """The likeliest factor on all probabilities, by EM."""
    level = 1.0
    for _ in range(_LEVEL_ROUNDS):
        successes = expected = float(_LEVEL_PRIOR)
        for evidence, each in zip(seen, chances, strict=True):
            successes += evidence.successes(levelled(each, level)).sum()
            expected += float(evidence.trials @ each)
        level = float(successes / expected)
    return level
