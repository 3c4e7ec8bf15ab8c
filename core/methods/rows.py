"""Ties grouped by one of their ends, in the forms that random cascades read."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Longs
from ..base.jit import inlined, kernel
from .draws import STEP, unit

# A skip costs two logarithms, which is about as much as this many coins.
_COINS_PER_SKIP = 16


class Rows(NamedTuple):
    """Row r is `starts[r]:starts[r + 1]` of the other arrays, likeliest first."""

    starts: Longs
    items: Ints
    chances: Floats


def rows_of(count: int, owners: Ints, items: Ints, chances: Floats) -> tuple[Rows, Longs]:
    """`count` rows, and the place in the arguments that each entry came from."""
    starts, order = _group(count, owners, np.argsort(-chances, kind="stable"))
    return Rows(starts, items[order], chances[order]), order


@kernel
def _group(count: int, owners: Ints, places: Longs) -> tuple[Longs, Longs]:
    starts = np.zeros(count + 1, np.int64)
    for owner in owners:
        starts[owner + 1] += 1
    for owner in range(count):
        starts[owner + 1] += starts[owner]
    free = starts.copy()
    order = np.empty_like(places)
    for place in places:
        order[free[owners[place]]] = place
        free[owners[place]] += 1
    return starts, order


@inlined
def next_success(chances: Floats, at: int, stop: int, state: np.uint64) -> tuple[int, np.uint64]:
    """The first of the falling `chances[at:stop]` whose coin comes up, or `stop`; and the state.

    Small chances are crossed by a geometric skip at the largest, and thinned.
    """
    while at < stop:
        state += STEP
        largest, drawn = chances[at], unit(state)
        if largest * _COINS_PER_SKIP > 1:
            if drawn < largest:
                return at, state
        elif drawn >= largest * (stop - at):  # The skip would pass the end.
            break
        else:
            skip = np.log(1 - drawn) / np.log1p(-largest)
            if not skip < stop - at:
                break
            at += int(skip)
            state += STEP
            if unit(state) * largest < chances[at]:
                return at, state
        at += 1
    return stop, state
