"""An external sort of ties by their owners.

They are written in runs, each in order, and then a range of owners at a time is read from all runs.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...core.base.arrays import Array, Floats, Ints, Longs, with_room
from ...core.model.state import LazyArray, Piece, pieces
from .scratch import constant

RUN = 2**21
"""How many ties are sorted at once. That takes about 70 bytes for each."""
NO_VALUES = np.empty(0)

Put = Callable[[Array], LazyArray]


class Ties(NamedTuple):
    """`times` may be empty."""

    owners: Ints
    others: Ints
    values: Floats
    times: Floats

    @classmethod
    def joined(cls, parts: list["Ties"], timed: bool) -> "Ties":
        """With `timed`, those that have no time get NaN."""
        owners, others, values, _ = zip(*parts, strict=True)
        times = [p.times if len(p.times) else np.full(len(p.owners), np.nan) for p in parts * timed]
        return cls(*map(np.concatenate, (owners, others, values, [NO_VALUES, *times])))


class Runs:
    """Ties under names. Those of one name and owner keep their order."""

    def __init__(self, put: Put) -> None:
        self._put = put
        self._waiting: dict[str, list[Ties]] = {}
        self._waiting_count = 0
        self._runs: list[tuple[str, list[LazyArray]]] = []
        self._sizes = np.zeros(0, np.int64)

    def add(self, name: str, ties: Ties) -> None:
        """The arrays must not change afterwards."""
        for start in range(0, len(ties.owners), RUN):
            part = Ties._make(column[start : start + RUN] for column in ties)
            self._waiting.setdefault(name, []).append(part)
            self._waiting_count += len(part.owners)
            if self._waiting_count >= RUN:
                self.flush()

    def flush(self) -> None:
        from ...core.graph.merging import group  # A small network's server never loads Numba.

        while self._waiting:
            name, waiting = self._waiting.popitem()
            owners, others, values, times = Ties.joined(waiting, any(len(w.times) for w in waiting))
            del waiting
            # Most files have no weights, and moving them is half of the work.
            same = constant(values[0], len(values)) if (values == values[0]).all() else None
            count = int(owners.max()) + 1
            run = group(count, owners, others, NO_VALUES if same else values, times)
            self._sizes = with_room(self._sizes, count)
            self._sizes[:count] += run.sizes
            put, owners = self._put, np.repeat(np.arange(count, dtype=np.int32), run.sizes)
            columns = [put(owners), put(run.sources), same or put(run.weights), put(run.times)]
            self._runs.append((name, columns))
        self._waiting_count = 0

    def sizes(self, owners: int) -> Longs:
        """How many ties each has."""
        self.flush()
        return with_room(self._sizes, owners)[:owners]

    def read(self, piece: Piece) -> Iterator[tuple[str, Ties]]:
        """The ties of a range of owners, who are numbered from its first."""
        for name, (owners, *rest) in self._runs:
            part = slice(_first_at(owners, piece.first), _first_at(owners, piece.last))
            yield name, Ties(owners[part] - piece.first, *(column[part] for column in rest))


def ranges(sizes: Longs) -> Iterator[Piece]:
    """Owners whose ties can be sorted at once."""
    return pieces(sizes, RUN)


def _first_at(owners: LazyArray, owner: int) -> int:
    """Where the ties of this owner and later ones begin."""
    return bisect_left(range(len(owners)), owner, key=lambda at: owners[at : at + 1][0])
