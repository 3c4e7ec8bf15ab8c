"""Applying edits to rows, one after another, so that slot order depends on event order alone.

A new tie goes to the end of its row, and the last tie fills a hole. Finding a tie is a SIMD scan of
its row: it needs no hash table, and takes a few microseconds at 100,000 ties.
"""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Bools, Floats, Ints, Longs
from ..base.jit import inlined, lean_kernel
from .lists import SIZE, Arena, find, has_room, push, remove, remove_at, span
from .samplers import STRENGTH, WEIGHT

# The columns of an edit. OWNER is the user or activity whose row changes; ORDER sorts the edits.
ORDER, KIND, OWNER, CHANNEL, OTHER = range(5)

SET, REMOVE = 0, 1
"""A tie in OWNER's row."""
PURGE = 2
"""The user OWNER goes. Every shard gets this."""
SET_SHARE, CLEAR_SHARES = 3, 4
"""The user's own activity weights."""
MARK, SWEEP = 5, 6
"""An activity leaves a user's row. One event can take several out, in an order that depends on the
shards, so they are first marked and then swept in slot order."""
ADD, REWEIGH = 7, 8
"""The halves of SET: add an edge but leave an existing one's weight, or only set such a weight."""
LAPSE = 9
"""Remove a tie if it still has this time."""

TIME, VALUES = 2, 3
"""An edit's values are WEIGHT, STRENGTH and TIME, which is NaN for none. With a window an edge has
the same three, and a member its time alone."""
ORDERS = 4
"""An event takes this many orders: for the ties that its time ends, their sweeps, the event itself
and its sweeps."""

_HOLE = -1


class Edits(NamedTuple):
    """Edits in order, with the values of each."""

    table: Ints
    values: Floats

    def pick(self, which: Bools | Longs) -> "Edits":
        return Edits(self.table[which], self.values[which])

    def for_shard(self, number: int, count: int) -> "Edits":
        if count == 1:
            return self
        return self.pick((self.table[:, OWNER] % count == number) | (self.table[:, KIND] == PURGE))

    def merged(self, tables: list[Ints]) -> "Edits":
        """These and some edits without values, in order."""
        table = np.concatenate(tables)
        values = np.zeros((len(table), VALUES))
        values[:, TIME] = np.nan
        return self.joined(Edits(table, values))

    def joined(self, other: "Edits") -> "Edits":
        """These and the others, in order."""
        table = np.concatenate([self.table, other.table])
        values = np.concatenate([self.values, other.values])
        return Edits(table, values).pick(np.argsort(table[:, ORDER], kind="stable"))


@lean_kernel
def edit_users(
    rows: Arena,
    holders: Arena,
    own_shares: Floats,
    is_layer: Bools,
    shard: int,
    shards: int,
    edits: Edits,
    counts: Longs,
    first: int,
) -> int:
    """Apply edits to users' rows. `holders` lists each source's rows; `counts[0]` the edges."""
    channels = len(is_layer)
    for index in range(first, len(edits.table)):
        edit = edits.table[index]
        kind, user, other = edit[KIND], edit[OWNER], edit[OTHER]
        first_row = user // shards * channels
        row = first_row + edit[CHANNEL]
        if kind in (SET, ADD, REWEIGH):
            place = find(rows, row, other)
            is_new = place < 0
            if is_new and kind == REWEIGH:
                continue
            if is_new:
                is_edge = is_layer[edit[CHANNEL]]
                if not has_room(rows, row) or (is_edge and not has_room(holders, other)):
                    return index
                place = push(rows, row, other)
                if is_edge:
                    push(holders, other, row)
                    counts[0] += 1
            if is_new or kind != ADD:
                rows.values[place, WEIGHT] = edits.values[index, WEIGHT]
                rows.values[place, STRENGTH] = edits.values[index, STRENGTH]
            _stamp(rows, place, TIME, edits.values[index, TIME], is_new)
        elif kind in (REMOVE, LAPSE):
            if _end(rows, row, other, kind, edits.values[index, TIME]):
                remove(holders, other, row)
                counts[0] -= 1
        elif kind == MARK:
            rows.items[find(rows, row, other)] = _HOLE
        elif kind == SWEEP:
            start, end = span(rows, row)
            for place in range(end - 1, start - 1, -1):
                if rows.items[place] == _HOLE:
                    remove_at(rows, row, place)
        elif kind == SET_SHARE:
            own_shares[row] = edits.values[index, WEIGHT]
        else:
            if kind == PURGE:
                counts[0] -= _purge_source(rows, holders, user)
            if user % shards == shard:
                for channel in range(channels):
                    own_shares[first_row + channel] = np.nan
                    if kind == PURGE:
                        counts[0] -= _clear(rows, holders, first_row + channel, is_layer[channel])
    return len(edits.table)


@inlined
def _stamp(arena: Arena, place: int, column: int, time: float, is_new: bool) -> None:
    """Keep a tie's latest time, if times are kept."""
    if column < arena.values.shape[1]:
        before = arena.values[place, column]
        if is_new or before != before or before < time:
            arena.values[place, column] = time


@inlined
def _end(arena: Arena, owner: int, item: int, kind: int, time: float) -> bool:
    """Apply a REMOVE or a LAPSE, and say whether a tie went."""
    place = find(arena, owner, item)
    if place < 0 or (kind == LAPSE and arena.values[place, arena.values.shape[1] - 1] != time):
        return False
    remove_at(arena, owner, place)
    return True


@inlined
def _purge_source(rows: Arena, holders: Arena, user: int) -> int:
    start, end = span(holders, user)
    for place in range(start, end):
        remove(rows, holders.items[place], user)
    holders.heads[user, SIZE] = 0
    return end - start


@inlined
def _clear(rows: Arena, holders: Arena, row: int, is_layer: bool) -> int:
    start, end = span(rows, row)
    rows.heads[row, SIZE] = 0
    if not is_layer:
        return 0
    for place in range(start, end):
        remove(holders, rows.items[place], row)
    return end - start


@lean_kernel
def edit_activities(
    members: Arena,
    holders: Arena,
    channels: Ints,
    shard: int,
    shards: int,
    edits: Edits,
    links: Ints,
    counts: Longs,
    first: int,
) -> int:
    """Apply joins, leaves, lapses and purges to activities; `holders` lists each user's activities.

    A user's row holds only activities shared with someone. The edits that keep it so are written
    to `links`. `counts` holds the number of memberships, and that of the links.
    """
    for index in range(first, len(edits.table)):
        edit = edits.table[index]
        order, time = edit[ORDER], edits.values[index, TIME]
        if edit[KIND] == PURGE:
            user = edit[OWNER]
            start, end = span(holders, user)
            for place in range(start, end):
                local = holders.items[place]
                remove(members, local, user)
                if members.heads[local, SIZE] == 1:
                    last = members.items[span(members, local)[0]]
                    _unlink(links, counts, order, last, channels[local], local * shards + shard)
            holders.heads[user, SIZE] = 0
            counts[0] -= end - start
            continue

        activity, channel, user = edit[OWNER], edit[CHANNEL], edit[OTHER]
        local = activity // shards
        if edit[KIND] == SET:
            # Either list may be very long, and either tells.
            by_user = holders.heads[user, SIZE] < members.heads[local, SIZE]
            if (find(holders, user, local) if by_user else find(members, local, user)) >= 0:
                if members.values.shape[1]:
                    _stamp(members, find(members, local, user), 0, time, False)
                continue
            if not has_room(members, local) or not has_room(holders, user):
                return index
            _stamp(members, push(members, local, user), 0, time, True)
            push(holders, user, local)
            channels[local] = channel
            counts[0] += 1
            start, end = span(members, local)
            if end - start >= 2:
                _link(links, counts, order, SET, user, channel, activity)
            if end - start == 2:
                _link(links, counts, order, SET, members.items[start], channel, activity)
        elif _end(members, local, user, edit[KIND], time):
            remove(holders, user, local)
            counts[0] -= 1
            start, end = span(members, local)
            if end - start >= 1:
                _unlink(links, counts, order, user, channel, activity)
            if end - start == 1:
                _unlink(links, counts, order, members.items[start], channel, activity)
    return len(edits.table)


@inlined
def _link(
    links: Ints, counts: Longs, order: int, kind: int, user: int, channel: int, activity: int
) -> None:
    link = links[counts[1]]
    link[ORDER], link[KIND], link[OWNER] = order, kind, user
    link[CHANNEL], link[OTHER] = channel, activity
    counts[1] += 1


@inlined
def _unlink(links: Ints, counts: Longs, order: int, user: int, channel: int, activity: int) -> None:
    # Edits take even orders, which leaves the odd one after each for its sweeps.
    _link(links, counts, order, MARK, user, channel, activity)
    _link(links, counts, order + 1, SWEEP, user, channel, activity)
