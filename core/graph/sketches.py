"""Rows before and after a batch, in the little that another shard needs to compare draws on them.

It asks only whether a draw reaches the same ties on both. So a tie that has kept its slot need not
be named: any number will do that stands for it in both copies, and for no other.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Ints, Longs
from ..base.jit import kernel
from ..base.machine import signed, unsigned
from .lists import SIZE, START, Arena, span
from .part import UserCopy

# This many slots are compared without a branch, which the compiler turns into SIMD.
_BLOCK = 64
# A hit on -1 would hash to 0, as no hit does.
_FIRST_STAND_IN = -2


class Sketch(NamedTuple):
    """A copy without its items, but for those at these places."""

    copy: UserCopy
    places: Longs


def sketched(before: UserCopy, after: UserCopy) -> tuple[Sketch, Sketch]:
    def against(copy: UserCopy, other: UserCopy) -> Sketch:
        places = _differing(copy.rows.ties, other.rows.ties)
        return Sketch(_with_items(copy, copy.rows.ties.items[places]), places)

    return against(before, after), against(after, before)


def filled_in(before: Sketch, after: Sketch) -> tuple[UserCopy, UserCopy]:
    """Copies in which numbers below 0 stand for the ties that have kept their slots."""

    def fill(sketch: Sketch) -> UserCopy:
        ties = sketch.copy.rows.ties
        items = _stand_ins(ties.heads, before.copy.rows.ties.heads, int(ties.used[0]))
        items[sketch.places] = ties.items
        return _with_items(sketch.copy, items)

    return fill(before), fill(after)


def _with_items(copy: UserCopy, items: Ints) -> UserCopy:
    return copy._replace(rows=copy.rows._replace(ties=copy.rows.ties._replace(items=items)))


@kernel
def _differing(ties: Arena, other: Arena) -> Longs:
    """The places of the slots that hold something else in the other's row, or that it lacks."""
    places, count = np.empty(len(ties.items), np.int64), 0
    for row in range(len(ties.heads)):
        (start, end), (there, there_end) = span(ties, row), span(other, row)
        shared = min(end - start, there_end - there)
        for first in range(0, shared, _BLOCK):
            own, others, size = start + first, there + first, min(shared - first, _BLOCK)
            differs = False
            for slot in range(size):
                differs |= ties.items[unsigned(own + slot)] != other.items[unsigned(others + slot)]
            for slot in range(size if differs else 0):
                places[unsigned(count)] = own + slot
                count += ties.items[unsigned(own + slot)] != other.items[unsigned(others + slot)]
        for place in range(start + shared, end):
            places[count] = place
            count += 1
    return places[:count].copy()


@kernel
def _stand_ins(heads: NDArray[np.uint32], before: NDArray[np.uint32], length: int) -> Ints:
    items = np.empty(length, np.int32)
    for row in range(len(heads)):
        start, first = signed(heads[row, START]), signed(before[row, START])
        for slot in range(heads[row, SIZE]):
            items[unsigned(start + slot)] = _FIRST_STAND_IN - first - slot
    return items
