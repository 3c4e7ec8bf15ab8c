"""Finding the ties that lapse, at a cost that follows their number.

A shard keeps a heap with an item for each time that one of its ties was given. An item whose tie
has gone, or has a later time by now, is dropped when it comes up.
"""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Bools, Floats, Ints, Longs, with_room
from ..base.jit import inlined, lean_kernel
from .edits import CHANNEL, KIND, LAPSE, ORDER, OTHER, OWNER, TIME, VALUES, Edits
from .lists import Arena, Lists, find, span

# The heap is made anew when it holds this many more items than twice the ties.
_SLACK = 1024


class Ticks(NamedTuple):
    """Where in a batch the clock moves, and to which times."""

    orders: Ints
    clocks: Floats


class Timetable:
    """When the ties in one shard's `Lists` lapse. A tie's time is the last value beside it.

    A tie is (OWNER, CHANNEL, OTHER), as in an edit. An item takes 20 bytes.
    """

    def __init__(self, window: float, shard: int, shards: int) -> None:
        self._window, self._shard, self._shards = window, shard, shards
        self._times = np.empty(0)
        self._ties = np.empty((0, 3), np.int32)
        self._size = 0

    @property
    def nbytes(self) -> int:
        return self._size * 20

    def fill(self, lists: Lists, channels: int | Ints) -> None:
        """Hold the ties now in `lists`: users' with so many channels, or activities' with these."""
        sizes = lists.sizes.astype(np.int64)
        count = int(sizes.sum())
        self._times, self._ties = np.empty(count), np.empty((count, 3), np.int32)
        numbers = np.arange(len(sizes), dtype=np.int32)
        if isinstance(channels, int):
            numbers, channels = np.divmod(numbers, np.int32(max(channels, 1)))
        owners = numbers * self._shards + self._shard
        self._size = _gather(lists.arena, owners, channels, self._times, self._ties)

    def overgrown(self, ties: int) -> bool:
        """Whether so many items are stale that it is time to `fill` again."""
        return self._size > 2 * ties + _SLACK

    def with_lapses(self, edits: Edits, ticks: Ticks, arena: Arena, channels: int) -> Edits:
        """The edits, with a LAPSE at each tick for the ties that it ends. The rest are noted.

        `channels` is the number of rows that a user has, or 0 for activities.
        """
        timed = ~np.isnan(edits.values[:, TIME])
        times, ties = edits.values[timed, TIME], edits.table[timed, OWNER:]
        if not len(ticks.clocks):
            self._push(times, ties)
            return edits
        clock = float(ticks.clocks[-1])
        old_times, old_ties = self._pop(clock, arena, channels)
        due = times + self._window <= clock
        self._push(times[~due], ties[~due])
        times = np.concatenate([old_times, times[due]])
        if not len(times):
            return edits
        table = np.empty((len(times), edits.table.shape[1]), np.int32)
        table[:, OWNER:] = np.concatenate([old_ties, ties[due]])
        table[:, ORDER] = ticks.orders[np.searchsorted(ticks.clocks, times + self._window)]
        table[:, KIND] = LAPSE
        values = np.zeros((len(times), VALUES))
        values[:, TIME] = times
        # Removals move ties between slots, so their order within a row must not be the heap's.
        return edits.joined(Edits(table, values).pick(np.lexsort((table[:, OTHER], times))))

    def _push(self, times: Floats, ties: Ints) -> None:
        size = self._size + len(times)
        self._times, self._ties = with_room(self._times, size), with_room(self._ties, size)
        self._times[self._size : size], self._ties[self._size : size] = times, ties
        _lift(self._times, self._ties, self._size, size)
        self._size = size

    def _pop(self, clock: float, arena: Arena, channels: int) -> tuple[Floats, Ints]:
        size, self._size = (
            self._size,
            _drain(self._times, self._ties, self._size, self._window, clock),
        )
        times, ties = self._times[self._size : size], self._ties[self._size : size]
        rows = (ties[:, 0] // self._shards).astype(np.int64)
        if channels:
            rows = rows * channels + ties[:, CHANNEL - OWNER]
        current = np.empty(len(times), np.bool_)
        _mark_current(arena, rows, ties, times, current)
        return times[current], ties[current]


@inlined
def _swap(times: Floats, ties: Ints, one: int, other: int) -> None:
    times[one], times[other] = times[other], times[one]
    for column in range(3):
        ties[one, column], ties[other, column] = ties[other, column], ties[one, column]


@inlined
def _sink(times: Floats, ties: Ints, place: int, size: int) -> None:
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and times[child + 1] < times[child]:
            child += 1
        if times[place] <= times[child]:
            break
        _swap(times, ties, place, child)
        place = child


@lean_kernel
def _lift(times: Floats, ties: Ints, first: int, size: int) -> None:
    """Take the items from `first` on into the heap."""
    for new in range(first, size):
        place = new
        while place and times[(place - 1) // 2] > times[place]:
            _swap(times, ties, place, (place - 1) // 2)
            place = (place - 1) // 2


@lean_kernel
def _drain(times: Floats, ties: Ints, size: int, window: float, clock: float) -> int:
    """Move the items that are due to just behind the heap, and return its new size."""
    while size and times[0] + window <= clock:
        size -= 1
        _swap(times, ties, 0, size)
        _sink(times, ties, 0, size)
    return size


@lean_kernel
def _gather(arena: Arena, owners: Ints, channels: Ints, times: Floats, ties: Ints) -> int:
    """Make a heap of the ties that have a time, and return its size."""
    size = 0
    for row in range(len(owners)):
        start, end = span(arena, row)
        for place in range(start, end):
            time = arena.values[place, arena.values.shape[1] - 1]
            if time == time:
                times[size] = time
                ties[size, 0], ties[size, 1] = owners[row], channels[row]
                ties[size, 2] = arena.items[place]
                size += 1
    for place in range(size // 2 - 1, -1, -1):
        _sink(times, ties, place, size)
    return size


@lean_kernel
def _mark_current(arena: Arena, rows: Longs, ties: Ints, times: Floats, current: Bools) -> None:
    last = arena.values.shape[1] - 1
    for index in range(len(rows)):
        place = find(arena, rows[index], ties[index, 2])
        current[index] = place >= 0 and arena.values[place, last] == times[index]
