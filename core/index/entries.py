"""Entries with their inverted index."""

import numpy as np

from ..arrays import Array, Ints, Longs
from ..graph.lists import SIZE, Arena, Lists, remove, span
from ..jit import kernel, lean_kernel
from .explore import Scratch, new_marks

# Taking many entries out of one long list is done in a single pass, lest it cost their product.
_LONG = 1024
_MANY = 16


class Entries:
    """`lists[entry]` holds an entry; `holding[vertex]` the entries that contain it, each once.

    A vertex is every `stride`-th item of an entry. Neither kind of list has a meaningful order,
    except that a walk is in the order of its steps.
    """

    def __init__(self, stride: int) -> None:
        self._stride = stride
        self.lists = Lists()
        self.holding = Lists()
        self.size = 0
        """The number of items in all entries."""

    @property
    def nbytes(self) -> int:
        return self.lists.nbytes + self.holding.nbytes

    def fill(self, count: int, entries: Ints, sizes: Longs, items: Ints, vertices: int) -> None:
        """Become `count` entries, of which these, in ascending order, are not empty."""
        all_sizes = np.zeros(count, np.int64)
        all_sizes[entries] = sizes
        self.lists = Lists.packed(all_sizes, items)
        self.holding = self.lists.transposed(vertices, self._stride)
        self.size = len(items)

    def replace(self, entries: Ints, sizes: Longs, items: Ints, scratch: Scratch) -> None:
        """Replace distinct entries, changing the inverted index only where they differ."""
        old = int(self.lists.sizes[entries].sum())
        gained, lost = np.empty((2, len(items)), np.int32), np.empty((2, old), np.int32)
        gains, losses = _compare(
            self.lists.arena,
            self.holding.arena,
            self._stride,
            entries,
            sizes,
            items,
            scratch,
            gained,
            lost,
        )
        if losses:
            order = np.argsort(lost[0, :losses])
            _remove(self.holding.arena, lost[0, order], lost[1, order], len(self.lists.sizes))
        self.holding.append(gained[0, :gains], gained[1, :gains])
        self.lists.assign(entries, sizes, items)
        self.size += len(items) - old


@lean_kernel
def _compare(
    lists: Arena,
    holding: Arena,
    stride: int,
    entries: Ints,
    sizes: Longs,
    items: Ints,
    scratch: Scratch,
    gained: Array,
    lost: Array,
) -> tuple[int, int]:
    """Write the (vertex, entry) pairs gained, and those lost from long lists; remove the others."""
    marks = scratch.marks
    gains = losses = source = 0
    for index in range(len(entries)):
        entry = entries[index]
        was = new_marks(scratch, 2)
        done = was + 1
        start, end = span(lists, entry)
        for place in range(start, end, stride):
            marks[np.uint32(lists.items[np.uint64(place)])] = was
        for place in range(source, source + sizes[index], stride):
            vertex = np.uint32(items[np.uint64(place)])
            if marks[vertex] < was:
                gained[0, gains], gained[1, gains] = vertex, entry
                gains += 1
            marks[vertex] = done
        for place in range(start, end, stride):
            vertex = np.uint32(lists.items[np.uint64(place)])
            if marks[vertex] == was:
                marks[vertex] = done
                if holding.heads[vertex, SIZE] < _LONG:
                    remove(holding, vertex, entry)  # type: ignore[arg-type]
                else:
                    lost[0, losses], lost[1, losses] = vertex, entry
                    losses += 1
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
                entry = np.uint32(holding.items[np.uint64(place)])
                holding.items[np.uint64(kept)] = entry
                kept += not leaving[entry]
                leaving[entry] = False
            holding.heads[vertex, SIZE] = kept - start
        first = last
