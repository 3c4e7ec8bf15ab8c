"""One step backwards: whom entries reach from some of their members.

A draw depends on the entry's key, the member's number and the member's rows, and on nothing else.
Its *hits* are users, or *visits* to activities. An activity's owner resolves a visit to a member,
so that users' rows need not know the sizes of activities.

Draws are made a *wave* at a time and in stages, each of which asks for the memory that the next
will read. One draw after another would spend most of its time waiting for the cache.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Ints, Keys
from ..graph.laws import ACTIVITIES, COINS, FEW, FEW_COINS, FEW_DARTS, LOT, STRENGTH, rate
from ..graph.lists import SIZE, Arena, span
from ..graph.part import Rows
from ..jit import inlined, lean_kernel
from ..machine import prefetch, signed, unsigned, unsigned32
from .hashing import Key, derive, slot, uniform

CASCADE, THRESHOLD, WALK, CERTAIN = range(4)
"""The kinds of entry: RR sets under `ic` and `lt`, walks, and the users who never fail to reach."""

WAVE = 256
# The columns of a hit: which draw of the wave made it, and the user or activity. A visit has a
# number of its own and a SHARE that is not 0: the user's `scale` times _WHOLE, or a code.
DRAW, REACHED, NUMBER, SHARE = range(4)
_WHOLE = 2**30
_ALWAYS, _PAIRS_ONLY = -1, -2
VISIT = 4
"""A stored visit is the activity, the user it comes from, its NUMBER and its SHARE."""

# The inverse CDF starts from exp(-mean), so large means are thrown in lots. A full lot passes 64
# darts with probability 1e-19.
_MOST_IN_LOT = 64
# A wave ends early once it has this many hits or darts.
_ENOUGH = 8 * WAVE
_SURE = 1 - 1e-12
# Numbers for `derive` that keep one key's uses apart.
_NEXT_LOT, _THINNING, _VISITING = -2, -3, -4


class Plan(NamedTuple):
    """What makes an entry, besides its root and the graph."""

    seed: int
    kind: int
    depth: int
    """The most steps from the root; 0 for no limit."""
    decay: float


class Wave(NamedTuple):
    """Up to WAVE draws. The caller fills in the first five arrays."""

    keys: Keys
    """Of the entries."""
    users: Ints
    first_rows: Ints
    steps: Ints
    """Only walks draw anew at each step."""
    labels: Ints
    """The caller's own."""
    hits: Ints
    row_keys: Keys
    """By draw and channel."""
    darts: Ints
    """The darts and coins of the short way: draw, channel and ordinal, a byte each."""


def wave_for(*graphs: Rows) -> Wave:
    """A wave with room for any draw on these rows. Memory that is never written costs nothing."""
    spare = _ENOUGH + 2 * _MOST_IN_LOT * (graphs[0].channels + 1)
    ties = max(int(rows.ties.used[0]) for rows in graphs)
    return Wave(
        np.empty(WAVE, np.uint64),
        np.empty(WAVE, np.int32),
        np.empty(WAVE, np.int32),
        np.zeros(WAVE, np.int32),
        np.empty(WAVE, np.int32),
        np.empty((2 * spare + 2 * ties, 4), np.int32),
        np.empty((WAVE, graphs[0].channels), np.uint64),
        np.empty(spare, np.int32),
    )


@inlined
def entry_key(seed: int, root: int, replica: int) -> Key:
    return derive(unsigned(seed), signed(root) * 2**24 + replica)


@inlined
def expect(rows: Rows, row: int) -> None:
    """Start loading what a draw on this row reads first."""
    prefetch(rows.laws, row)
    prefetch(rows.ties.heads, row)


@lean_kernel
def draw(rows: Rows, plan: Plan, wave: Wave, size: int) -> tuple[int, int]:
    """Make the first draws of `size`, at least one. Returns how many, and how many hits."""
    if plan.kind == CASCADE:
        size, count = _cascade(rows, wave, size)
    elif plan.kind == CERTAIN:
        size, count = _certain(rows, wave, size)
    else:
        count = _one_each(rows, plan, wave, size)
    # Until here a hit holds the place of its tie.
    for hit in range(count):
        wave.hits[hit, REACHED] = rows.ties.items[unsigned32(wave.hits[hit, REACHED])]
    return size, count


@inlined
def _hit(ties: Arena, hits: Ints, count: int, index: int, place: int, share: int) -> None:
    prefetch(ties.items, place)
    hit = hits[unsigned(count)]
    hit[DRAW], hit[REACHED], hit[SHARE] = index, place, share


@inlined
def _poisson(chance: float, mean: float, none: float) -> int:
    """The inverse CDF, so that a slightly different mean seldom gives a different count."""
    one = none * mean
    two = one * mean * 0.5
    term = two * mean * (1 / 3)
    below = none + one + two + term
    if chance < below:
        return signed(chance >= none) + (chance >= none + one) + (chance >= none + one + two)
    count = 3
    while chance >= below and count < _MOST_IN_LOT:
        count += 1
        term *= mean / count
        below += term
    return count


@inlined
def _cascade(rows: Rows, wave: Wave, size: int) -> tuple[int, int]:
    """Try each tie on its own. Darts cost the same on a row of any length."""
    ties, count, darts, index = rows.ties, 0, 0, unsigned(0)
    while index < size and count + darts < _ENOUGH:
        for channel in range(rows.channels):
            row = unsigned(wave.first_rows[index] + channel)
            law = rows.laws[row]
            key = derive(wave.keys[index], wave.users[index] + channel * 2**32)
            if law.mode > FEW_COINS:
                count = _long_way(ties, row, law, channel, key, index, wave.hits, count)
                continue
            wave.row_keys[index, channel] = key
            chance = uniform(key) - (law.mode != FEW_DARTS)
            thrown = _poisson(chance, np.float64(law.darts), np.float64(law.none))
            thrown += ties.heads[row, SIZE] * (law.mode == FEW_COINS)
            label = signed(index) << 16 | channel << 8
            for dart in range(FEW):
                wave.darts[unsigned(darts + dart)] = label + dart
            for dart in range(FEW, thrown):
                wave.darts[darts + dart] = label + dart
            darts += thrown
        index += unsigned(1)

    for label in wave.darts[:darts]:
        drawn, lane, ordinal = unsigned(label >> 16), unsigned(label >> 8 & 255), label & 255
        row = unsigned(wave.first_rows[drawn]) + lane
        law = rows.laws[row]
        start, end = span(ties, row)
        key = derive(wave.row_keys[drawn, lane], ordinal)
        coin = law.mode == FEW_COINS
        place = start + ordinal * coin + slot(key, 1 + (end - start - 1) * (1 - coin))
        _hit(ties, wave.hits, count, drawn, place, 0)
        count += (law.mode == FEW_DARTS) | (uniform(key) < law.scale * law.top)
    return signed(index), count


@lean_kernel
def _long_way(
    ties: Arena, row: int, law: Any, channel: int, key: Key, index: int, hits: Ints, count: int
) -> int:
    start, end = span(ties, row)
    if law.mode == COINS:
        for offset in range(end - start):
            strength = law.top if law.even else ties.values[start + offset, STRENGTH]
            _hit(ties, hits, count, index, start + offset, 0)
            count += uniform(derive(key, offset)) < law.scale * strength
        return count
    # Throw at the rate of the likeliest tie, and thin. For activities that is the rate of one with
    # two members, and their owners do the thinning.
    left = np.float64(law.darts)
    number = channel
    while left > 0:
        mean = min(left, LOT)
        none = np.float64(law.none) if law.darts <= LOT else math.exp(-mean)
        for dart in range(_poisson(uniform(key), mean, none)):
            dart_key = derive(key, dart)
            place = start + slot(dart_key, end - start)
            if law.mode == ACTIVITIES:
                number += 2**8
                _hit(ties, hits, count, index, place, max(int(law.scale * _WHOLE), 1))
                hits[count, NUMBER] = number
                count += 1
            elif law.even or uniform(derive(dart_key, _THINNING)) * law.darts < (
                end - start
            ) * rate(law.scale * ties.values[place, STRENGTH]):
                _hit(ties, hits, count, index, place, 0)
                count += 1
        left -= mean
        key = derive(key, _NEXT_LOT)
    return count


@lean_kernel
def _one_each(rows: Rows, plan: Plan, wave: Wave, size: int) -> int:
    """Follow at most one tie, each with its weight."""
    count = 0
    for index in range(size):
        step = wave.steps[index] if plan.kind == WALK else 0
        key = derive(wave.keys[index], wave.users[index] + step * 2**32)
        chance = uniform(key)
        for row in range(wave.first_rows[index], wave.first_rows[index] + rows.channels):
            law = rows.laws[row]
            chance -= law.step * plan.decay
            if chance < 0:
                start, end = span(rows.ties, row)
                if law.even:
                    place = start + slot(derive(key, 0), end - start)
                else:
                    place = _by_strength(rows.ties, start, end, law, key)
                _hit(rows.ties, wave.hits, count, index, place, _ALWAYS * law.activities)
                wave.hits[count, NUMBER] = step
                count += 1
                break
    return count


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
def _certain(rows: Rows, wave: Wave, size: int) -> tuple[int, int]:
    count = index = 0
    while index < size and count < _ENOUGH:
        for row in range(wave.first_rows[index], wave.first_rows[index] + rows.channels):
            law = rows.laws[row]
            if law.scale * law.top >= _SURE:
                start, end = span(rows.ties, row)
                for place in range(start, end):
                    if law.even or law.scale * rows.ties.values[place, STRENGTH] >= _SURE:
                        _hit(
                            rows.ties, wave.hits, count, index, place, _PAIRS_ONLY * law.activities
                        )
                        wave.hits[count, NUMBER] = 0
                        count += 1
        index += 1
    return index, count


@lean_kernel
def resolve(members: Arena, owner: int, entry: Key, visit: Ints) -> int:
    """The member whom a visit reaches in list `owner`, or -1."""
    user, number, share = visit[1], visit[2], visit[3]
    others = signed(members.heads[owner, SIZE]) - 1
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
        member = members.items[start + slot(derive(key, attempt), others + 1)]
        if member != user:
            return signed(member)
        attempt += 1
