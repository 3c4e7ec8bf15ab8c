"""From evidence to probabilities.

With c a pair's expected successes and T its trials, the shrunk estimator takes three steps:

1. One probability g for all edges, by EM (Saito, Nakano and Kimura 2008).
2. A factor for each user's influence and susceptibility: f(u, v) = g A(u) B(v), where
   B(v) = (Σ c + a) / (Σ T g A(u) + a / m(v)) and A likewise, by turns. The norm m(v) is a power
   of the user's degree, fitted alongside: someone with many neighbours heeds each of them less.
3. Each edge drawn towards f: p = (c + b) / (T + b / f).

The priors a and b count as that many successes seen at the rate of the step before. Bernoulli,
Jaccard and partial credit are the static models of Goyal, Bonchi and Lakshmanan (2010).
"""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Longs
from ..base.jit import kernel
from ..base.progress import Progress, silent
from .evidence import Evidence
from .pairs import Pairs

CAP = 0.95
"""The most that users' factors alone can make of an edge. Its own history can take it higher."""
_ROUNDS = 10
_MOST_EM_ROUNDS = 200
_SETTLED = 1e-6


class Priors(NamedTuple):
    users: float = 1.0
    edges: float = 2.0


class Factors(NamedTuple):
    """The model that serves edges without a history."""

    base: float
    influence: Floats
    susceptibility: Floats

    def chances(self, pairs: Pairs) -> Floats:
        return _products(pairs, self.base, self.influence, self.susceptibility)


class _Side(NamedTuple):
    """Users as sources, or as targets."""

    factors: Floats
    norms: Floats
    log_degrees: Floats
    line: Floats
    """The logarithm of the norm, as an intercept and a slope over `log_degrees`."""


def estimate(
    evidence: Evidence, estimator: str, priors: Priors, progress: Progress = silent
) -> tuple[Floats, Factors]:
    """Each pair's probability. One that had no trial gets what the users' factors give."""
    factors = fit_factors(evidence, priors.users, progress)
    if estimator == "shrunk":
        return shrink(evidence, factors, priors.edges, progress), factors
    trials = np.maximum(evidence.trials, 1)
    if estimator == "em":
        chances = _em(evidence, factors.base, progress)
    elif estimator == "bernoulli":
        chances = evidence.followed / trials
    elif estimator == "jaccard":
        chances = evidence.followed / np.maximum(evidence.either(), 1)
    else:
        chances = evidence.even_shares() / trials
    return np.where(evidence.trials > 0, chances, factors.chances(evidence.pairs)), factors


def fit_constant(evidence: Evidence) -> float:
    """The likeliest single probability, or without any success half a success over all trials."""
    parents = np.flatnonzero(evidence.by_parents[1:]) + 1
    adoptions, trials = evidence.by_parents[parents], float(evidence.trials.sum())
    chance = min(max(float(adoptions.sum()), 0.5) / max(trials, 1), CAP)
    for _ in range(_MOST_EM_ROUNDS if len(parents) else 0):
        any_of = -np.expm1(parents * np.log1p(-chance))
        chance = min(float((adoptions * parents * chance / any_of).sum()) / trials, CAP)
    return chance


def fit_factors(evidence: Evidence, prior: float, progress: Progress = silent) -> Factors:
    pairs, trials, base = evidence.pairs, evidence.trials, fit_constant(evidence)
    out, into = _side(pairs.out_starts), _side(pairs.in_starts)
    factors = Factors(base, out.factors, into.factors)
    for done in range(_ROUNDS):
        progress("fitting users", done, _ROUNDS)
        successes = evidence.successes(factors.chances(pairs))
        _renew(pairs.targets, pairs.sources, successes, trials, base, out.factors, prior, into)
        _renew(pairs.sources, pairs.targets, successes, trials, base, into.factors, prior, out)
    return factors


def _side(starts: Longs) -> _Side:
    users = len(starts) - 1
    return _Side(
        np.ones(users), np.ones(users), np.log(np.maximum(np.diff(starts), 1)), np.zeros(2)
    )


def shrink(
    evidence: Evidence, factors: Factors, prior: float, progress: Progress = silent
) -> Floats:
    chances = factors.chances(evidence.pairs)
    weights = 1 / (evidence.trials + prior / chances)
    for done in range(_ROUNDS):
        progress("fitting edges", done, _ROUNDS)
        chances = evidence.successes(chances)
        chances += prior
        chances *= weights
    return chances


def _em(evidence: Evidence, start: float, progress: Progress) -> Floats:
    trials = np.maximum(evidence.trials, 1)
    chances = np.where(evidence.followed > 0, start, 0.0)
    for done in range(_MOST_EM_ROUNDS):
        progress("fitting edges", done, _MOST_EM_ROUNDS)
        before, chances = chances, np.minimum(evidence.successes(chances) / trials, 1)
        if np.abs(chances - before).max() < _SETTLED:
            break
    return chances


@kernel
def _products(pairs: Pairs, base: float, influence: Floats, susceptibility: Floats) -> Floats:
    chances = np.empty(len(pairs.sources))
    for pair in range(len(chances)):
        product = base * influence[pairs.sources[pair]] * susceptibility[pairs.targets[pair]]
        chances[pair] = min(product, CAP)
    return chances


@kernel
def _renew(
    users: Ints,
    others: Ints,
    successes: Floats,
    trials: Floats,
    base: float,
    other_factors: Floats,
    prior: float,
    side: _Side,
) -> None:
    """Renew the factors of the `users` at one end of the pairs, and their norms."""
    sums = np.zeros((len(side.factors), 2))
    for pair, user in enumerate(users):
        sums[user, 0] += successes[pair]
        sums[user, 1] += trials[pair] * base * other_factors[others[pair]]
    # One step of Fisher scoring for a negative binomial regression, with a standard normal prior.
    pull, slope_pull = -side.line[0], -side.line[1]
    flat, mixed, steep = 1.0, 0.0, 1.0
    for user, degree in enumerate(side.log_degrees):
        expected = sums[user, 1] * side.norms[user]
        weight = prior / (prior + expected)
        pull += weight * (sums[user, 0] - expected)
        slope_pull += weight * (sums[user, 0] - expected) * degree
        flat += weight * expected
        mixed += weight * expected * degree
        steep += weight * expected * degree**2
    determinant = flat * steep - mixed**2
    step = (steep * pull - mixed * slope_pull) / determinant
    slope_step = (flat * slope_pull - mixed * pull) / determinant
    damping = max(1, abs(step), abs(step + slope_step * side.log_degrees.max()))
    side.line[0] += step / damping
    side.line[1] += slope_step / damping
    for user, degree in enumerate(side.log_degrees):
        side.norms[user] = np.exp(side.line[0] + side.line[1] * degree)
        side.factors[user] = (sums[user, 0] + prior) / (sums[user, 1] + prior / side.norms[user])
