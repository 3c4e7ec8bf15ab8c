"""A shard's side of `Samples`: what its entries of one tier give each user."""

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Array, Bools, Ints, Longs
from ..base.jit import kernel, lean_kernel
from ..base.machine import unsigned, unsigned32
from ..graph.lists import Arena, look_ahead, span
from ..indexes.samples.draws import WALK
from ..indexes.samples.pool import Pool, Spec
from ..indexes.samples.upkeep import pool_of
from ..shards.shard import Shard
from .audience import by_position, marking

_NONE = np.empty(0, np.int64)
_BLOCKS_PER_USER = 8
_Result = TypeVar("_Result")


class Counted(NamedTuple):
    """Which entries of a pool count."""

    spec: Spec
    given: Ints | None
    worth: Longs | None
    most_weight: int
    """The largest of the weights on any shard."""
    roots: Ints | None
    weights: Longs | None


class Tier:
    """A tier on one shard. It adds up its totals once."""

    def __init__(self, shard: Shard, counted: Counted) -> None:
        self.shard, self.counted = shard, counted

    @cached_property
    def sums(self) -> tuple[Array, int, int, int]:
        """The totals, the pool's slots, the entries that count and the most that one weighs."""
        return _totals(self.shard, self.counted)


def on_tier(
    shard: Shard,
    name: tuple[str, int],
    counted: Counted | None,
    step: Callable[..., _Result],
    *arguments: Any,
) -> _Result | None:
    """Run a step on a numbered tier of some samples. None if it is neither given nor remembered.

    One of several shards remembers those of the latest samples, as it is asked several times.
    """
    tier = shard.memo.get(name) if counted is None else Tier(shard, counted)
    if tier is not None and shard.count > 1:
        shard.memo = {key: kept for key, kept in shard.memo.items() if key[0] == name[0]}
        shard.memo[name] = tier
    return None if tier is None else step(tier, *arguments)


def totals_of(tier: Tier, wanted: Ints | None) -> tuple[Array, int, int, int]:
    totals, slots, count, heaviest = tier.sums
    return totals if wanted is None else totals[wanted], slots, count, heaviest


def leading_in(tier: Tier, depth: int) -> tuple[Ints, int]:
    totals = tier.sums[0]
    users = leaders(totals, depth)
    return users, int(totals[users].min()) - 1 if len(users) >= depth else 0


def reaching_in(tier: Tier, least: int) -> Ints:
    return np.flatnonzero(tier.sums[0] >= least).astype(np.int32)


def leaders(keys: Array, count: int) -> Ints:
    """Those with the `count` largest keys above 0, and all who tie with the last of them."""
    blocks, best = min(_BLOCKS_PER_USER * count, len(keys) // 8), keys
    if blocks >= 2 * count:
        # The best of each block are far fewer to rank, and hold most of the leaders.
        best = keys[: len(keys) // blocks * blocks].reshape(-1, blocks).max(axis=0)
    ranked = best[best > 0]
    least = np.partition(ranked, -count)[-count] if count <= len(ranked) else 0
    found = np.flatnonzero(keys >= least if least else keys).astype(np.int32)
    if len(found) > count and best is not keys:
        found = found[keys[found] >= np.partition(keys[found], -count)[-count]]
    return found


class _Weights(NamedTuple):
    """An entry weighs `roots[entry // width] * own[entry]`. An empty array stands for ones."""

    roots: Longs
    own: Ints
    width: int


def _weights(shard: Shard, pool: Pool, tier: Counted) -> tuple[_Weights, Ints | None] | None:
    """The weights and the positions that count, unless every entry weighs 1."""
    if tier.weights is None and pool.weights is None:
        return None
    own = np.empty(0, np.int32) if pool.weights is None else pool.weights
    if tier.roots is None:
        return _Weights(_NONE, own, pool.spec.width), None
    weights = np.ones(len(tier.roots), np.int64) if tier.weights is None else tier.weights
    placed, positions = by_position(shard, pool, tier.roots, weights)
    return _Weights(placed, own, pool.spec.width), positions


def _totals(shard: Shard, tier: Counted) -> tuple[Array, int, int, int]:
    pool, users, worth = pool_of(shard, tier.spec), shard.graph.users, tier.worth
    lists, heaviest = pool.members.lists.arena, 1
    if tier.roots is None and worth is None:
        totals, count = pool.totals(tier.given), pool.count
    elif weighed := _weights(shard, pool, tier):
        weights, positions = weighed
        count = pool.count if positions is None else len(pool.entries_at(positions))
        if tier.given is not None and len(weights.own):
            weights = weights._replace(own=weights.own.copy())
            weights.own[pool.members.holding.read(tier.given)[1]] = 0
        totals, heaviest = _sum_weights(lists, weights, pool.slots, users)
    else:
        marked, count = marking(shard, pool, tier.roots)
        if worth is None and tier.spec.plan.kind == WALK:
            worth = np.ones(tier.spec.plan.depth + 1, np.int64)
        if worth is None:
            totals = _count_marked(pool, marked, count)
        else:
            bounds = np.linspace(0, pool.slots, shard.threads + 1, dtype=np.int64).tolist()
            parts = shard.in_parallel(
                lambda part: _sum_walks(lists, *part, marked, worth, users), pairwise(bounds)
            )
            totals = sum(parts[1:], parts[0])
    if tier.spec.cuts:
        heaviest = tier.spec.limits.rarest * tier.most_weight
    return totals, pool.slots, count, heaviest


def _count_marked(pool: Pool, marked: Bools, count: int) -> Array:
    """Where most entries count, it is quicker to take the others off."""
    most = 2 * count > pool.count
    totals = pool.totals().astype(np.int32) if most else np.zeros(len(pool.totals()), np.int32)
    entries = np.flatnonzero(~marked if most else marked)
    _add_entries(pool.members.lists.arena, entries, -1 if most else 1, totals)
    return totals


@lean_kernel
def _add_entries(lists: Arena, entries: Longs, step: int, totals: Ints) -> None:
    for entry in entries:
        start, end = span(lists, entry)
        for place in range(start, end):
            totals[unsigned32(lists.items[unsigned(place)])] += step


@kernel
def _sum_walks(
    lists: Arena, first: int, last: int, marked: Bools, worth: Longs, users: int
) -> Longs:
    totals = np.zeros(users, np.int64)
    for entry in range(first, last):
        if len(marked) and not marked[entry]:
            continue
        start, end = span(lists, entry)
        members = lists.items[start:end]
        for step in range(len(members)):
            gain = worth[step]
            for earlier in range(step):
                gain *= members[earlier] != members[step]
            totals[unsigned32(members[step])] += gain
    return totals


@kernel
def _sum_weights(lists: Arena, weights: _Weights, slots: int, users: int) -> tuple[Longs, int]:
    totals, heaviest = np.zeros(users, np.int64), 0
    for position in range(slots // weights.width):
        of_root = weights.roots[position] if len(weights.roots) else 1
        for entry in range(
            position * weights.width, (position + 1) * weights.width * (of_root > 0)
        ):
            weight = of_root * (weights.own[entry] if len(weights.own) else 1)
            start, end = span(lists, entry)
            if weight and start < end:
                heaviest = max(heaviest, weight)
                for place in range(start, end):
                    totals[unsigned32(lists.items[unsigned(place)])] += weight
    return totals, heaviest


def postings_of(
    own: Tier, users: Ints, offsets: Longs
) -> tuple[Longs, Ints, NDArray[np.uint8], Longs]:
    shard, tier = own.shard, own.counted
    with_steps = tier.worth is not None and len(tier.worth) > 0
    pool, weights = pool_of(shard, tier.spec), _NONE
    sizes, entries, _ = pool.members.holding.read(users)
    if weighed := _weights(shard, pool, tier):
        weights = np.empty(len(entries), np.int64)
        kept = _keep_weighty(sizes, entries, weighed[0], weights)
        entries, weights = entries[:kept], weights[:kept]
    elif tier.roots is not None:
        entries = entries[: _keep_marked(sizes, entries, marking(shard, pool, tier.roots)[0])]
    steps = np.empty(len(entries) if with_steps else 0, np.uint8)
    if with_steps:
        _first_steps(pool.members.lists.arena, users, sizes, entries, steps)
    if offsets[shard.number]:
        entries += offsets[shard.number]
    return sizes, entries, steps, weights


@lean_kernel
def _keep_weighty(sizes: Longs, entries: Ints, weights: _Weights, found: Longs) -> int:
    source = kept = 0
    for index in range(len(sizes)):
        before = kept
        for entry in entries[source : source + sizes[index]]:
            weight = weights.own[unsigned32(entry)] if len(weights.own) else 1
            if len(weights.roots):
                weight *= weights.roots[unsigned32(entry) // unsigned32(weights.width)]
            entries[unsigned(kept)], found[unsigned(kept)] = entry, weight
            kept += weight > 0
        source += sizes[index]
        sizes[index] = kept - before
    return kept


@lean_kernel
def _keep_marked(sizes: Longs, entries: Ints, marked: Bools) -> int:
    source = kept = 0
    for index in range(len(sizes)):
        before = kept
        for entry in entries[source : source + sizes[index]]:
            entries[unsigned(kept)] = entry
            kept += marked[unsigned32(entry)]
        source += sizes[index]
        sizes[index] = kept - before
    return kept


@lean_kernel
def _first_steps(
    walks: Arena, users: Ints, sizes: Longs, entries: Ints, steps: NDArray[np.uint8]
) -> None:
    first = 0
    for index in range(len(users)):
        for place in range(first, first + sizes[index]):
            look_ahead(walks, entries, place, False)
            start = span(walks, entries[place])[0]
            step = 0
            while walks.items[start + step] != users[index]:
                step += 1
            steps[place] = step
        first += sizes[index]
