"""Finding the entries that a change alters, by drawing on the old rows and on the new."""

from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Ints, Longs
from ..graph.lists import Arena, span
from ..graph.part import ActivityCopy, UserCopy
from ..jit import inlined, lean_kernel
from .draws import VISIT, WALK, Plan, draw, entry_key, resolve
from .hashing import Key


class Stale(NamedTuple):
    """A pool's entries, and those of them found stale so far."""

    plan: Plan
    roots: Ints
    width: int
    flags: Bools
    found: Ints
    counts: Longs
    """How many were found, and how many were looked at."""


@inlined
def _key(stale: Stale, entry: int) -> Key:
    position = np.uint32(entry) // np.uint32(stale.width)
    return entry_key(stale.plan.seed, stale.roots[position], entry - position * stale.width)  # type: ignore[arg-type]


@inlined
def _flag(stale: Stale, entry: int) -> None:
    stale.flags[entry] = True
    stale.found[stale.counts[0]] = entry
    stale.counts[0] += 1


@lean_kernel
def find_by_users(
    stale: Stale,
    entries: Arena,
    holding: Arena,
    before: UserCopy,
    after: UserCopy,
    old_hits: Ints,
    new_hits: Ints,
) -> None:
    plan = stale.plan
    for index in range(len(before.users)):
        user, row = np.int64(before.users[index]), index * before.rows.channels
        start, end = span(holding, user)  # type: ignore[arg-type]
        stale.counts[1] += end - start
        for place in range(start, end):
            entry = holding.items[np.uint64(place)]
            key = _key(stale, entry)
            walk, steps = 0, 1
            if plan.kind == WALK:
                walk, walk_end = span(entries, entry)
                steps = min(walk_end - walk, plan.depth)
            for step in range(steps):
                if plan.kind == WALK and entries.items[walk + step] != user:
                    continue
                count = draw(before.rows, row, plan, key, user, step, old_hits)  # type: ignore[arg-type]
                differs = count != draw(after.rows, row, plan, key, user, step, new_hits)  # type: ignore[arg-type]
                for hit in range(count):
                    differs |= old_hits[hit] != new_hits[hit]
                if differs and not stale.flags[entry]:
                    _flag(stale, entry)


@lean_kernel
def find_by_activities(
    stale: Stale, visits: Arena, holding: Arena, before: ActivityCopy, after: ActivityCopy
) -> None:
    for index in range(len(before.activities)):
        activity = before.activities[index]
        start, end = span(holding, activity)
        stale.counts[1] += end - start
        for entry in holding.items[start:end]:
            key = _key(stale, entry)
            first, last = span(visits, entry)
            for place in range(first, last, VISIT):
                if visits.items[place] == activity and not stale.flags[entry]:
                    user, number = visits.items[place + 1], visits.items[place + 2]
                    share = visits.items[place + 3]
                    old = resolve(before.members, index, key, user, number, share)
                    if old != resolve(after.members, index, key, user, number, share):
                        _flag(stale, entry)
