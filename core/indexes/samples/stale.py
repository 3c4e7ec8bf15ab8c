"""Finding the entries that a change alters, by drawing on the old rows and on the new."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Bools, Ints, Keys, Longs
from ...base.jit import inlined, kernel, lean_kernel
from ...base.machine import prefetch, signed, unsigned, unsigned32
from ...graph.lists import Arena, look_ahead, span
from ...graph.part import ActivityCopy, Rows, UserCopy
from .draws import DRAW, NUMBER, REACHED, SHARE, WALK, WAVE, Plan, Wave, draw, entry_key
from .hashing import Key, derive
from .visits import VISIT, member_reached, visit_key


class Stale(NamedTuple):
    """A pool's entries, and those of them found stale so far."""

    plan: Plan
    roots: Ints
    width: int
    flags: Bools
    found: Ints
    counts: Longs
    """How many were found, and how many were looked at."""
    large: bool
    """Whether entries are so large that a batch meets each many times, and most are stale."""


@inlined
def key_of(stale: Stale, entry: int) -> Key:
    position = unsigned32(entry) // unsigned32(stale.width)
    return entry_key(stale.plan.seed, stale.roots[position], entry - position * stale.width)


@inlined
def _flag(stale: Stale, entry: int) -> None:
    if not stale.flags[entry]:
        stale.flags[entry] = True
        stale.found[stale.counts[0]] = entry
        stale.counts[0] += 1


@kernel
def find_by_users(
    stale: Stale, entries: Arena, holding: Arena, before: UserCopy, after: UserCopy, wave: Wave
) -> None:
    digests = np.empty((2, WAVE), np.uint64)
    size = 0
    for index in range(len(before.users)):
        look_ahead(holding, before.users, index, False)
        user = before.users[index]
        start, end = span(holding, user)
        stale.counts[1] += end - start
        for entry in holding.items[start:end]:
            if stale.large and stale.flags[unsigned32(entry)]:
                continue
            prefetch(stale.roots, unsigned32(entry) // unsigned32(stale.width))
            walk, steps = 0, 1
            if stale.plan.kind == WALK:
                walk, walk_end = span(entries, entry)
                steps = min(walk_end - walk, stale.plan.depth)
            for step in range(steps):
                if stale.plan.kind != WALK or entries.items[walk + step] == user:
                    wave.labels[size], wave.users[size], wave.steps[size] = entry, user, step
                    wave.first_rows[size] = index * before.rows.channels
                    size += 1
                    if size == WAVE:
                        size = _compare(stale, before.rows, after.rows, wave, size, digests)
    while size:
        size = _compare(stale, before.rows, after.rows, wave, size, digests)


@lean_kernel
def _compare(stale: Stale, before: Rows, after: Rows, wave: Wave, size: int, digests: Keys) -> int:
    """Flag the entries whose draws differ. Returns how many draws are left, moved to the front."""
    for index in range(size):
        wave.keys[index] = key_of(stale, wave.labels[index])
    drawn = _digest(before, stale.plan, wave, size, digests[0])
    drawn = _digest(after, stale.plan, wave, drawn, digests[1])
    for index in range(drawn):
        if digests[0, index] != digests[1, index]:
            _flag(stale, wave.labels[index])
    for column in (wave.labels, wave.users, wave.steps, wave.first_rows):
        for index in range(drawn, size):
            column[index - drawn] = column[index]
    return size - drawn


@lean_kernel
def _digest(rows: Rows, plan: Plan, wave: Wave, size: int, digests: Keys) -> int:
    """Sum a 64-bit hash of each draw's hits: equal for equal hits, in whatever order."""
    drawn, count = draw(rows, plan, wave, size)
    digests[:drawn] = 0
    for hit in wave.hits[:count]:
        visit = signed(hit[SHARE]) << 32 | hit[NUMBER] if hit[SHARE] else 0
        digests[unsigned32(hit[DRAW])] += derive(unsigned(visit), hit[REACHED])
    return drawn


@lean_kernel
def find_by_activities(
    stale: Stale,
    visits: Arena,
    holding: Arena,
    before: ActivityCopy,
    after: ActivityCopy,
    most: int,
) -> None:
    """Look at the activities that no more than `most` entries visit."""
    for index in range(len(before.activities)):
        start, end = span(holding, before.activities[index])
        if end - start <= most:
            find_among(stale, visits, holding.items[start:end], before, after, index)


@lean_kernel
def find_among(
    stale: Stale,
    visits: Arena,
    entries: Ints,
    before: ActivityCopy,
    after: ActivityCopy,
    index: int,
) -> None:
    """Look at these entries' visits to the activity at `index` of the copies."""
    activity = before.activities[index]
    stale.counts[1] += len(entries)
    for number in range(len(entries)):
        look_ahead(visits, entries, number, False)
        first, last = span(visits, entries[number])
        for place in range(first, last, VISIT):
            visit = visits.items[place : place + VISIT]
            if visit[0] == activity:
                key, level = visit_key(key_of(stale, entries[number]), visit)
                old = member_reached(before.members, index, key, level, visit)
                if old != member_reached(after.members, index, key, level, visit):
                    _flag(stale, entries[number])
