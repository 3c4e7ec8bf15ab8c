"""What the checks of an edge table need to know of its rows, so that these need not be kept."""

import numpy as np

from ....core.base.arrays import Bools, Ints, with_room

_OPENING_ROWS = 2_500


class Census:
    """Users are given by their codes."""

    def __init__(self) -> None:
        self.rows = 0
        self.sources: Bools = np.zeros(0, np.bool_)
        """By code, whether that user is the source of any row."""
        self.targets: Bools = np.zeros(0, np.bool_)
        self.opening: Ints = np.empty((0, 2), np.int32)
        """The ends of the first rows."""
        self.first_recurs = False
        """Whether a user of the first row is in another."""

    def add(self, ends: Ints) -> None:
        size = int(ends.max(initial=-1)) + 1
        self.sources, self.targets = with_room(self.sources, size), with_room(self.targets, size)
        self.sources[ends[:, 0]] = self.targets[ends[:, 1]] = True
        if len(self.opening) < _OPENING_ROWS:
            self.opening = np.concatenate([self.opening, ends[:_OPENING_ROWS]])
        if len(ends) and not self.first_recurs:
            others = ends if self.rows else ends[1:]
            self.first_recurs = any((others == user).any() for user in self.opening[0])
        self.rows += len(ends)

    def put_first(self, ends: Ints) -> None:
        """Add the row that came before all others."""
        if len(ends):
            named = self.sources | self.targets
            recurs = any(user < len(named) and named[user] for user in ends[0])
            opening = np.concatenate([ends, self.opening])
            self.add(ends)
            self.opening, self.first_recurs = opening, recurs

    def users(self) -> Ints:
        return np.flatnonzero(self.sources | self.targets).astype(np.int32)
