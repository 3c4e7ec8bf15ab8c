"""A pool as a query sees it: the entries rooted in the audience, over all shards.

An entry weighs its root's value times its own weight. All figures are integers, so their sums do
not depend on how the entries are spread.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Array, Bools, Floats, Ints, Longs, distinct
from ..base.jit import kernel, lean_kernel
from ..base.machine import unsigned, unsigned32
from ..graph.lists import Arena, look_ahead, span
from ..indexes.samples.draws import WALK
from ..indexes.samples.pool import Pool, Spec
from ..indexes.samples.upkeep import pool_of
from ..shards.shard import Shard
from ..shards.steps import each
from ..shards.transport import Shards
from .audience import by_position, marking

_NONE = np.empty(0, np.int64)
# All weights together stay below 2**_SUM_BITS, which floats hold exactly and bounds can subdivide.
_SUM_BITS, _WEIGHT_BITS = 50, 30
_BLOCKS_PER_USER = 8


class Postings(NamedTuple):
    """The entries that hold some users: `entries[starts[user, part]:ends[user, part]]`."""

    starts: Longs
    ends: Longs
    entries: Ints
    steps: NDArray[np.uint8]
    """For walks, the step at which each first meets the user. Otherwise empty."""
    weights: Longs
    """Of each of `entries`. Empty if all weigh 1."""


class Totals(NamedTuple):
    totals: Longs
    """The weight that each user covers alone."""
    offsets: Longs
    """Where each part's entry numbers start. A part is one tier on one shard."""
    entries: int
    heaviest: int


class _Counted(NamedTuple):
    """Which entries of a pool count, as a shard is told."""

    spec: Spec
    roots: Ints | None
    weights: Longs | None
    given: Ints | None


@dataclass(frozen=True)
class Samples:
    """Under values the audience is split into tiers, so that the valuable can root more sets."""

    shards: Shards
    spec: Spec
    roots: Ints | None
    """The roots that count, if not all do or if they have values."""
    values: Floats | None = None
    """Of each of `roots`, above 0."""
    further: tuple["Samples", ...] = ()
    """The other tiers."""
    given: Ints | None = None
    """Where sets are cut, totals leave out those that these users cover."""

    def after(self, given: Ints) -> "Samples":
        return replace(self, given=given) if self.cuts else self

    @property
    def cuts(self) -> bool:
        return any(tier.spec.cuts for tier in self.tiers)

    @property
    def tiers(self) -> tuple["Samples", ...]:
        return (self, *self.further)

    @cached_property
    def unit(self) -> float | None:
        """The value that a weight of 1 stands for, if there are values."""
        valued = [(tier.values, tier.spec) for tier in self.tiers if tier.values is not None]
        if not valued:
            return None
        entries = sum(len(values) * spec.width for values, spec in valued)
        most = max(float(values.max()) / spec.per_root for values, spec in valued)
        return unit_below(most, min(_WEIGHT_BITS, _SUM_BITS - entries.bit_length()))

    @cached_property
    def _counted(self) -> list[_Counted]:
        def weights(tier: Samples) -> Longs | None:
            if tier.values is None or self.unit is None:
                return None
            # Rounded up, so that bounds stay bounds and nobody counts for nothing.
            return np.ceil(tier.values / self.unit / tier.spec.per_root).astype(np.int64)

        return [_Counted(tier.spec, tier.roots, weights(tier), self.given) for tier in self.tiers]

    def totals(self, worth: Longs | None = None, users: Ints | None = None) -> Totals:
        """For everyone, or for `users`.

        With `worth`, a walk counts `worth[step]` for a user whom it first meets at that step.
        """
        parts = [
            p for tier in self._counted for p in each(self.shards, _totals, tier, worth, users)
        ]
        totals, slots, entries, heaviest = zip(*parts, strict=True)
        total = totals[0].astype(np.int64)
        for more in totals[1:]:
            total += more
        return Totals(total, np.cumsum((0, *slots)), sum(entries), max(*heaviest, 1))

    def leading(self, depth: int) -> tuple[Ints, int]:
        """About the `depth` leading users of each part, and the largest total of any other."""
        parts = [p for tier in self._counted for p in each(self.shards, _leading, tier, depth)]
        users, floors = zip(*parts, strict=True)
        return distinct(np.concatenate(users)), sum(floors)

    def postings(self, users: Ints, offsets: Longs, steps: bool) -> Postings:
        """`offsets` is from `totals`."""
        parts = []
        for index, tier in enumerate(self._counted):
            own = offsets[index * self.shards.count :]
            parts += each(self.shards, _postings, tier, users, own, steps)
        sizes = np.array([part[0] for part in parts])
        ends = np.cumsum(sizes).reshape(sizes.shape)
        _, *lists = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
        return Postings((ends - sizes).T.copy(), ends.T.copy(), *lists)


def unit_below(number: float, bits: int) -> float:
    """The power of two in which `number` takes this many bits."""
    return math.ldexp(1.0, max(math.frexp(number)[1] - bits, -1074))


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


def _weights(shard: Shard, pool: Pool, tier: _Counted) -> tuple[_Weights, Ints | None] | None:
    """The weights and the positions that count, unless every entry weighs 1."""
    if tier.weights is None and pool.weights is None:
        return None
    own = np.empty(0, np.int32) if pool.weights is None else pool.weights
    if tier.roots is None:
        return _Weights(_NONE, own, pool.spec.width), None
    weights = np.ones(len(tier.roots), np.int64) if tier.weights is None else tier.weights
    placed, positions = by_position(shard, pool, tier.roots, weights)
    return _Weights(placed, own, pool.spec.width), positions


def _totals(
    shard: Shard, tier: _Counted, worth: Longs | None, wanted: Ints | None
) -> tuple[Array, int, int, int]:
    pool, users = pool_of(shard, tier.spec), shard.graph.users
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
        heaviest = tier.spec.limits.rarest
        heaviest *= 1 if tier.weights is None else int(tier.weights.max())
    return totals if wanted is None else totals[wanted], pool.slots, count, heaviest


def _leading(shard: Shard, tier: _Counted, depth: int) -> tuple[Ints, int]:
    totals = _totals(shard, tier, None, None)[0]
    users = leaders(totals, depth)
    return users, int(totals[users].min()) - 1 if len(users) >= depth else 0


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


def _postings(
    shard: Shard, tier: _Counted, users: Ints, offsets: Longs, with_steps: bool
) -> tuple[Longs, Ints, NDArray[np.uint8], Longs]:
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
