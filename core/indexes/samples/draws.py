"""One step backwards: whom entries reach from some of their members.

A draw depends on the entry's key, the member's number and the member's rows, and on nothing else.
Its *hits* are users, or `visits` to activities.

Draws are made a *wave* at a time and in stages, each of which asks for the memory that the next
will read. One draw after another would spend most of its time waiting for the cache.
"""

import math
import threading
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints, Keys
from ...base.jit import inlined, lean_kernel
from ...base.machine import prefetch, signed, unsigned, unsigned32
from ...graph.lists import Arena, span
from ...graph.part import Rows
from ...graph.samplers import ACTIVITIES, COINS, FEW, FEW_COINS, LOT, NOTHING, STRENGTH, below_rate
from .hashing import NEXT_LOT, THINNING, Key, advanced, derive, likely_slot, mixed, slot, uniform
from .visits import ALWAYS, PAIRS_ONLY, WHOLE

CASCADE, THRESHOLD, WALK, CERTAIN = range(4)
"""The kinds of entry: RR sets under `ic` and `lt`, walks, and the users who never fail to reach."""

WAVE = 256
# The columns of a hit: which draw of the wave made it, and the user or activity. A visit also has a
# NUMBER, and a SHARE that is not 0.
DRAW, REACHED, NUMBER, SHARE = range(4)

# The inverse CDF starts from exp(-mean), so large means are thrown in lots. A full lot passes 64
# darts with probability 1e-19.
_MOST_IN_LOT = 64
# A wave ends early once it has this many hits.
_ENOUGH = 8 * WAVE
_SURE = 1 - 1e-12

_thread = threading.local()


class Plan(NamedTuple):
    """What makes an entry, besides its root and the graph."""

    seed: int
    kind: int
    depth: int
    """The most steps from the root; 0 for no limit."""
    decay: float


class Stage(NamedTuple):
    """Rows that take the short way, or their darts and coins, in columns for SIMD loops."""

    keys: Keys
    sizes: Ints
    """Of the row; negative for coins."""
    origins: Ints
    """A row's draw; a dart's row, and in the lowest byte its ordinal."""
    starts: Ints
    results: Ints
    """A row's number of darts, or a dart's slot."""
    chances: Floats
    """Of no dart, or of a coin."""
    means: Floats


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
    rows: Stage
    darts: Stage


def _stage(length: int) -> Stage:
    return Stage(
        np.empty(length, np.uint64), *np.empty((4, length), np.int32), *np.empty((2, length))
    )


def wave_for(*graphs: Rows) -> Wave:
    """This thread's wave, with room for any draws on these rows."""
    channels = graphs[0].channels + 1
    darts = WAVE * channels * _MOST_IN_LOT
    hits = darts + _ENOUGH + 2 * channels * (_MOST_IN_LOT + max(rows.longest for rows in graphs))
    wave: Wave | None = getattr(_thread, "wave", None)
    if wave is None or len(wave.hits) < hits or len(wave.darts.keys) < darts:
        wave = _thread.wave = Wave(
            np.empty(WAVE, np.uint64),
            np.empty(WAVE, np.int32),
            np.empty(WAVE, np.int32),
            np.empty(WAVE, np.int32),
            np.empty(WAVE, np.int32),
            np.empty((2 * hits, 4), np.int32),
            _stage(WAVE * channels),
            _stage(darts),
        )
    return wave


def plain_wave(wave: Wave) -> tuple[Any, ...]:
    """For kernels that are called so often that they take plain tuples."""
    return *wave[:6], wave.rows[:], wave.darts[:]


@inlined
def entry_key(seed: int, root: int, replica: int) -> Key:
    return derive(unsigned(seed), signed(root) * 2**24 + replica)


@inlined
def expect(rows: Rows, row: int) -> None:
    """Start loading what a draw on this row reads first."""
    prefetch(rows.samplers, row)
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
def _few(chance: float, mean: float, none: float) -> int:
    """`_poisson`, without a branch but only up to FEW."""
    one = none * mean
    two = one * mean / 2
    three = two * mean * (1 / 3)
    count = signed(chance >= none) + (chance >= none + one) + (chance >= none + one + two)
    return count + (chance >= none + one + two + three)


@inlined
def _poisson(chance: float, mean: float, none: float) -> int:
    """The inverse CDF, so that a slightly different mean seldom gives a different count."""
    count, term, below = 0, none, none
    while chance >= below and count < _MOST_IN_LOT:
        count += 1
        term *= mean / count
        below += term
    return count


@inlined
def _cascade(rows: Rows, wave: Wave, size: int) -> tuple[int, int]:
    """Try each tie on its own. Darts cost the same on a row of any length."""
    ties, short, count, listed, index = rows.ties, wave.rows, 0, 0, 0
    while index < size and count < _ENOUGH:
        drawn = unsigned(index)
        for channel in range(rows.channels):
            row = unsigned(wave.first_rows[drawn] + channel)
            sampler = rows.samplers[row]
            key = advanced(wave.keys[drawn], wave.users[drawn] + channel * 2**32)
            if sampler.mode > FEW_COINS:
                count = _long_way(ties, row, sampler, channel, mixed(key), index, wave.hits, count)
                continue
            at, coins = unsigned(listed), sampler.mode == FEW_COINS
            start, end = span(ties, row)
            short.keys[at], short.origins[at], short.starts[at] = key, index, start
            short.sizes[at] = (end - start) * (1 - 2 * coins)
            short.chances[at], short.means[at] = sampler.chance, sampler.darts
            listed += sampler.mode != NOTHING
        index += 1
    thrown = _throw(short, listed, wave.darts)
    return index, _land(ties, short, wave.darts, thrown, wave.hits, count)


@inlined
def _throw(rows: Stage, count: int, darts: Stage) -> int:
    """List the darts and coins of the rows, and return how many they are."""
    for row in range(count):
        rows.keys[row] = mixed(rows.keys[row])
        few = _few(uniform(rows.keys[row]), rows.means[row], rows.chances[row])
        rows.results[row] = few if rows.sizes[row] > 0 else -rows.sizes[row]
    thrown = 0
    for row in range(count):
        number = signed(rows.results[row])
        for ordinal in range(FEW):
            darts.origins[unsigned(thrown + ordinal)] = row << 8 | ordinal
        if number == FEW and rows.sizes[row] > 0:
            number = _poisson(uniform(rows.keys[row]), rows.means[row], rows.chances[row])
            for ordinal in range(FEW, number):
                darts.origins[thrown + ordinal] = row << 8 | ordinal
        thrown += number
    return thrown


@inlined
def _land(ties: Arena, rows: Stage, darts: Stage, thrown: int, hits: Ints, count: int) -> int:
    for dart in range(thrown):
        row = unsigned(darts.origins[dart] >> 8)
        darts.keys[dart], darts.sizes[dart] = rows.keys[row], rows.sizes[row]
        darts.chances[dart] = rows.chances[row]
    for dart in range(thrown):
        ordinal, size = darts.origins[dart] & 255, signed(darts.sizes[dart])
        key = derive(darts.keys[dart], ordinal)
        coin = ordinal if uniform(key) < darts.chances[dart] else -1
        landed = likely_slot(key, abs(size))
        darts.results[dart] = landed if size > 0 else coin
    for dart in range(thrown):
        row, landed = unsigned(darts.origins[dart] >> 8), signed(darts.results[dart])
        if landed >= abs(darts.sizes[dart]):
            landed = slot(derive(darts.keys[dart], darts.origins[dart] & 255), darts.sizes[dart])
        _hit(ties, hits, count, rows.origins[row], unsigned32(rows.starts[row]) + landed, 0)
        count += landed >= 0
    return count


@lean_kernel
def _long_way(
    ties: Arena, row: int, sampler: Any, channel: int, key: Key, index: int, hits: Ints, count: int
) -> int:
    start, end = span(ties, row)
    if sampler.mode == COINS:
        for offset in range(end - start):
            strength = sampler.top if sampler.even else ties.values[start + offset, STRENGTH]
            _hit(ties, hits, count, index, start + offset, 0)
            count += uniform(derive(key, offset)) < sampler.scale * strength
        return count
    # Throw at the rate of the likeliest tie, and thin. For activities that is the rate of one with
    # two members, and their owners do the thinning.
    left = np.float64(sampler.darts)
    number = channel
    while left > 0:
        mean = min(left, LOT)
        none = np.float64(sampler.chance) if sampler.darts <= LOT else math.exp(-mean)
        for dart in range(_poisson(uniform(key), mean, none)):
            dart_key = derive(key, dart)
            place = start + slot(dart_key, end - start)
            if sampler.mode == ACTIVITIES:
                number += 2**8
                _hit(ties, hits, count, index, place, max(int(sampler.scale * WHOLE), 1))
                hits[count, NUMBER] = number
                count += 1
            elif sampler.even or below_rate(
                uniform(derive(dart_key, THINNING)) * sampler.darts / (end - start),
                sampler.scale * ties.values[place, STRENGTH],
            ):
                _hit(ties, hits, count, index, place, 0)
                count += 1
        left -= mean
        key = derive(key, NEXT_LOT)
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
            sampler = rows.samplers[row]
            chance -= sampler.step * plan.decay
            if chance < 0:
                start, end = span(rows.ties, row)
                if sampler.even:
                    place = start + slot(derive(key, 0), end - start)
                else:
                    place = _by_strength(rows.ties, start, end, sampler, key)
                _hit(rows.ties, wave.hits, count, index, place, ALWAYS * sampler.activities)
                wave.hits[count, NUMBER] = step
                count += 1
                break
    return count


@lean_kernel
def _by_strength(ties: Arena, start: int, end: int, sampler: Any, key: Key) -> int:
    if sampler.skewed:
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
        if uniform(derive(dart_key, THINNING)) * sampler.top < ties.values[place, STRENGTH]:
            return place
        attempt += 1


@lean_kernel
def _certain(rows: Rows, wave: Wave, size: int) -> tuple[int, int]:
    count = index = 0
    while index < size and count < _ENOUGH:
        for row in range(wave.first_rows[index], wave.first_rows[index] + rows.channels):
            sampler = rows.samplers[row]
            if sampler.scale * sampler.top >= _SURE:
                start, end = span(rows.ties, row)
                for place in range(start, end):
                    if sampler.even or sampler.scale * rows.ties.values[place, STRENGTH] >= _SURE:
                        _hit(
                            rows.ties,
                            wave.hits,
                            count,
                            index,
                            place,
                            PAIRS_ONLY * sampler.activities,
                        )
                        wave.hits[count, NUMBER] = 0
                        count += 1
        index += 1
    return index, count
