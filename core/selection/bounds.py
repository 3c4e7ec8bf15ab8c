"""Upper bounds on what any seeds within a limit can cover, from the dual of the linear program.

Give each set a number y from 0 to its weight b, and each user the sum w of y over their sets. No
seeds cover more than the sum of b - y plus the best fractional knapsack of the w. Every y gives a
bound, and one y bounds every limit at once. Subgradient steps look for a good one, in integers, so
that the order of the sets cannot matter.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Floats, Ints, Longs
from ..base.jit import kernel, lean_kernel
from ..base.machine import unsigned, unsigned32
from .greedy import Run
from .samples import Postings

Counts = NDArray[np.uint8]

# y is b times a whole number of parts, out of _WHOLE. A seed, too, is taken in _SHARES parts.
_WHOLE, _SHARES = 1024, 16
# Sets that greedy covers this often keep y = 0. They are the large ones, and hold most members.
_SETTLED = 4
# Only users who could beat this share of greedy's last gain over price take part.
_RIVALS = 0.85
# With fewer list items than this, everyone who was fetched does.
_FEW = 2**16
_MOMENTUM, _FIRST_STEP, _STEEPEST = 0.7, 1.5, 64 * _SHARES
# Rounds end once the bound is this near to what greedy covers.
_NEAR = 1.002


class _Ceiling:
    """The bound of one y, for every capacity. Unseen users have at most `floor` for their price."""

    def __init__(self, base: float, sums: Floats, prices: Floats, floor: float) -> None:
        ratios = sums / prices
        order = np.flatnonzero(ratios > floor)
        order = order[np.argsort(-ratios[order], kind="stable")]
        self._capacities = np.concatenate([[0], np.cumsum(prices[order])])
        self._levels = base + np.concatenate([[0], np.cumsum(sums[order])])
        self._rates = np.append(ratios[order], floor)

    def most(self, capacity: float) -> float:
        whole = int(np.searchsorted(self._capacities, capacity, "right")) - 1
        return float(
            self._levels[whole] + (capacity - self._capacities[whole]) * self._rates[whole]
        )

    def least(self, level: float) -> float:
        whole = int(np.searchsorted(self._levels, level)) - 1
        if whole < 0:
            return 0.0
        if not self._rates[whole]:
            return math.inf
        return float(self._capacities[whole] + (level - self._levels[whole]) / self._rates[whole])


class Bound:
    """For seeds besides the included, whose prices in `run` sum to at most some capacity.

    It is tightest at `capacity`, by default that of the first `count` chosen. Without `rounds` it
    rests on greedy's prefixes alone (as in OPIM; Tang et al. 2018).
    """

    def __init__(self, run: Run, count: int, rounds: int, capacity: float | None = None) -> None:
        candidates, included = run.candidates, run.candidates.included
        taken, rate = run.taken[: included + count], run.rate(count)
        self._floor = candidates.fetch(0, run.surcharge)
        # Greedy passes over those whom its last money could not buy, but here they count.
        while self._floor > rate > 0:
            self._floor = candidates.fetch(len(candidates.users), run.surcharge)
        self._run, self._prices = run, run.prices
        self._ceilings: list[_Ceiling] = []
        covered = np.concatenate([[0], np.cumsum(run.gains[: len(taken)])])
        spent = float(self._prices[taken[included:]].sum())
        capacity = spent if capacity is None else capacity
        ran_out = len(taken) < included + count or _RIVALS * capacity > spent
        if ran_out or len(candidates.postings.entries) < _FEW:
            rate = 0
        rate, count = max(_RIVALS * rate, self._floor), len(taken) - included
        totals = candidates.totals.astype(np.float64)
        totals[:included] = 0
        rivals = np.flatnonzero(totals > rate * self._prices)
        for prefix in {0} if rounds else {0, count // 16, count // 4, count // 2, count}:
            sums = totals.copy()
            if prefix or included:
                sums[rivals] = run.gains_after(rivals, np.full(len(rivals), included + prefix))
            self._add(covered[included + prefix], sums)
        if rounds and count:
            self._tighten(taken, rivals, totals, rate, capacity, covered, rounds)

    def most(self, capacity: float) -> float:
        """The most weight that can be covered."""
        return min(ceiling.most(capacity) for ceiling in self._ceilings)

    def least(self, level: float) -> float:
        """The least capacity with which this much weight could be covered."""
        return max(ceiling.least(level) for ceiling in self._ceilings)

    def _add(self, base: float, sums: Floats) -> None:
        self._ceilings.append(_Ceiling(base, sums, self._prices, self._floor))

    def _tighten(
        self,
        taken: Longs,
        rivals: Longs,
        sums: Floats,
        rate: float,
        capacity: float,
        covered: Longs,
        rounds: int,
    ) -> None:
        candidates, prices = self._run.candidates, self._prices
        postings, included = candidates.postings, candidates.included
        times = _times_covered(postings, candidates.slots, taken, included)
        limits = rate * prices[rivals]
        sets, uncovered, open_weight = _open_sets(postings, times, rivals, limits)
        sums[rivals] = uncovered
        self._add(covered[-1], sums)
        sums[rivals] = open_weight
        rivals = rivals[open_weight > limits]
        candidates.problem.spend(len(postings.entries) + rounds * len(sets.members) // 2)
        settled = _settled_weight(postings, times, taken)
        base, sums[rivals] = _descend(
            sets, prices[rivals], capacity, rate, float(covered[-1]), settled, rounds
        )
        self._add(base, sums)


class _Sets(NamedTuple):
    """The sets whose y may move, numbered densely, as held by each rival."""

    starts: Longs
    members: Ints
    own: Longs
    """By rival: the weight of the sets that no other rival holds, for which y = b is best."""
    weights: Longs
    times: Counts


@kernel
def _times_covered(postings: Postings, slots: int, taken: Longs, included: int) -> Counts:
    """By entry, up to _SETTLED. What the included users cover is settled."""
    starts, ends, entries, _, _ = postings
    times = np.zeros(slots, np.uint8)
    for index, position in enumerate(taken):
        step = _SETTLED if index < included else 1
        for part in range(starts.shape[1]):
            for place in range(starts[position, part], ends[position, part]):
                entry = unsigned32(entries[unsigned(place)])
                times[entry] = min(times[entry] + step, _SETTLED)
    return times


@lean_kernel
def _settled_weight(postings: Postings, times: Counts, taken: Longs) -> int:
    """The weight of the settled sets. It wipes their counts."""
    starts, ends, entries, _, weights = postings
    total = 0
    for position in taken:
        for part in range(starts.shape[1]):
            for place in range(starts[position, part], ends[position, part]):
                entry = unsigned32(entries[unsigned(place)])
                weight = weights[unsigned(place)] if len(weights) else 1
                total += weight * (times[entry] == _SETTLED)
                times[entry] = 0
    return total


@kernel
def _open_sets(
    postings: Postings, times: Counts, rivals: Longs, limits: Floats
) -> tuple[_Sets, Longs, Longs]:
    """The sets of the rivals whose unsettled weight passes their limit.

    Also returns every rival's uncovered and unsettled weight.
    """
    starts, ends, entries, _, weights = postings
    room = 1
    for position in rivals:
        for part in range(starts.shape[1]):
            room += ends[position, part] - starts[position, part]
    members, held = np.empty(room, np.int32), np.empty(room if len(weights) else 0, np.int64)
    uncovered, unsettled = np.zeros(len(rivals), np.int64), np.zeros(len(rivals), np.int64)
    firsts = np.zeros(len(rivals) + 1, np.int64)
    count = used = 0
    for index, position in enumerate(rivals):
        bare = weight = 0
        for part in range(starts.shape[1]):
            if len(weights):
                for place in range(starts[position, part], ends[position, part]):
                    entry, own = entries[unsigned(place)], weights[unsigned(place)]
                    seen = times[unsigned32(entry)]
                    members[unsigned(used)], held[unsigned(used)] = entry, own
                    used += seen < _SETTLED
                    bare += own * (seen == 0)
                    weight += own * (seen < _SETTLED)
            else:
                for place in range(starts[position, part], ends[position, part]):
                    entry = entries[unsigned(place)]
                    seen = times[unsigned32(entry)]
                    members[unsigned(used)] = entry
                    used += seen < _SETTLED
                    bare += seen == 0
        uncovered[index], unsettled[index] = bare, weight if len(weights) else used - firsts[count]
        if unsettled[index] > limits[index]:
            count += 1
            firsts[count] = used
        used = firsts[count]
    return _shared(firsts[: count + 1], members[:used], held, times), uncovered, unsettled


@kernel
def _shared(starts: Longs, members: Ints, held: Longs, times: Counts) -> _Sets:
    """Number the sets that several rivals hold, and fold the others into their rival's own."""
    holders = np.zeros(len(times), np.uint8)
    for entry in members:
        holders[unsigned32(entry)] = min(holders[unsigned32(entry)] + 1, 2)
    numbers = np.empty(len(times), np.int32)
    weights, counts = (
        np.ones(len(members) // 2 + 1, np.int64),
        np.empty(len(members) // 2 + 1, np.uint8),
    )
    own = np.zeros(len(starts) - 1, np.int64)
    sets = used = first = 0
    for rival in range(len(own)):
        before, alone = used, 0
        for place in range(first, starts[rival + 1]):
            entry = members[unsigned(place)]
            shared = holders[unsigned32(entry)] > 1
            members[unsigned(used)] = entry
            if len(held):
                alone += held[unsigned(place)] * (not shared)
                held[unsigned(used)] = held[unsigned(place)]
            used += shared
        own[rival] = alone if len(held) else starts[rival + 1] - first - (used - before)
        first, starts[rival + 1] = starts[rival + 1], used
    for place in range(used):
        entry = unsigned32(members[place])
        fresh = holders[entry] == 2
        holders[entry] = 3
        numbers[entry] = sets if fresh else numbers[entry]
        counts[unsigned(sets)] = times[entry]
        if len(held):
            weights[unsigned(sets)] = held[place]
        members[place] = numbers[entry]
        sets += fresh
    return _Sets(starts, members[:used], own, weights[:sets], counts[:sets])


@kernel
def _descend(
    sets: _Sets, prices: Floats, capacity: float, rate: float, goal: float, base: int, rounds: int
) -> tuple[float, Floats]:
    """The best y's sum of b - y, and its w. Anyone else is taken to offer `rate` for their price.

    Steps have momentum, and Polyak's size towards `goal`, which greedy covers.
    """
    starts, members, own, weights, times = sets
    parts = np.empty(len(weights), np.int32)
    for number in range(len(parts)):
        parts[number] = _WHOLE * max(2 - times[number], 0) // 2
    y, slopes = parts * weights, np.zeros(len(parts), np.int32)
    whole = weights.sum()
    shift = max(int(math.log2(whole + 1.0)) - 36, 0)
    coarse = (weights + (1 << shift) - 1) >> shift
    sums, best_sums = np.empty(len(own)), np.empty(len(own))
    best, best_base, size = math.inf, 0.0, _FIRST_STEP
    taken = np.empty(len(parts), np.int32)
    for round_ in range(rounds + 1):
        for rival in range(len(own)):
            total = own[rival] * _WHOLE
            for place in range(starts[rival], starts[rival + 1]):
                total += y[unsigned32(members[unsigned(place)])]
            sums[rival] = total / _WHOLE
        lost = base + (whole * _WHOLE - y.sum()) / _WHOLE
        ratios = sums / prices
        leading = np.flatnonzero(ratios > rate)
        bound, room = lost, capacity
        taken[:] = -_SHARES
        for rival in leading[np.argsort(-ratios[leading], kind="mergesort")]:
            share = min(room / prices[rival], 1.0)
            bound, room = bound + share * sums[rival], room - share * prices[rival]
            shares = int(share * _SHARES + 0.5)
            for place in range(starts[rival], starts[rival + 1]):
                taken[unsigned32(members[unsigned(place)])] += shares
            if share < 1:
                break
        bound += max(room, 0.0) * rate
        if bound < best:
            best, best_base = bound, lost
            best_sums[:] = sums
        else:
            size *= 0.8
        if round_ == rounds or best <= _NEAR * goal:
            break
        norm = 0
        for number in range(len(parts)):
            slope = min(taken[number] + int(_MOMENTUM * slopes[number]), _STEEPEST)
            stuck = (parts[number] == 0) & (slope > 0) | (parts[number] == _WHOLE) & (slope < 0)
            slopes[number] = slope = 0 if stuck else slope
            norm += coarse[number] * (slope * slope)
        if not norm:
            break
        step = min(size * (bound - goal) * _WHOLE * _SHARES / (norm * 2.0**shift), _WHOLE)
        fixed = int(step * 256)
        for number in range(len(parts)):
            moved = parts[number] - ((fixed * slopes[number] + 128) >> 8)
            parts[number] = min(max(moved, 0), _WHOLE)
            y[number] = parts[number] * weights[number]
    return best_base, best_sums
