"""What a query can see of a pool, in a form that can be compared."""

import numpy as np

from seedstream.core.indexes.samples import upkeep
from seedstream.core.indexes.samples.visits import VISIT


def _lists(lists, entries):
    sizes, items, _ = lists.read(entries)
    return np.split(items, np.cumsum(sizes)[:-1]) if len(entries) else []


def entries_of(engine, spec):
    """By (root, replica): the weight, and unless the entry was cut, its members and visits.

    It checks the inverted index and the sums that the pool keeps.
    """
    found = {}
    for shard in engine.shards.shards:
        pool, users = upkeep.pool_of(shard, spec), shard.graph.users
        entries = pool.entries_at(np.flatnonzero(pool.roots >= 0).astype(np.int32))
        weights = np.ones(len(entries), int) if pool.weights is None else pool.weights[entries]
        sizes, items, _ = pool.members.lists.read(entries)
        counts, holders, _ = pool.members.holding.read(np.arange(users, dtype=np.int32))
        held = np.repeat(np.arange(users), counts) << 32 | holders
        assert (np.sort(held) == np.sort(items.astype(int) << 32 | np.repeat(entries, sizes))).all()
        assert pool.members.size == len(items)
        assert (pool.totals() == np.bincount(items, np.repeat(weights, sizes), users)).all()
        members = _lists(pool.members.lists, entries)
        visits = _lists(pool.visits.lists, entries) if shard.graph.activities else None
        names = engine.directory.activities
        for index, (entry, weight) in enumerate(
            zip(entries.tolist(), weights.tolist(), strict=True)
        ):
            position, replica = divmod(entry, spec.width)
            seen = None
            if weight:
                made = visits[index].reshape(-1, VISIT).tolist() if visits else []
                seen = sorted(members[index].tolist()), sorted((names[a], *r) for a, *r in made)
            found[int(pool.roots[position]), replica] = weight, seen
    return found
