"""Lazy greedy selection (CELF; Leskovec et al. 2007), by gain or by gain over price.

The seeds are those of plain greedy, with ties going to the larger total and then to the lower user
number.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bools, Floats, Ints, Longs
from ..base.jit import inlined, kernel, lean_kernel
from ..base.machine import unsigned, unsigned32
from .candidates import Candidates
from .hubs import hub
from .problem import Chooser, Problem
from .samples import Postings, Samples

# On real networks the 50th gain ranks 200th to 400th among the totals.
_FIRST_FETCH, _FETCH_PER_SEED = 256, 6
# A run returns after going through this many list items, so that a costly one can be cut off.
_STINT = 2**24
_BEFORE_GAPS, _MOST_GROWTH = 0.97, 8
_NOBODY = np.empty(0, np.int64)


class _Race(NamedTuple):
    postings: Postings
    covered: Ints
    """By entry: for RR sets, how many seeds it took to cover it, or 0; for walks, its worth."""
    worth: Longs


class _Field(NamedTuple):
    """By position."""

    keys: Floats
    """At least each one's gain over price now; -1 once taken or too dear."""
    costs: Floats
    prices: Floats


def least_surcharge(costs: Floats) -> float:
    """One that only lets the free be ranked, by their gains and before everyone else."""
    return _least_above_zero(costs) * 2.0**-70


class Run:
    """One greedy pass. A user's price is their cost plus `surcharge`, or 1 if that is None.

    The included users and then the positions `forced` are taken first. `money` is what the seeds
    besides the included may cost.
    """

    def __init__(
        self,
        candidates: Candidates,
        surcharge: float | None = None,
        money: float = math.inf,
        forced: Longs = _NOBODY,
    ) -> None:
        self.candidates, self.surcharge = candidates, surcharge
        self._budget = self.money = money
        """What is left."""
        self._forced = np.concatenate([np.arange(candidates.included), forced])
        self._covered = np.zeros(candidates.slots, np.int32)
        self._keys = np.empty(0)
        self._floor = math.inf
        self._fetched = 0
        self.taken = self.gains = _NOBODY
        """Positions and gains: of the included and forced, then of those who gain anything."""

    @property
    def chosen(self) -> Longs:
        """The positions taken besides the included."""
        return self.taken[self.candidates.included :]

    @property
    def covered(self) -> int:
        return int(self.gains.sum())

    @property
    def prices(self) -> Floats:
        """By position."""
        costs = self.candidates.costs
        return np.ones(len(costs)) if self.surcharge is None else costs + self.surcharge

    def advance(self, count: int, expected: int | None = None) -> "Run":
        """Go on until `count` are chosen, or nobody who can be paid gains anything."""
        candidates = self.candidates
        wanted = candidates.included + count
        ahead = _FETCH_PER_SEED * (count if expected is None else expected)
        if self._floor == math.inf:
            self.money -= float(candidates.costs[self._forced[candidates.included :]].sum())
            if len(candidates.users) > candidates.included:
                self._floor = candidates.fetch(0, self.surcharge, self.money)
            if self._floor == math.inf:
                self._fetch(_FIRST_FETCH + ahead)
        while len(self.taken) < max(wanted, len(self._forced)):
            prices, known = self.prices, len(self._keys)
            self._keys = np.concatenate([self._keys, candidates.totals[known:] / prices[known:]])
            field, done = _Field(self._keys, candidates.costs, prices), len(self.taken)
            taken, gains, self.money, work = _take(
                self._race, field, self._forced[done:], done, wanted, self.money, self._floor
            )
            self.taken = np.concatenate([self.taken, taken])
            self.gains = np.concatenate([self.gains, gains])
            candidates.problem.spend(work)
            if work < _STINT and len(self.taken) < wanted:
                if not self._floor:
                    break
                self._fetch(max(self._more(), ahead, _FIRST_FETCH))
        return self

    def rate(self, count: int) -> float:
        """The gain for a price towards the end of the first `count` chosen; 0 without any."""
        prices = self.prices[self.chosen[:count]]
        if not len(prices):
            return 0.0
        last = len(prices) - 1
        if self.surcharge is not None:
            # Those who fill up a budget's last gaps say nothing of it.
            spent = np.cumsum(prices)
            last = int(np.searchsorted(spent, _BEFORE_GAPS * spent[-1]))
        return float(self.gains[self.candidates.included + last] / prices[last])

    def gains_after(self, positions: Longs, prefixes: Longs) -> Longs:
        """What each of these would add to that many of the first seeds, the included too."""
        return _gains_after(self._race, positions, prefixes)

    def pruned(self, rate: float, slack: float) -> Longs:
        """The chosen, less those who alone cover at most `rate` times their price.

        The dearest go first, and no more than `slack` is lost in all.
        """
        prices = self.prices[self.taken]
        included = self.candidates.included
        order = included + np.argsort(-prices[included:], kind="stable")
        postings, slots = self.candidates.postings, self.candidates.slots
        kept = _prune(postings, slots, self.taken, order, rate * prices, slack)
        return self.chosen[kept[included:]]

    @property
    def _race(self) -> _Race:
        return _Race(self.candidates.postings, self._covered, self.candidates.worth)

    def _more(self) -> int:
        """How many more to fetch. What those so far took of the money tells how many it buys."""
        if not 0 < self._budget < math.inf:
            return 2 * self._fetched
        left = self.money / self._budget
        if left < 1 - _BEFORE_GAPS:
            return len(self.candidates.users) // 8
        return int(self._fetched * min(0.5 + 2 * left / max(1 - left, 1e-9), _MOST_GROWTH))

    def _fetch(self, count: int) -> None:
        self._fetched += count
        self._floor = self.candidates.fetch(count, self.surcharge, self.money)


class Greedy(Chooser):
    """`worth` gives a walk's value by the step at which it first meets a seed."""

    def __init__(self, samples: Samples, problem: Problem, worth: Longs | None = None) -> None:
        self._hub = hub(samples, problem)
        if len(self._hub):
            # It is chosen, but the run and its bounds take it as included.
            include, allowed = np.concatenate([problem.include, self._hub]), problem.allowed.copy()
            allowed[self._hub] = False
            problem = replace(problem, include=include, allowed=allowed)
        self.samples, self._problem = samples, problem
        self.candidates = Candidates(samples, problem, worth)
        self.entries = self.candidates.entries
        surcharge = None if problem.costs is None else least_surcharge(problem.costs)
        self.run = Run(self.candidates, surcharge)

    @property
    def gains(self) -> Longs:
        """Those of the included users, then of the chosen, as far as they are above 0."""
        return self.run.gains

    def first(self, count: int) -> Ints:
        if not len(self._hub):
            return self._next(count)
        return np.concatenate([self._hub, self._next(max(count - 1, 0))])[:count]

    def _next(self, count: int) -> Ints:
        chosen = self.run.advance(count).chosen[:count]
        users = self.candidates.users[chosen]
        return users if len(users) == count else self._filled(users, count)

    def _filled(self, chosen: Ints, count: int) -> Ints:
        """Nobody gains anything more here. The audience come first: each is sure of themselves."""
        problem = self._problem
        left = problem.allowed.copy()
        left[chosen] = False
        users = np.flatnonzero(left).astype(np.int32)
        costs = () if problem.costs is None else (problem.costs[users],)
        order = np.lexsort((-self.candidates.all_totals()[users], *costs, ~problem.audience[users]))
        return np.concatenate([chosen, users[order[: count - len(chosen)]]])


@lean_kernel
def _least_above_zero(costs: Floats) -> float:
    least = 1.0
    for cost in costs:
        if 0 < cost < least:
            least = cost
    return least


@inlined
def _gain(race: _Race, position: int) -> int:
    starts, ends, entries, steps, weights = race.postings
    gain = 0
    for part in range(starts.shape[1]):
        if len(race.worth):
            for place in range(starts[position, part], ends[position, part]):
                gain += max(race.worth[steps[place]] - race.covered[unsigned32(entries[place])], 0)
        elif len(weights):
            for place in range(starts[position, part], ends[position, part]):
                at = unsigned(place)
                gain += weights[at] * (race.covered[unsigned32(entries[at])] == 0)
        else:
            for place in range(starts[position, part], ends[position, part]):
                gain += race.covered[unsigned32(entries[unsigned(place)])] == 0
    return gain


@inlined
def _cover(race: _Race, position: int, rank: int) -> None:
    starts, ends, entries, steps, _ = race.postings
    for part in range(starts.shape[1]):
        for place in range(starts[position, part], ends[position, part]):
            entry = unsigned32(entries[unsigned(place)])
            if len(race.worth):
                race.covered[entry] = max(race.covered[entry], race.worth[steps[place]])
            else:
                race.covered[entry] = race.covered[entry] or rank


@inlined
def _ahead(keys: Floats, one: int, other: int) -> bool:
    return bool(keys[one] > keys[other] or (keys[one] == keys[other] and one < other))


@inlined
def _sink(heap: Longs, keys: Floats, place: int) -> None:
    position = heap[place]
    while 2 * place + 1 < len(heap):
        child = 2 * place + 1
        if child + 1 < len(heap) and _ahead(keys, heap[child + 1], heap[child]):
            child += 1
        if _ahead(keys, position, heap[child]):
            break
        heap[place] = heap[child]
        place = child
    heap[place] = position


@kernel
def _take(
    race: _Race, field: _Field, forced: Longs, done: int, wanted: int, money: float, floor: float
) -> tuple[Longs, Longs, float, int]:
    """Take seeds until there are `wanted`, or the best key is 0 or not above `floor`.

    Returns them, their gains, the money left and the work done.
    """
    keys, costs, prices = field
    starts, ends = race.postings.starts, race.postings.ends
    taken, gains = np.empty(len(keys), np.int64), np.empty(len(keys), np.int64)
    count = work = 0
    for position in forced:
        taken[count], gains[count], keys[position] = position, _gain(race, position), -1
        count += 1
        _cover(race, position, done + count)
    heap = np.arange(len(keys))
    for place in range(len(heap) // 2 - 1, -1, -1):
        _sink(heap, keys, place)
    counted_at = np.full(len(keys), -1, np.int64)
    latest = np.empty(len(keys), np.int64)
    while done + count < wanted and len(heap) and keys[heap[0]] > floor:
        position = heap[0]
        if costs[position] > money:
            keys[position] = -1
        elif counted_at[position] == count:
            taken[count], gains[count], keys[position] = position, latest[position], -1
            money -= costs[position]
            count += 1
            _cover(race, position, done + count)
            if work >= _STINT:
                break
        else:
            latest[position], counted_at[position] = _gain(race, position), count
            keys[position] = latest[position] / prices[position]
            for part in range(starts.shape[1]):
                work += ends[position, part] - starts[position, part]
            work += 32
        _sink(heap, keys, 0)
    return taken[:count], gains[:count], money, work


@kernel
def _gains_after(race: _Race, positions: Longs, prefixes: Longs) -> Longs:
    starts, ends, entries, _, weights = race.postings
    gains = np.zeros(len(positions), np.int64)
    for index, position in enumerate(positions):
        gain, prefix = 0, unsigned32(prefixes[index])
        for part in range(starts.shape[1]):
            # An entry that is not covered wraps round to the largest rank.
            if len(weights):
                for place in range(starts[position, part], ends[position, part]):
                    rank = unsigned32(race.covered[unsigned32(entries[unsigned(place)])] - 1)
                    gain += weights[unsigned(place)] * (rank >= prefix)
            else:
                for place in range(starts[position, part], ends[position, part]):
                    rank = unsigned32(race.covered[unsigned32(entries[unsigned(place)])] - 1)
                    gain += rank >= prefix
        gains[index] = gain
    return gains


@kernel
def _prune(
    postings: Postings, slots: int, taken: Longs, order: Longs, limits: Floats, slack: float
) -> Bools:
    starts, ends, entries, _, weights = postings
    holders = np.zeros(slots, np.int32)
    for position in taken:
        for part in range(starts.shape[1]):
            for place in range(starts[position, part], ends[position, part]):
                holders[unsigned32(entries[unsigned(place)])] += 1
    kept = np.ones(len(taken), np.bool_)
    for index in order:
        position, loss = taken[index], 0
        for part in range(starts.shape[1]):
            for place in range(starts[position, part], ends[position, part]):
                alone = holders[unsigned32(entries[unsigned(place)])] == 1
                loss += alone * (weights[unsigned(place)] if len(weights) else 1)
        if loss <= min(limits[index], slack):
            kept[index], slack = False, slack - loss
            for part in range(starts.shape[1]):
                for place in range(starts[position, part], ends[position, part]):
                    holders[unsigned32(entries[unsigned(place)])] -= 1
    return kept
