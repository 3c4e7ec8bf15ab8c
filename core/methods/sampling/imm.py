"""IMM (Tang, Shi and Xiao 2015): as many RR sets as prove 1 - 1/e - epsilon, then greedy.

The final sets are drawn afresh, which closes the gap in the proof that Chen (2018) found.
"""

import math

import numpy as np

from ...base.arrays import Bools, Ints
from ...base.parsing import check_range
from ...model.snapshot import Snapshot
from ...selection.problem import Chooser, Options, Problem
from ..backward import inward_ties
from ..cost import size_check
from ..method import Method
from .reverse_sets import ReverseSets

_GREEDY_RATIO = 1 - 1 / math.e


class ImmOptions(Options, frozen=True):
    """`epsilon`: how far below 1 - 1/e of the best the answer may fall."""

    epsilon: float = 0.1

    def __post_init__(self) -> None:
        check_range(self.epsilon, 0.001, 0.6, "epsilon")


def _log_choices(users: int, count: int) -> float:
    return math.lgamma(users + 1) - math.lgamma(count + 1) - math.lgamma(users - count + 1)


def _log_odds(users: int) -> float:
    """The paper's l ln n, for two phases that together fail with probability 1 / users at most."""
    return math.log(2 * max(users, 2))


def sets_needed(users: int, audience: int, log_choices: float, epsilon: float) -> float:
    """The paper's lambda*: the number of sets, times a lower bound on the best spread."""
    alpha = math.sqrt(_log_odds(users) + math.log(2))
    beta = math.sqrt(_GREEDY_RATIO * (log_choices + alpha**2))
    return 2 * audience * (_GREEDY_RATIO * alpha + beta) ** 2 / epsilon**2


class _Imm(Chooser):
    """When asked for more seeds, it keeps those it has and runs again for the rest."""

    def __init__(self, snapshot: Snapshot, problem: Problem, options: ImmOptions) -> None:
        self._snapshot, self._problem, self._options = snapshot, problem, options
        self._inward = inward_ties(snapshot)
        self._audience = int(problem.audience.sum())
        self._chosen = np.empty(0, np.int32)
        self._samples = 0

    def first(self, count: int) -> Ints:
        if count > len(self._chosen):
            _check_size(self._snapshot.size, self._snapshot.tie_count, count, self._options)
            allowed = self._problem.allowed.copy()
            allowed[self._chosen] = False
            signed = np.concatenate([self._problem.include, self._chosen])
            more = self._choose(signed, allowed, count - len(self._chosen))
            self._chosen = np.concatenate([self._chosen, more])
        return self._chosen[:count]

    def details(self, count: int) -> dict[str, float]:
        return {"samples": self._samples}

    def _choose(self, signed: Ints, allowed: Bools, count: int) -> Ints:
        log_choices = _log_choices(int(allowed.sum()), count)
        bound = self._lower_bound(signed, allowed, count, log_choices)
        needed = sets_needed(len(allowed), self._audience, log_choices, self._options.epsilon)
        sets = ReverseSets(self._snapshot, self._inward, self._problem, "imm choice")
        sets.grow(math.ceil(needed / bound))
        self._samples = len(sets.sizes)
        return sets.best(signed, allowed, count)[0]

    def _lower_bound(self, signed: Ints, allowed: Bools, count: int, log_choices: float) -> float:
        """Halve a guess at the best spread until a pool sized for the guess confirms it."""
        slack = math.sqrt(2) * self._options.epsilon
        guesses = math.log2(max(self._audience, 2))
        logs = log_choices + _log_odds(len(allowed)) + math.log(guesses)
        needed = (2 + 2 * slack / 3) * logs * self._audience / slack**2
        certain = max(1, min(count, int((allowed & self._problem.audience).sum())))
        sets = ReverseSets(self._snapshot, self._inward, self._problem, "imm bound")
        guess = self._audience / 2
        while guess > certain:
            sets.grow(math.ceil(needed / guess))
            bound = sets.best(signed, allowed, count)[1] / (1 + slack)
            if bound >= guess:
                return bound
            guess /= 2
        return certain


def _nanoseconds(users: int, ties: int, seeds: int, options: ImmOptions) -> float:
    """The least that it can take: when the seeds reach everyone and a set has a few members."""
    sets = sets_needed(users, 1, _log_choices(users, seeds), options.epsilon)
    return 100 * ties + 300 * sets + 5 * users * seeds


_check_size = size_check("imm", _nanoseconds, "a larger epsilon")

IMM = Method(_Imm, ImmOptions, check_size=_check_size)
