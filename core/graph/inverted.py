"""Turning lists inside out: from each list's items to each item's lists."""

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Ints, Longs
from ..base.jit import kernel, lean_kernel
from ..base.machine import prefetch, unsigned, unsigned32
from .lists import START, Lists, with_spare

# Places are worked out for this many items, and loaded meanwhile, before any is written to.
_BLOCK = 256


def inverted(sizes: Longs, items: Ints, count: int) -> Lists:
    """For each item below `count`, the lists that hold it, in order and with room to grow.

    The lists lie end to end in `items`, and none holds an item twice.
    """
    holders = np.zeros(count, np.uint32)
    _count(items, holders)
    capacities = holders.astype(np.int64) * 5 // 4
    lists = Lists.packed(capacities, np.empty(with_spare(int(capacities.sum())), np.int32))
    lists.sizes[:] = holders
    _scatter(sizes, items, lists.arena.heads[:, START].copy(), lists.arena.items)
    return lists


def without_repeats(sizes: Longs, items: Ints, count: int) -> tuple[Longs, Ints]:
    """The same lists, with each item only where it first stands."""
    sizes, items = sizes.copy(), items.copy()
    return sizes, items[: _drop_repeats(sizes, items, np.full(count, -1, np.int32))]


@lean_kernel
def _count(items: Ints, holders: NDArray[np.uint32]) -> None:
    for item in items:
        holders[unsigned32(item)] += 1


@kernel
def _scatter(sizes: Longs, items: Ints, cursors: NDArray[np.uint32], out: Ints) -> None:
    """Most lists are short, and a loop over each would mispredict its end.

    So each list only marks where it begins, and one long loop carries the latest mark along.
    """
    begins, places = np.zeros(_BLOCK, np.int32), np.empty(_BLOCK, np.uint32)
    following = start = owner = 0
    for first in range(0, len(items), _BLOCK):
        block = items[first : first + _BLOCK]
        while start < first + len(block):
            begins[unsigned(start - first)] = following
            start += sizes[unsigned(following)]
            following += 1
        for index in range(len(block)):
            item = unsigned32(block[index])
            places[index] = cursors[item]
            cursors[item] += 1
            prefetch(out, places[index])
        for index in range(len(block)):
            owner = max(owner, begins[index])
            out[places[index]] = owner


@lean_kernel
def _drop_repeats(sizes: Longs, items: Ints, last_holder: Ints) -> int:
    source = kept = 0
    for owner in range(len(sizes)):
        before = kept
        for item in items[source : source + sizes[owner]]:
            items[unsigned(kept)] = item
            kept += last_holder[unsigned32(item)] != owner
            last_holder[unsigned32(item)] = owner
        source += sizes[owner]
        sizes[owner] = kept - before
    return kept
