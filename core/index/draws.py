"""One step backwards: whom an entry reaches from one of its members.

A draw depends on the entry's key, the member's number and the member's rows, and on nothing else.
It is written as *hits*: a user's number, or a *visit* to an activity in four numbers. The
activity's owner turns a visit into a member, so that users' rows need not know activities' sizes.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Ints
from ..graph.laws import ACTIVITIES, COINS, DARTS, NOTHING, STRENGTH, rate
from ..graph.lists import SIZE, Arena, span
from ..graph.part import Rows
from ..jit import inlined, lean_kernel
from .hashing import Key, derive, slot, uniform

CASCADE, THRESHOLD, WALK, CERTAIN = range(4)
"""The kinds of entry: RR sets under `ic` and `lt`, walks, and the users who never fail to reach."""

VISIT = 4
"""A visit is (activity, the user it comes from, a number of its own, share). Among hits, its first
number is ~activity. `share` is the user's `scale` times _WHOLE, or one of the two codes below."""
_WHOLE = 2**30
_ALWAYS, _PAIRS_ONLY = -1, -2

# The inverse CDF starts from exp(-mean), so large means are thrown in lots. A lot of mean 16 passes
# 64 darts with probability 1e-19.
_LOT, _MOST_IN_LOT = 16.0, 64
_SURE = 1 - 1e-12
# Numbers for `derive` that keep one key's uses apart.
_NEXT_CHANNEL, _NEXT_LOT, _THINNING, _VISITING = -2, -3, -4, -5


class Plan(NamedTuple):
    """What makes an entry, besides its root and the graph."""

    seed: int
    kind: int
    depth: int
    """The most steps from the root; 0 for no limit."""
    decay: float


def most_hits(rows: Rows) -> int:
    """Room enough for any draw. Memory that is never written costs nothing."""
    return 2 * int(rows.ties.used[0]) + 2 * VISIT * _MOST_IN_LOT * (rows.channels + 1)


@inlined
def entry_key(seed: int, root: int, replica: int) -> Key:
    return derive(np.uint64(seed), np.int64(root) * 2**24 + replica)  # type: ignore[arg-type]


@inlined
def draw(rows: Rows, first: int, plan: Plan, entry: Key, user: int, step: int, hits: Ints) -> int:
    """Write the hits of a user whose rows start at `first`, and return their length.

    Only walks draw anew at each step.
    """
    if plan.kind == CASCADE:
        key = derive(entry, user)
        count = 0
        for channel in range(rows.channels):
            count = _cascade(rows, first + channel, channel, key, user, hits, count)
            key = derive(key, _NEXT_CHANNEL)
        return count
    if plan.kind == CERTAIN:
        return _certain(rows, first, user, hits)
    if plan.kind == WALK:
        return _one(rows, first, derive(entry, user + step * 2**32), 1.0, user, step, hits)
    return _one(rows, first, derive(entry, user), plan.decay, user, 0, hits)


@inlined
def _poisson(chance: float, mean: float, none: float) -> int:
    count, term, below = 0, none, none
    while chance >= below and count < _MOST_IN_LOT:
        count += 1
        term *= mean / count
        below += term
    return count


@inlined
def _cascade(
    rows: Rows, row: int, channel: int, key: Key, user: int, hits: Ints, count: int
) -> int:
    """Try each tie of a row on its own. Darts cost the same on a row of any length."""
    law = rows.laws[np.uint64(row)]
    if law.mode == NOTHING:
        return count
    ties = rows.ties
    start, end = span(ties, np.uint64(row))  # type: ignore[arg-type]
    if law.mode == COINS:
        for offset in range(end - start):
            strength = law.top if law.even else ties.values[start + offset, STRENGTH]
            hits[np.uint64(count)] = ties.items[np.uint64(start + offset)]
            count += uniform(derive(key, offset)) < law.scale * strength
        return count
    if law.mode == DARTS and law.even and law.darts <= _LOT:
        for dart in range(_poisson(uniform(key), np.float64(law.darts), np.float64(law.none))):
            place = start + slot(derive(key, dart), end - start)
            hits[np.uint64(count)] = ties.items[np.uint64(place)]
            count += 1
        return count
    return _thinned_darts(ties, start, end, law, channel, key, user, hits, count)


@lean_kernel
def _thinned_darts(
    ties: Arena,
    start: int,
    end: int,
    law: Any,
    channel: int,
    key: Key,
    user: int,
    hits: Ints,
    count: int,
) -> int:
    """Throw at the rate of the likeliest tie; for activities, that of one with two members."""
    left = np.float64(law.darts)
    number = channel
    while left > 0:
        mean = min(left, _LOT)
        none = np.float64(law.none) if law.darts <= _LOT else math.exp(-mean)
        for dart in range(_poisson(uniform(key), mean, none)):
            dart_key = derive(key, dart)
            place = start + slot(dart_key, end - start)
            if law.mode == ACTIVITIES:
                number += 2**8
                share = max(int(law.scale * _WHOLE), 1)
                count = _visit(hits, count, ties.items[place], user, number, share)
            elif law.even or uniform(derive(dart_key, _THINNING)) * law.darts < (
                end - start
            ) * rate(law.scale * ties.values[place, STRENGTH]):
                hits[count] = ties.items[place]
                count += 1
        left -= mean
        key = derive(key, _NEXT_LOT)
    return count


@inlined
def _visit(hits: Ints, count: int, activity: int, user: int, number: int, share: int) -> int:
    hits[count], hits[count + 1], hits[count + 2], hits[count + 3] = ~activity, user, number, share
    return count + VISIT


@inlined
def _one(rows: Rows, first: int, key: Key, decay: float, user: int, step: int, hits: Ints) -> int:
    """Follow at most one tie, each with its weight."""
    chance = uniform(key)
    for row in range(first, first + rows.channels):
        law = rows.laws[row]
        chance -= law.step * decay
        if chance < 0:
            start, end = span(rows.ties, row)
            if law.even:
                place = start + slot(derive(key, 0), end - start)
            else:
                place = _by_strength(rows.ties, start, end, law, key)
            if law.activities:
                return _visit(hits, 0, rows.ties.items[place], user, step, _ALWAYS)
            hits[0] = rows.ties.items[place]
            return 1
    return 0


@lean_kernel
def _by_strength(ties: Arena, start: int, end: int, law: Any, key: Key) -> int:
    if law.skewed:
        left = uniform(derive(key, 0)) * ties.values[start:end, STRENGTH].sum()
        last = start
        for place in range(start, end):
            if ties.values[place, STRENGTH] > 0:
                last = place
                left -= ties.values[place, STRENGTH]
                if left < 0:
                    break
        return last
    attempt = 0
    while True:
        dart_key = derive(key, attempt)
        place = start + slot(dart_key, end - start)
        if uniform(derive(dart_key, _THINNING)) * law.top < ties.values[place, STRENGTH]:
            return place
        attempt += 1


@lean_kernel
def _certain(rows: Rows, first: int, user: int, hits: Ints) -> int:
    count = 0
    for row in range(first, first + rows.channels):
        law = rows.laws[row]
        if law.scale * law.top >= _SURE:
            start, end = span(rows.ties, row)
            for place in range(start, end):
                if law.activities:
                    count = _visit(hits, count, rows.ties.items[place], user, 0, _PAIRS_ONLY)
                elif law.even or law.scale * rows.ties.values[place, STRENGTH] >= _SURE:
                    hits[count] = rows.ties.items[place]
                    count += 1
    return count


@lean_kernel
def resolve(members: Arena, owner: int, entry: Key, user: int, number: int, share: int) -> int:
    """The member whom a visit from `user` reaches in list `owner`, or -1."""
    others = np.int64(members.heads[owner, SIZE]) - 1
    if others < 1 or (share == _PAIRS_ONLY and others > 1):
        return -1
    key = derive(derive(derive(entry, _VISITING), user), number)
    if share > 0:
        # The darts came at the rate for one other member; each of more has a smaller chance.
        whole = share / _WHOLE
        if uniform(key) * rate(whole) >= others * rate(whole / others):
            return -1
    start = span(members, owner)[0]
    attempt = 0
    while True:
        member = members.items[start + slot(derive(key, attempt), others + 1)]  # type: ignore[arg-type]
        if member != user:
            return member  # type: ignore[no-any-return]
        attempt += 1
