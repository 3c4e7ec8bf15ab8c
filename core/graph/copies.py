"""Which rows a batch touches, and copies of them.

Each is one kernel: for a lone event, a dozen calls to NumPy would cost more than the work.
"""

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Array, Floats, Ints, Longs
from ..base.jit import kernel
from ..base.machine import unsigned
from .edits import KIND, OWNER, PURGE
from .lists import CAPACITY, SIZE, START, Arena, span

Copied = tuple[NDArray[np.uint32], Ints, Floats, Longs]
"""The fields of an `Arena`."""


@kernel
def touched_by(table: Ints, holders: Arena, width: int, shard: int, shards: int) -> Ints:
    """This shard's owners of the rows that edits may change, with repeats.

    `holders` lists the rows that hold each user. An owner has `width` rows; 0 means that the
    owners are activities, with one row each.
    """
    count = len(table)
    for edit in table:
        if edit[KIND] == PURGE:
            count += holders.heads[edit[OWNER], SIZE]
    found, count = np.empty(count, np.int32), 0
    for edit in table:
        if edit[OWNER] % shards == shard and (width or edit[KIND] != PURGE):
            found[count] = edit[OWNER]
            count += 1
        if edit[KIND] == PURGE:
            start, end = span(holders, edit[OWNER])
            for row in holders.items[start:end]:
                found[count] = row // max(width, 1) * shards + shard
                count += 1
    return found[:count]


@kernel
def copy_rows(arena: Arena, owners: Ints, width: int, shards: int, columns: int) -> Copied:
    """The `width` rows of each owner, with so many columns of their values."""
    heads = np.empty((len(owners) * width, 3), np.uint32)
    used = 0
    for index in range(len(owners)):
        first = owners[index] // shards * width
        for offset in range(width):
            size, row = arena.heads[first + offset, SIZE], index * width + offset
            heads[row, START], heads[row, SIZE], heads[row, CAPACITY] = used, size, size
            used += size
    items, values = np.empty(used, np.int32), np.empty((used, columns))
    used = 0
    for owner in owners:
        first = owner // shards * width
        for row in range(first, first + width):
            start, end = span(arena, row)
            for offset in range(end - start):
                items[unsigned(used + offset)] = arena.items[unsigned(start + offset)]
            for column in range(columns):
                for offset in range(end - start):
                    values[used + offset, column] = arena.values[start + offset, column]
            used += end - start
    return heads, items, values, np.full(1, used, np.int64)


@kernel
def copy_samplers(samplers: Array, users: Ints, width: int, shards: int, out: Array) -> bool:
    """Copy the samplers of these users' rows, and say whether any needs its row's values."""
    uneven = False
    for index in range(len(users)):
        first = users[index] // shards * width
        for offset in range(width):
            sampler = samplers[first + offset]
            out[index * width + offset] = sampler
            uneven |= not sampler.even and sampler.top > 0
    return uneven
