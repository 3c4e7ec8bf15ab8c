"""The two shapes that whole-graph methods take: a ranking, or one seed after another."""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from ..base.arrays import Array, Floats, Ints
from ..model.snapshot import Snapshot
from ..selection.problem import Chooser, Problem

Details = dict[str, float]


class Stepwise(Chooser):
    """Takes seeds from an iterator as they are needed.

    The iterator may update `details`. `check` may refuse a count before any work on it is done.
    """

    def __init__(
        self,
        seeds: Iterator[int],
        details: Details | None = None,
        check: Callable[[int], None] | None = None,
    ) -> None:
        self._seeds = seeds
        self._details = {} if details is None else details
        self._check = check
        self._chosen: list[int] = []

    def first(self, count: int) -> Ints:
        if count > len(self._chosen):
            if self._check is not None:
                self._check(count)
            self._chosen += islice(self._seeds, count - len(self._chosen))
        return np.array(self._chosen[:count], np.int32)

    def details(self, count: int) -> Details:
        return dict(self._details)


def ranked(order: Ints, problem: Problem, details: Details | None = None) -> Chooser:
    """Takes the allowed users in the given order."""
    return Stepwise(iter(order[problem.allowed[order]]), details)


def best_first(*scores: Array) -> Ints:
    """Users by falling score. Later scores settle ties, and then the lower user number."""
    return np.lexsort([-score.astype(np.float64) for score in reversed(scores)]).astype(np.int32)


def audience_scores(
    snapshot: Snapshot, problem: Problem, key: str, compute: Callable[[], Floats]
) -> Floats:
    """Scores that depend on the audience. Those for everyone are cached."""
    return snapshot.cached(key, compute) if problem.audience.all() else compute()


def edges_only(snapshot: Snapshot) -> Details:
    """The details of a method that does not see activities."""
    count = sum(len(memberships.users) for memberships in snapshot.dataset.activities.values())
    return {"memberships_ignored": count} if count else {}
