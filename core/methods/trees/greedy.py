"""Greedy selection in a forest. Among equal gains the lowest user number wins."""

import heapq
from typing import NamedTuple

import numpy as np

from ...base.arrays import Ints, Longs
from ...base.jit import inlined, kernel
from ...indexes.trees.forest import Forest, add_seed, gain, gain_bound, influence

# The items of `Picks.totals`.
CHOSEN, REACHED, EVALUATIONS = range(3)
# Why a selection returned.
DONE, NEEDS_CANDIDATES, EXHAUSTED = range(3)
# The values of `Picks.stages` below 0. With i seeds chosen, a key that is a bound on the present
# gain is at stage 2i, and the exact gain at 2i + 1.
_NEW, _INITIAL = -2, -1


class Picks(NamedTuple):
    """A selection so far. It outlives the forest, which is planted anew for more candidates."""

    totals: Longs
    seeds: Ints
    history: Longs
    """Row i holds `totals` as they were once i seeds were chosen."""
    keys: Longs
    """By user: an upper bound on the gain."""
    stages: Ints


def no_picks(users: int) -> Picks:
    """The start of a selection among this many users."""
    return Picks(
        totals=np.zeros(3, np.int64),
        seeds=np.empty(users, np.int32),
        history=np.zeros((users + 1, 3), np.int64),
        keys=np.zeros(users, np.int64),
        stages=np.full(users, _NEW, np.int32),
    )


@kernel
def add_seeds(forest: Forest, seeds: Ints) -> int:
    """Add seeds to a forest, and return their gain."""
    total = 0
    for seed in seeds:
        total += add_seed(forest, seed)
    return total


@inlined
def _pick(forest: Forest, picks: Picks, user: int) -> None:
    totals = picks.totals
    picks.seeds[totals[CHOSEN]] = user
    picks.keys[user] = 0
    totals[CHOSEN] += 1
    totals[REACHED] += add_seed(forest, user)
    for item in range(3):
        picks.history[totals[CHOSEN], item] = totals[item]


@kernel
def select_plainly(forest: Forest, picks: Picks, candidates: Ints, count: int, target: int) -> int:
    """Choose until there are `count` seeds or they reach `target`, computing every gain each time.

    `candidates` must be all of them, in ascending order.
    """
    totals = picks.totals
    while totals[CHOSEN] < count and totals[REACHED] < target:
        best, most = -1, 0
        for user in candidates:
            if picks.stages[user] == _NEW:
                totals[EVALUATIONS] += 1
                added = gain(forest, user)
                if added > most:
                    best, most = user, added
        if best < 0:
            return EXHAUSTED
        picks.stages[best] = _INITIAL
        _pick(forest, picks, best)
    return DONE


@kernel
def select_lazily(
    forest: Forest,
    picks: Picks,
    candidates: Ints,
    count: int,
    target: int,
    unseen: int,
    use_bounds: bool,
    on_demand: bool,
) -> int:
    """Choose until there are `count` seeds or they reach `target`, looking only at a heap's top.

    `unseen` is the most that a user outside `candidates` could gain. With `use_bounds` a key passes
    from stale to bounded to exact, else straight to exact. With `on_demand` a user's influence
    counts as an evaluation when the user first comes to the top.
    """
    totals, keys, stages = picks.totals, picks.keys, picks.stages
    for user in candidates:
        if stages[user] == _NEW:
            keys[user] = influence(forest, user)
    heap = [(-keys[user], user) for user in candidates if keys[user]]
    heapq.heapify(heap)
    while totals[CHOSEN] < count and totals[REACHED] < target:
        if not heap or -heap[0][0] <= unseen:
            return NEEDS_CANDIDATES if unseen else EXHAUSTED
        user = heap[0][1]
        bounded = 2 * totals[CHOSEN]
        if stages[user] == _NEW:
            totals[EVALUATIONS] += on_demand
            stages[user] = _INITIAL if totals[REACHED] else bounded + 1
        if stages[user] > bounded:
            heapq.heappop(heap)
            _pick(forest, picks, user)
            continue
        if use_bounds and stages[user] < bounded:
            most, exact = gain_bound(forest, user)
            keys[user] = min(keys[user], most)
            stages[user] = bounded + exact
        else:
            totals[EVALUATIONS] += 1
            keys[user] = gain(forest, user)
            stages[user] = bounded + 1
        heapq.heapreplace(heap, (-keys[user], user))
    return DONE
