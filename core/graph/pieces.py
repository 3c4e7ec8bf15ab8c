"""Reading lists in pieces as they were at one moment, while they go on changing."""

import numpy as np

from ..base.arrays import Array, Ints, Longs, with_room
from ..base.jit import lean_kernel
from ..base.machine import unsigned
from .lists import START, Lists

ITEMS = -1
"""In place of a column of values: the items themselves."""


def starts_of(sizes: Longs) -> Longs:
    """Where runs of these sizes start, if they lie end to end."""
    return np.cumsum(sizes) - sizes


def picked(source: Array, starts: Longs, sizes: Longs) -> Array:
    """Some runs of an array, end to end."""
    out = np.empty(int(sizes.sum()), source.dtype)
    copy_runs(source, starts, sizes, out, starts_of(sizes))
    return out


def copy_runs(source: Array, starts: Longs, sizes: Longs, out: Array, places: Longs) -> None:
    """Copy runs of `source` to their places in `out`."""
    starts, sizes, places = map(np.ascontiguousarray, (starts, sizes, places))
    _copy_runs(source, starts, sizes, places, out)


@lean_kernel
def _copy_runs(source: Array, starts: Longs, sizes: Longs, places: Longs, out: Array) -> None:
    for run in range(len(sizes)):
        start, place = starts[run], places[run]
        for offset in range(sizes[run]):
            out[unsigned(place + offset)] = source[unsigned(start + offset)]


class FrozenLists:
    """The lists of `owners` users or activities, `width` to each, as they are now.

    It copies only those that `keep` names, and reads the others from the live lists. Those may
    have become wider since, so each call says how wide they are.
    """

    def __init__(self, lists: Lists, owners: int, width: int) -> None:
        self._lists, self._owners, self._width = lists, owners, width
        self.sizes: Longs = np.zeros(owners * width, np.int64)
        known = lists.sizes[: owners * width]
        self.sizes[: len(known)] = known
        self._is_kept = np.zeros(owners, np.bool_)
        self._starts = np.zeros(owners * width, np.int64)
        self._items = np.empty(0, np.int32)
        self._values = np.empty((0, lists.arena.values.shape[1]))
        self._used = 0

    def keep(self, owners: Ints, width: int) -> None:
        """Call it before the lists of these distinct owners change."""
        owners = owners[owners < self._owners]
        owners = owners[~self._is_kept[owners]]
        self._is_kept[owners] = True
        live = self._rows(owners, width).astype(np.int32)
        sizes, items, values = self._lists.read(live, columns=True)
        start, self._used = self._used, self._used + len(items)
        self._starts[self._rows(owners, self._width)] = start + starts_of(sizes)
        self._items = with_room(self._items, self._used)
        self._values = with_room(self._values, self._used)
        self._items[start : self._used], self._values[start : self._used] = items, values

    def read(self, first: int, last: int, width: int, column: int) -> Array:
        """One column of the lists of the owners from `first` up to `last`, end to end."""
        rows = slice(first * self._width, last * self._width)
        sizes, arena = self.sizes[rows], self._lists.arena
        places = starts_of(sizes)
        is_kept = np.repeat(self._is_kept[first:last], self._width)
        live = arena.heads[self._rows(np.arange(first, last), width), START].astype(np.int64)
        out = np.empty(int(sizes.sum()), np.int32 if column == ITEMS else np.float64)
        for items, values, starts, which in (
            (arena.items, arena.values, live, ~is_kept),
            (self._items, self._values, self._starts[rows], is_kept),
        ):
            if which.any():
                source = items if column == ITEMS else values[:, column]
                copy_runs(source, starts, sizes * which, out, places)
        return out

    def _rows(self, owners: Array, width: int) -> Array:
        return np.ravel(np.add.outer(owners * width, np.arange(self._width)))
