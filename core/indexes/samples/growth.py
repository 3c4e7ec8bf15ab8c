"""Growing entries and putting them in their pools, on a lone shard or with the others."""

import numpy as np

from ...base.arrays import Array, Ints
from ...shards.exchange import Conversation
from ...shards.shard import Shard
from .budget import most_members
from .crossing.rounds import Errand, grow_together
from .draws import WALK
from .job import grow_alone
from .orders import Grown, Order
from .pool import Pool

# Fewer entries than this are not worth a thread of their own. A large one counts as several.
_LEAST_PER_JOB, _MEMBERS_PER_ENTRY = 256, 64

Growing = list[tuple[Pool, Ints]]
"""Pools, the same on every shard, each with the entries to grow here."""
_Parts = dict[Pool, list[Grown]]


def grow(shard: Shard, growing: Growing) -> Conversation[bool]:
    """Grow the entries and put them in their pools, unless they are too large. Says if it did."""
    before = [pool.members.lists.sizes[entries] for pool, entries in growing]
    busy = sum(_jobs(len(sizes), int(sizes.sum())) for sizes in before) >= 1
    if shard.count > 1:
        parts = yield from _with_others(shard, growing, before)
    else:
        parts = _alone(shard, growing, before, busy)
    if parts is None:
        return False

    def commit(item: tuple[Pool, Ints]) -> None:
        pool, entries = item
        if len(entries):
            grown = Grown.joined(parts[pool])
            parts[pool].clear()
            pool.replace(entries, grown)

    shard.in_parallel(commit, growing, worthwhile=busy)
    return True


def _with_others(
    shard: Shard, growing: Growing, before: list[Array]
) -> Conversation[_Parts | None]:
    errands = {
        pool: Errand(pool.spec, _order(pool, entries), int(sizes.sum()), _most(shard, pool))
        for (pool, entries), sizes in zip(growing, before, strict=True)
    }
    done = yield from grow_together(shard, list(errands.values()))
    return {pool: errand.parts for pool, errand in errands.items()} if done else None


def _alone(shard: Shard, growing: Growing, before: list[Array], busy: bool) -> _Parts | None:
    def job(work: tuple[Pool, Ints, int]) -> Grown | None:
        pool, entries, members = work
        order, most = _order(pool, entries), _most(shard, pool)
        return grow_alone(shard.graph, pool.spec, order, members, most)

    works = []
    for (pool, entries), sizes in zip(growing, before, strict=True):
        # Pools of whole sets take about equal work, and those of cut sets do not.
        threads = shard.threads if pool.spec.cuts else -(-shard.threads // len(growing))
        works += [(pool, *run) for run in _split(entries, sizes, threads)]
    parts: _Parts = {pool: [] for pool, _ in growing}
    for work, grown in zip(works, shard.in_parallel(job, works, worthwhile=busy), strict=True):
        if grown is None:
            return None
        parts[work[0]].append(grown)
    return parts


def _order(pool: Pool, entries: Ints) -> Order:
    return Order(pool.roots, pool.spec.width, entries)


def _most(shard: Shard, pool: Pool) -> int:
    return 2**30 if pool.spec.plan.kind == WALK else most_members(shard.settings)


def _jobs(entries: int, members: int) -> float:
    """How many threads so much work could keep busy."""
    return (entries + members / _MEMBERS_PER_ENTRY) / _LEAST_PER_JOB


def _split(entries: Ints, sizes: Array, most: int) -> list[tuple[Ints, int]]:
    """Up to `most` runs of the entries that took about equal work, and the members of each."""
    members = int(sizes.sum())
    parts = min(int(_jobs(len(entries), members)), most, len(entries))
    if parts <= 1:
        return [(entries, members)]
    work = np.cumsum(sizes + 1, dtype=np.int64)
    ends = np.searchsorted(work, work[-1] * np.arange(1, parts) // parts)
    runs = zip(np.split(entries, ends), np.split(sizes, ends), strict=True)
    return [(run, int(before.sum())) for run, before in runs]
