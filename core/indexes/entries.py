"""Entries with their inverted index."""

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Ints, Longs, with_room
from ..base.jit import kernel, lean_kernel
from ..base.machine import signed, unsigned, unsigned32
from ..graph.inverted import inverted, without_repeats
from ..graph.lists import SIZE, Arena, Lists, look_ahead, remove, span

# This many entries leave a list in a single pass over it, lest a hub's cost their product.
_MANY = 12
_OLD, _NEW = 1, 2


class Entries:
    """`lists[entry]` holds an entry; `holding[vertex]` the entries that contain it, each once.

    A vertex is every `stride`-th item of an entry. Only with `repeats` may an entry hold one
    twice. An entry keeps the order of its items; the inverted lists have no meaningful order.
    """

    def __init__(self, stride: int, *, repeats: bool = False) -> None:
        self._stride, self._repeats = stride, repeats
        self.lists = Lists()
        self.holding = Lists()
        self._marks = np.zeros(0, np.uint8)
        self.size = 0
        """The number of items in all entries."""

    @property
    def nbytes(self) -> int:
        return self.lists.nbytes + self.holding.nbytes

    @property
    def marks(self) -> NDArray[np.uint8]:
        """By vertex, for `compare`, which leaves them clear."""
        self._marks = with_room(self._marks, len(self.holding.arena.heads))
        return self._marks

    def fill(self, count: int, entries: Ints, sizes: Longs, items: Ints, vertices: int) -> None:
        """Become `count` entries, of which these, in ascending order, are not empty.

        `items` may go on with spare room.
        """
        if len(entries) < count:
            given, sizes = sizes, np.zeros(count, np.int64)
            sizes[entries] = given
        self.lists = Lists.packed(sizes, items)
        self.size = int(self.lists.arena.used[0])
        items = items[: self.size]
        if self._stride > 1:
            sizes, items = sizes // self._stride, items[:: self._stride].copy()
        if self._repeats:
            sizes, items = without_repeats(sizes, items, vertices)
        self.holding = inverted(sizes, items, vertices)

    def replace(self, entries: Ints, sizes: Longs, items: Ints) -> None:
        """Replace distinct entries, changing the inverted index only where they differ."""
        old = int(self.lists.sizes[entries].sum())
        gained, lost = np.empty((2, len(items) + 1), np.int32), np.empty(old + 1, np.int64)
        gains, losses = compare(
            self.lists.arena, self._stride, entries, sizes, items, self.marks, gained, lost
        )
        lost = np.sort(lost[:losses])
        vertices = (lost >> 32).astype(np.int32)
        _remove(self.holding.arena, vertices, lost.astype(np.int32), len(self.lists.sizes))
        self.holding.append(gained[0, :gains], gained[1, :gains])
        self.lists.assign(entries, sizes, items)
        self.size += len(items) - old


@lean_kernel
def compare(
    lists: Arena,
    stride: int,
    entries: Ints,
    sizes: Longs,
    items: Ints,
    marks: NDArray[np.uint8],
    gained: Ints,
    lost: Longs,
) -> tuple[int, int]:
    """Write the (vertex, entry) pairs gained, and those lost with the vertex in the high half."""
    gains = losses = source = 0
    for index in range(len(entries)):
        look_ahead(lists, entries, index, False)
        entry = entries[index]
        start, end = span(lists, entry)
        old, new = lists.items[start:end:stride], items[source : source + sizes[index] : stride]
        for vertex in old:
            marks[unsigned32(vertex)] = _OLD
        for vertex in new:
            gained[0, unsigned(gains)], gained[1, unsigned(gains)] = vertex, entry
            gains += marks[unsigned32(vertex)] == 0
            marks[unsigned32(vertex)] = _NEW
        for vertex in old:
            lost[unsigned(losses)] = signed(vertex) << 32 | entry
            losses += marks[unsigned32(vertex)] == _OLD
            marks[unsigned32(vertex)] = 0
        for vertex in new:
            marks[unsigned32(vertex)] = 0
        source += sizes[index]
    return gains, losses


@kernel
def _remove(holding: Arena, vertices: Ints, entries: Ints, count: int) -> None:
    """Remove pairs that are grouped by vertex."""
    leaving = np.zeros(0, np.bool_)
    first = 0
    while first < len(vertices):
        vertex, last = vertices[first], first
        while last < len(vertices) and vertices[last] == vertex:
            look_ahead(holding, vertices, last, False)
            last += 1
        if last - first < _MANY:
            for index in range(first, last):
                remove(holding, vertex, entries[index])
        else:
            if not len(leaving):
                leaving = np.zeros(count, np.bool_)
            for index in range(first, last):
                leaving[entries[index]] = True
            start, end = span(holding, vertex)
            kept = start
            for place in range(start, end):
                entry = unsigned32(holding.items[unsigned(place)])
                holding.items[unsigned(kept)] = entry
                kept += not leaving[entry]
                leaving[entry] = False
            holding.heads[vertex, SIZE] = kept - start
        first = last
