"""A pool as a query sees it: the entries rooted in the audience, over all shards.

All figures are integers, so their sums do not depend on how the entries are spread.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Bools, Ints, Longs
from ..base.jit import kernel, lean_kernel
from ..base.machine import unsigned, unsigned32
from ..graph.lists import Arena, look_ahead, span
from ..indexes.samples.draws import WALK
from ..indexes.samples.pool import Pool, Spec
from ..indexes.samples.upkeep import pool_of
from ..shards.shard import Shard
from ..shards.steps import each
from ..shards.transport import Shards

_ALL = np.empty(0, np.bool_)


class Postings(NamedTuple):
    """The entries that hold some users: `entries[starts[user, shard]:ends[user, shard]]`."""

    starts: Longs
    ends: Longs
    entries: Ints
    steps: NDArray[np.uint8]
    """For walks, the step at which each first meets the user. Otherwise empty."""


class Tally(NamedTuple):
    """For each seed, the entries that it covers and no seed before it does."""

    hits: Longs
    scatter: Longs
    """What that adds to the sum over roots of (entries covered) * (entries not covered)."""
    entries: int


@dataclass(frozen=True)
class Samples:
    shards: Shards
    spec: Spec
    roots: Ints | None
    """The roots that count, if not all do."""

    def totals(self, worth: Longs | None = None) -> tuple[Longs, Longs, int]:
        """What each user alone covers; where each shard's entry numbers start; how many count.

        With `worth`, a walk counts `worth[step]` for a user whom it first meets at that step.
        """
        totals, slots, entries = zip(
            *each(self.shards, _totals, self.spec, self.roots, worth), strict=True
        )
        total = totals[0].astype(np.int64)
        for more in totals[1:]:
            total += more
        return total, np.cumsum((0, *slots)), sum(entries)

    def postings(self, users: Ints, offsets: Longs, steps: bool) -> Postings:
        """`offsets` is from `totals`."""
        parts = each(self.shards, _postings, self.spec, self.roots, users, offsets, steps)
        sizes = np.array([part[0] for part in parts])
        ends = np.cumsum(sizes).reshape(sizes.shape)
        _, *lists = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
        return Postings((ends - sizes).T.copy(), ends.T.copy(), *lists)

    def tally(self, seeds: Ints) -> Tally:
        parts = each(self.shards, _tally, self.spec, self.roots, seeds)
        hits, scatter, entries = zip(*parts, strict=True)
        return Tally(np.sum(hits, axis=0), np.sum(scatter, axis=0), sum(entries))


def _counting(shard: Shard, spec: Spec, roots: Ints | None) -> tuple[Pool, Bools, int]:
    """The pool, which of its entries count, and how many."""
    pool = pool_of(shard, spec)
    if roots is None:
        return pool, _ALL, pool.count
    marked = pool.marking(shard.graph.own(roots))
    return pool, marked, int(np.count_nonzero(marked))


def _totals(
    shard: Shard, spec: Spec, roots: Ints | None, worth: Longs | None
) -> tuple[NDArray[np.uint32] | Longs, int, int]:
    pool, marked, count = _counting(shard, spec, roots)
    users = shard.graph.users
    if roots is None and worth is None:
        return pool.members.holding.sizes[:users], pool.slots, count
    if worth is None and spec.plan.kind == WALK:
        worth = np.ones(spec.plan.depth + 1, np.int64)
    worth = np.empty(0, np.int64) if worth is None else worth
    bounds = np.linspace(0, pool.slots, shard.threads + 1, dtype=np.int64).tolist()
    parts = shard.in_parallel(
        lambda part: _sum_entries(pool.members.lists.arena, *part, marked, worth, users),
        pairwise(bounds),
    )
    return np.sum(parts, axis=0), pool.slots, count


@kernel
def _sum_entries(
    lists: Arena, first: int, last: int, marked: Bools, worth: Longs, users: int
) -> Longs:
    totals = np.zeros(users, np.int64)
    for entry in range(first, last):
        if len(marked) and not marked[entry]:
            continue
        start, end = span(lists, entry)
        members = lists.items[start:end]
        for step in range(len(members)):
            gain = 1
            if len(worth):
                gain = worth[step]
                for earlier in range(step):
                    gain *= members[earlier] != members[step]
            totals[unsigned32(members[step])] += gain
    return totals


def _postings(
    shard: Shard, spec: Spec, roots: Ints | None, users: Ints, offsets: Longs, with_steps: bool
) -> tuple[Longs, Ints, NDArray[np.uint8]]:
    pool, marked, _ = _counting(shard, spec, roots)
    sizes, entries, _ = pool.members.holding.read(users)
    if roots is not None:
        entries = entries[: _keep_marked(sizes, entries, marked)]
    steps = np.empty(len(entries) if with_steps else 0, np.uint8)
    if with_steps:
        _first_steps(pool.members.lists.arena, users, sizes, entries, steps)
    if shard.number:
        entries += offsets[shard.number]
    return sizes, entries, steps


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


def _tally(shard: Shard, spec: Spec, roots: Ints | None, seeds: Ints) -> Tally:
    pool, marked, count = _counting(shard, spec, roots)
    uncovered = np.ones(pool.slots, np.bool_) if roots is None else marked
    return Tally(*_cover(pool.members.holding.arena, seeds, uncovered, spec.width), count)


@kernel
def _cover(holding: Arena, seeds: Ints, uncovered: Bools, width: int) -> tuple[Longs, Longs]:
    hits, scatter = np.zeros(len(seeds), np.int64), np.zeros(len(seeds), np.int64)
    covered_at_root = np.zeros(len(uncovered) // width, np.int32)
    for index in range(len(seeds)):
        start, end = span(holding, seeds[index])
        for place in range(start, end):
            entry = unsigned32(holding.items[unsigned(place)])
            if uncovered[entry]:
                uncovered[entry] = False
                root = entry // unsigned32(width)
                hits[index] += 1
                scatter[index] += width - 2 * covered_at_root[root] - 1
                covered_at_root[root] += 1
    return hits, scatter
