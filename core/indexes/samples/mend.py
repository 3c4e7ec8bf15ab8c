"""Repairing a pool after a small change to edges on a lone shard, in a single call of a kernel.

A lone event alters a few small entries, which takes less time than a job takes to set up. The
kernel is given plain tuples, as Numba needs ten times as long to take in a named one as an array.
"""

import threading
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import Ints, Keys, Longs
from ...base.jit import kernel, lean_kernel
from ...base.machine import signed
from ...graph.lists import SIZE, Arena, has_room, look_ahead, push, remove
from ...graph.part import GraphPart, Rows, UserCopy
from ..entries import Entries, compare
from .draws import Plan, Stage, Wave, plain_wave, wave_for
from .explore import Site, explore
from .job import lanes_for
from .limits import Limits
from .log import MEMBERS, QUEUED, Log
from .orders import Order
from .stale import Stale, find_by_users

MOST_USERS = 32
"""A change to more users' rows is worth jobs, which can use threads."""
# So is a repair of more entries, or of more than half of this many members.
_MOST_ENTRIES, _ROOM = 1024, 2**16

_Plain = tuple[Any, ...]
_thread = threading.local()


class Mender:
    """For the pools that one change concerns. None may have limits, nor the graph activities."""

    def __init__(self, graph: GraphPart, before: UserCopy, after: UserCopy) -> None:
        rows = graph.rows
        self._graph = before.users, _plain(before.rows), _plain(after.rows), _plain(rows)
        shape = graph.users, rows.channels, rows.longest
        if getattr(_thread, "shape", None) != shape:
            _thread.shape, _thread.scratch = shape, _scratch(rows, graph.users)
        self._scratch = _thread.scratch

    def mend(
        self, plan: Plan, stale: _Plain, members: Entries, fresh: Ints
    ) -> tuple[int, int, bool]:
        """Regrow the stale entries and grow the `fresh`. `stale` has the other fields of a `Stale`.

        Returns how many were stale, the work, and whether all is done. If it is too much for this
        way, the stale entries are only listed.
        """
        lists, holding = members.lists.arena[:], members.holding.arena[:]
        count, work, done, growth, first, last = _mend(
            plan[:], stale, lists, holding, members.marks, fresh, self._graph, self._scratch
        )
        if first < last:
            members.holding.append(*_thread.room[2][:, first:last])
        members.size += growth
        return count, work, done


def _scratch(rows: Rows, users: int) -> _Plain:
    if not hasattr(_thread, "room"):
        pairs = np.empty((2, _ROOM + 1), np.int32), np.empty(_ROOM + 1, np.int64)
        _thread.room = (np.empty(_ROOM, np.int32), np.empty((_ROOM, QUEUED), np.int32), *pairs)
    return plain_wave(wave_for(rows)), lanes_for(users), _thread.room


def _plain(rows: Rows) -> _Plain:
    return rows.ties[:], rows.samplers, rows.channels, rows.longest


@kernel
def _rows(plain: _Plain) -> Rows:
    return Rows(Arena(*plain[0]), plain[1], plain[2], plain[3])


@kernel
def _mend(
    plain_plan: _Plain,
    plain_stale: _Plain,
    plain_lists: _Plain,
    plain_holding: _Plain,
    marks: NDArray[np.uint8],
    fresh: Ints,
    graph: _Plain,
    scratch: _Plain,
) -> tuple[int, int, bool, int, int, int]:
    """Also returns the growth in members, and which gained pairs found no room in `holding`."""
    plan, lists, holding = Plan(*plain_plan), Arena(*plain_lists), Arena(*plain_holding)
    roots, width, flags, found = plain_stale
    # A literal would be a type of its own, for which each callee would be compiled again.
    stale = Stale(plan, roots, width, flags, found, np.zeros(2, np.int64), signed(0) > 0)
    keys, users, first_rows, steps, labels, hits, rows, darts = scratch[0]
    wave = Wave(keys, users, first_rows, steps, labels, hits, Stage(*rows), Stage(*darts))
    before, after = UserCopy(graph[0], _rows(graph[1])), UserCopy(graph[0], _rows(graph[2]))
    find_by_users(stale, lists, holding, before, after, wave)
    count, work = stale.counts[0], stale.counts[1]
    old = 0
    for entry in found[:count]:
        flags[entry] = False
        old += lists.heads[entry, SIZE]
    for index in range(len(fresh)):
        found[count + index] = fresh[index]
    entries = found[: count + len(fresh)]
    if not len(entries) or len(entries) > _MOST_ENTRIES or 2 * old > _ROOM:
        return count, work, not len(entries), 0, 0, 0
    members, queue, gained, lost = scratch[2]
    sizes, new = _grow(stale, _rows(graph[3]), entries, members, queue, wave, scratch[1])
    # A list that grows item by item moves a few times, into half as much room again each time.
    if new < 0 or lists.used[0] + 5 * new + 8 * len(entries) > len(lists.items):
        return count, work, False, 0, 0, 0
    gains, losses = compare(lists, signed(1), entries, sizes, members, marks, gained, lost)
    _assign(lists, entries, sizes, members)
    added = _exchange(holding, lost[:losses], gained[0, :gains], gained[1, :gains])
    return count, work + new, True, new - old, added, gains


@kernel
def _grow(
    stale: Stale, rows: Rows, entries: Ints, members: Ints, queue: Ints, wave: Wave, lanes: Keys
) -> tuple[Longs, int]:
    """Returns the entries' sizes and their sum, or -1 if they do not fit in `members`."""
    zero, one = signed(0), signed(1)
    sizes, lengths = np.empty(len(entries), np.int64), np.zeros(3, np.int64)
    log = Log(members, sizes, np.empty(0, np.bool_), queue[:0], queue, lengths)
    site, order = Site(rows, rows.ties, zero), Order(stale.roots, stale.width, entries)
    done = explore(site, stale.plan, Limits(zero, zero, one), order, log, wave, lanes)
    return sizes, lengths[MEMBERS] if done == len(entries) else -1


@lean_kernel
def _assign(lists: Arena, entries: Ints, sizes: Longs, members: Ints) -> None:
    source = 0
    for index in range(len(entries)):
        lists.heads[entries[index], SIZE] = 0
        for member in members[source : source + sizes[index]]:
            push(lists, entries[index], member)
        source += sizes[index]


@lean_kernel
def _exchange(holding: Arena, lost: Longs, users: Ints, entries: Ints) -> int:
    """Take out the lost pairs, and put in the gained. Returns how many of those found room."""
    for pair in lost:
        remove(holding, pair >> 32, pair & 0xFFFFFFFF)
    for index in range(len(users)):
        look_ahead(holding, users, index, True)
        if not has_room(holding, users[index]):
            return index
        push(holding, users[index], entries[index])
    return len(users)
