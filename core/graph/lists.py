"""Many growable lists of int32 in one arena.

A list costs 12 bytes, and 4 for each place in it, plus 8 for each value kept beside an item. A list
that outgrows its place moves to the arena's end; when that is reached, the arena is repacked, so
its size follows the live items. Kernels cannot grow the arena: they stop where `has_room` fails,
and `Lists.resume` makes room and calls them again. One writer at a time, and no reader meanwhile.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Array, Floats, Ints, Longs, with_room
from ..base.errors import SeedstreamError
from ..base.jit import inlined, lean_kernel
from ..base.machine import prefetch, signed, unsigned

START, SIZE, CAPACITY = 0, 1, 2
_LARGEST_ARENA = 2**32 - 1
# A search compares this many items without a branch, which the compiler turns into SIMD.
_BLOCK = 32
# How many lists ahead a kernel asks for memory.
_AHEAD = 8


class Arena(NamedTuple):
    """What kernels see of a `Lists`."""

    heads: NDArray[np.uint32]
    """START, SIZE and CAPACITY of each list."""
    items: Ints
    values: Floats
    """One row beside each item; it may have no columns."""
    used: Longs
    """One number: where the free part of `items` begins."""


class Lists:
    """The owner of an arena. `arena` is replaced when it grows, so do not keep it."""

    def __init__(self, columns: int = 0) -> None:
        self.arena = Arena(
            np.zeros((0, 3), np.uint32),
            np.empty(0, np.int32),
            np.empty((0, columns)),
            np.zeros(1, np.int64),
        )

    @classmethod
    def packed(cls, sizes: Array, items: Ints, values: Floats | None = None) -> "Lists":
        """Lists that lie end to end in `items`, which they take over, with any room after them."""
        _check_size(len(items))
        heads = np.empty((len(sizes), 3), np.uint32)
        used = _lay_out(np.require(sizes, np.int64, ["C", "W", "A"]), heads)
        lists = cls()
        values = np.empty((len(items), 0)) if values is None else values
        lists.arena = Arena(heads, items, values, np.array([used]))
        return lists

    @classmethod
    def over(cls, heads: NDArray[np.uint32], items: Ints) -> "Lists":
        """Lists without values in arrays that are another's, for reading only."""
        lists = cls()
        lists.arena = lists.arena._replace(heads=heads, items=items)
        return lists

    @property
    def sizes(self) -> NDArray[np.uint32]:
        return self.arena.heads[:, SIZE]

    @property
    def nbytes(self) -> int:
        """The memory in use. The arena's untouched end takes none."""
        heads, _, values, used = self.arena
        return heads.nbytes + int(used[0] * (4 + 8 * values.shape[1]))

    def reach(self, count: int) -> None:
        """Have at least `count` lists."""
        if count > len(self.arena.heads):
            self.arena = self.arena._replace(heads=with_room(self.arena.heads, count))

    def read(self, owners: Ints, columns: bool = False) -> tuple[Longs, Ints, Floats]:
        """The sizes of some lists, and their items end to end; their values too if asked."""
        sizes = self.sizes[owners].astype(np.int64)
        total = int(sizes.sum())
        items = np.empty(total, np.int32)
        values = np.empty((total, self.arena.values.shape[1] if columns else 0))
        _read(self.arena, owners, items, values)
        return sizes, items, values

    def resume(self, work: Callable[[int], int], count: int, *others: "Lists") -> None:
        """Call `work(first)` until it returns `count`; less means that it ran out of room."""
        done = work(0)
        while done < count:
            for lists in (self, *others):
                lists.make_room(2 * int(lists.sizes.max(initial=0)) + 4)
            done = work(done)

    def make_room(self, room: int) -> None:
        """Have `room` free places at the arena's end."""
        old = self.arena
        if old.used[0] + room <= len(old.items):
            return
        live = int(self.sizes.sum(dtype=np.int64))
        _check_size(live + live // 4 + room)
        # Room in proportion to the work of repacking keeps its cost per change constant.
        length = min(live + live // 2 + len(old.heads) // 4 + 2 * room + 1024, _LARGEST_ARENA)
        values = np.empty((length, old.values.shape[1]))
        self.arena = Arena(old.heads, np.empty(length, np.int32), values, old.used)
        _repack(old, self.arena)

    def append(self, owners: Ints, items: Ints) -> None:
        """Add each item to the end of its owner's list."""
        self.resume(lambda first: _append(self.arena, owners, items, first), len(owners))

    def assign(self, owners: Ints, sizes: Longs, items: Ints) -> None:
        """Replace whole lists by those that lie end to end in `items`."""
        self.make_room(len(items) + len(items) // 4)
        _assign(self.arena, owners, sizes, items)


def with_spare(length: int) -> int:
    """A new arena's length. Its untouched end takes no memory, and puts off the first repack."""
    return max(min(length + length // 2 + 1, _LARGEST_ARENA), length)


def _check_size(length: int) -> None:
    if length > _LARGEST_ARENA:
        raise SeedstreamError("one shard cannot hold over 4 billion items; use more shards")


@inlined
def span(arena: Arena, owner: int) -> tuple[int, int]:
    """Where a list starts and ends in `arena.items`."""
    start = signed(arena.heads[owner, START])
    return start, start + arena.heads[owner, SIZE]


@inlined
def look_ahead(arena: Arena, owners: Ints, index: int, at_end: bool) -> None:
    """While working on `owners[index]`, start loading the lists that come soon after."""
    if index + 2 * _AHEAD < len(owners):
        prefetch(arena.heads, owners[index + 2 * _AHEAD])
        start, end = span(arena, owners[index + _AHEAD])
        prefetch(arena.items, end if at_end else start)


@inlined
def has_room(arena: Arena, owner: int) -> bool:
    """Whether `push` may be called."""
    size = arena.heads[owner, SIZE]
    return bool(
        size < arena.heads[owner, CAPACITY] or arena.used[0] + _grown(size) <= len(arena.items)
    )


@inlined
def _grown(size: int) -> int:
    return size + size // 2 + 2


@inlined
def _copy(old: Arena, source: int, new: Arena, target: int, count: int) -> None:
    for offset in range(count):
        new.items[unsigned(target + offset)] = old.items[unsigned(source + offset)]
    for column in range(new.values.shape[1]):
        for offset in range(count):
            new.values[target + offset, column] = old.values[source + offset, column]


@inlined
def push(arena: Arena, owner: int, item: int) -> int:
    """Append an item, and return its place in the arena."""
    start, end = span(arena, owner)
    size = end - start
    if size == arena.heads[owner, CAPACITY]:
        _copy(arena, start, arena, arena.used[0], size)
        start = arena.used[0]
        arena.heads[owner, START] = start
        arena.heads[owner, CAPACITY] = _grown(size)
        arena.used[0] += _grown(size)
    arena.items[start + size] = item
    arena.heads[owner, SIZE] = size + 1
    return start + size


@inlined
def find(arena: Arena, owner: int, item: int) -> int:
    """The place of an item in the arena, or -1."""
    start, end = span(arena, owner)
    wanted = np.int32(item)
    while end - start > _BLOCK:
        found = False
        for offset in range(_BLOCK):
            found |= arena.items[unsigned(start + offset)] == wanted
        if found:
            break
        start += _BLOCK
    for place in range(start, end):
        if arena.items[unsigned(place)] == wanted:
            return place
    return -1


@inlined
def remove_at(arena: Arena, owner: int, place: int) -> None:
    """Remove an item, filling its place with the list's last."""
    _copy(arena, span(arena, owner)[1] - 1, arena, place, 1)
    arena.heads[owner, SIZE] -= 1


@inlined
def remove(arena: Arena, owner: int, item: int) -> bool:
    """Remove an item if it is there, and say whether it was."""
    place = find(arena, owner, item)
    if place >= 0:
        remove_at(arena, owner, place)
    return place >= 0


@lean_kernel
def _lay_out(sizes: Longs, heads: NDArray[np.uint32]) -> int:
    start = 0
    for owner in range(len(sizes)):
        heads[owner, START] = start
        heads[owner, SIZE] = heads[owner, CAPACITY] = sizes[owner]
        start += sizes[owner]
    return start


@lean_kernel
def _read(arena: Arena, owners: Ints, items: Ints, values: Floats) -> None:
    out = Arena(arena.heads, items, values, arena.used)
    target = 0
    for index in range(len(owners)):
        look_ahead(arena, owners, index, False)
        start, end = span(arena, owners[index])
        _copy(arena, start, out, target, end - start)
        target += end - start


@lean_kernel
def _repack(old: Arena, new: Arena) -> None:
    target = 0
    for owner in range(len(old.heads)):
        start, end = span(old, owner)
        size = end - start
        _copy(old, start, new, target, size)
        new.heads[owner, START] = target
        new.heads[owner, CAPACITY] = size + size // 4
        target += size + size // 4
    new.used[0] = target


@lean_kernel
def _append(arena: Arena, owners: Ints, items: Ints, first: int) -> int:
    for index in range(first, len(owners)):
        look_ahead(arena, owners, index, True)
        if not has_room(arena, owners[index]):
            return index
        push(arena, owners[index], items[index])
    return len(owners)


@lean_kernel
def _assign(arena: Arena, owners: Ints, sizes: Longs, items: Ints) -> None:
    given = Arena(arena.heads, items, arena.values, arena.used)
    source = 0
    for index in range(len(owners)):
        look_ahead(arena, owners, index, False)
        owner, size = owners[index], sizes[index]
        if size > arena.heads[owner, CAPACITY]:
            arena.heads[owner, START] = arena.used[0]
            arena.heads[owner, CAPACITY] = size + size // 4
            arena.used[0] += size + size // 4
        arena.heads[owner, SIZE] = size
        _copy(given, source, arena, signed(arena.heads[owner, START]), size)
        source += size
