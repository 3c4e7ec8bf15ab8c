"""Lazy greedy selection (CELF; Leskovec et al. 2007) over a pool that is spread over shards.

What a user covers alone bounds all their later gains. So only the leading users' entries are
fetched, and more only while someone unseen could still win. The seeds are those of plain greedy,
with ties going to the larger total and then to the lower user number.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Ints, Longs
from ..base.jit import inlined, kernel
from ..base.machine import unsigned, unsigned32
from .problem import Chooser, Problem
from .samples import Postings, Samples

# On real networks the 50th gain ranks 200th to 400th among the totals.
_FIRST_FETCH, _FETCH_PER_SEED = 256, 6
# For each seed, the users whose gains enter the ceilings. For the others, their totals do.
_RECOUNTED = 3
_BLOCKS_PER_USER = 16


class _Race(NamedTuple):
    """The fetched users, by position: first those included, then by falling total."""

    postings: Postings
    bounds: Longs
    """At least each one's gain now; -1 once taken."""
    covered: Ints
    """By entry: for RR sets, how many seeds it took to cover it, or 0; for walks, its worth."""
    worth: Longs


class Greedy(Chooser):
    """`worth` gives a walk's value by the step at which it first meets a seed."""

    def __init__(self, samples: Samples, problem: Problem, worth: Longs | None = None) -> None:
        self.samples, self._problem = samples, problem
        self._worth = np.empty(0, np.int64) if worth is None else worth
        totals, self._offsets, self.entries = samples.totals(worth)
        self._totals = totals
        self._unseen = totals * problem.allowed
        self._covered = np.zeros(self._offsets[-1], np.int32)
        self._users = problem.include
        self._race: _Race | None = None
        self._taken = np.empty(0, np.int64)
        self.gains = np.empty(0, np.int64)
        """Those of the included users, then of the chosen, as far as they are above 0."""
        self._floor = 1
        """The largest total of anyone unseen."""

    def first(self, count: int) -> Ints:
        included = len(self._problem.include)
        if self._race is None:
            self._fetch(_FIRST_FETCH + _FETCH_PER_SEED * count)
        while len(self._taken) < included + count:
            assert self._race is not None
            taken, gains = _take(
                self._race, len(self._taken), included, included + count, self._floor
            )
            self._taken = np.concatenate([self._taken, taken])
            self.gains = np.concatenate([self.gains, gains])
            if len(self._taken) == included + count or not self._floor:
                break
            self._fetch(max(2 * len(self._users), _FETCH_PER_SEED * count))
        chosen = self._users[self._taken[included : included + count]]
        return chosen if len(chosen) == count else self._filled(chosen, count)

    def _fetch(self, count: int) -> None:
        unseen = self._unseen
        users = np.flatnonzero(unseen >= _threshold(unseen, count)).astype(np.int32)
        users = users[np.argsort(-unseen[users], kind="stable")]
        unseen[users] = 0
        self._floor = int(unseen.max(initial=0))
        self._users = np.concatenate([self._users, users])
        old = self._race
        users = self._users if old is None else users
        postings = self.samples.postings(users, self._offsets, len(self._worth) > 0)
        bounds = self._totals[users]
        if old is not None:
            shift = len(old.postings.entries)
            postings = postings._replace(starts=postings.starts + shift, ends=postings.ends + shift)
            pairs: Iterable[Any] = zip(old.postings, postings, strict=True)
            postings = Postings(*map(np.concatenate, pairs))
            bounds = np.concatenate([old.bounds, bounds])
        self._race = _Race(postings, bounds, self._covered, self._worth)

    def _filled(self, chosen: Ints, count: int) -> Ints:
        """Nobody gains anything more here. The audience come first: each is sure of themselves."""
        left = self._problem.allowed.copy()
        left[chosen] = False
        users = np.flatnonzero(left).astype(np.int32)
        users = users[np.lexsort((-self._totals[users], ~self._problem.audience[users]))]
        return np.concatenate([chosen, users[: count - len(chosen)]])

    def ceilings(self, count: int) -> Longs:
        """For 0 to `count` seeds besides those included, the most RR sets that any could cover.

        No set gains more over a greedy prefix than the sum of its members' single gains (as in
        OPIM; Tang et al. 2018). Call `first(count)` before.
        """
        assert self._race is not None
        included = len(self._problem.include)
        chosen = min(count, len(self._taken) - included)
        prefixes = included + np.unique([0, chosen // 16, chosen // 4, chosen // 2, chosen])
        recounted = min(len(self._users), included + _RECOUNTED * (count + 16))
        rest = np.concatenate(
            [self._totals[self._users[recounted:][:count]], np.full(count, self._floor)]
        )
        covered = np.cumsum(np.concatenate([[0], self.gains]))
        ceilings = np.full(count + 1, self.entries)
        for prefix, gains in zip(
            prefixes, _gains_after(self._race, recounted, prefixes), strict=True
        ):
            best = np.sort(np.concatenate([[self.entries], gains, rest]))[::-1][: count + 1]
            best[0] = covered[prefix]
            ceilings = np.minimum(ceilings, np.cumsum(best))
        return ceilings


def _threshold(totals: Longs, count: int) -> int:
    """A total above 0 that `count` users reach, if so many have one."""
    blocks = _BLOCKS_PER_USER * count
    if len(totals) >= 4 * blocks:
        # The best of each block are far fewer to rank, and hold most of the leaders.
        totals = totals[: len(totals) // blocks * blocks].reshape(-1, blocks).max(axis=0)
    return max(int(np.partition(totals, -count)[-count]), 1) if count < len(totals) else 1


@inlined
def _gain(race: _Race, position: int) -> int:
    starts, ends, entries, steps = race.postings
    gain = 0
    for shard in range(starts.shape[1]):
        if len(race.worth):
            for place in range(starts[position, shard], ends[position, shard]):
                gain += max(race.worth[steps[place]] - race.covered[unsigned32(entries[place])], 0)
        else:
            for place in range(starts[position, shard], ends[position, shard]):
                gain += race.covered[unsigned32(entries[unsigned(place)])] == 0
    return gain


@inlined
def _cover(race: _Race, position: int, rank: int) -> None:
    starts, ends, entries, steps = race.postings
    race.bounds[position] = -1
    for shard in range(starts.shape[1]):
        for place in range(starts[position, shard], ends[position, shard]):
            entry = entries[place]
            if len(race.worth):
                race.covered[entry] = max(race.covered[entry], race.worth[steps[place]])
            elif race.covered[entry] == 0:
                race.covered[entry] = rank


@inlined
def _ahead(bounds: Longs, one: int, other: int) -> bool:
    return bool(bounds[one] > bounds[other] or (bounds[one] == bounds[other] and one < other))


@inlined
def _sink(heap: Longs, bounds: Longs, place: int) -> None:
    position = heap[place]
    while 2 * place + 1 < len(heap):
        child = 2 * place + 1
        if child + 1 < len(heap) and _ahead(bounds, heap[child + 1], heap[child]):
            child += 1
        if _ahead(bounds, position, heap[child]):
            break
        heap[place] = heap[child]
        place = child
    heap[place] = position


@kernel
def _take(race: _Race, done: int, included: int, wanted: int, floor: int) -> tuple[Longs, Longs]:
    """Take seeds until there are `wanted`, or the best gain is 0 or below `floor`."""
    bounds = race.bounds
    taken, gains = np.empty(wanted - done, np.int64), np.empty(wanted - done, np.int64)
    count = 0
    for position in range(done, included):
        taken[count], gains[count] = position, _gain(race, position)
        _cover(race, position, position + 1)
        count += 1
    heap = np.arange(len(bounds))
    for place in range(len(heap) // 2 - 1, -1, -1):
        _sink(heap, bounds, place)
    counted_at = np.full(len(bounds), -1, np.int64)
    while done + count < wanted and len(heap) and bounds[heap[0]] >= max(floor, 1):
        position = heap[0]
        if counted_at[position] == count:
            taken[count], gains[count] = position, bounds[position]
            count += 1
            _cover(race, position, done + count)
        else:
            bounds[position], counted_at[position] = _gain(race, position), count
        _sink(heap, bounds, 0)
    return taken[:count], gains[:count]


@kernel
def _gains_after(race: _Race, count: int, prefixes: Longs) -> Longs:
    """The gains of the first `count` users over each of these numbers of seeds."""
    starts, ends, entries, _ = race.postings
    gains = np.zeros((len(prefixes), count), np.int64)
    for position in range(count):
        for shard in range(starts.shape[1]):
            for index in range(len(prefixes)):
                gain, prefix = 0, unsigned32(prefixes[index])
                for place in range(starts[position, shard], ends[position, shard]):
                    # An entry that is not covered wraps round to the largest rank.
                    gain += (
                        unsigned32(race.covered[unsigned32(entries[unsigned(place)])] - 1) >= prefix
                    )
                gains[index, position] += gain
    return gains
