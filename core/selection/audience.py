"""Who counts, and for how much: as a query sees it, and in a shard's pool."""

from typing import Any

import numpy as np

from ..base.arrays import Array, Bools, Floats, Ints, Longs
from ..base.jit import lean_kernel
from ..base.machine import unsigned32
from ..indexes.samples.pool import Pool
from ..shards.shard import Shard

# A tier's values reach this many times those of the one below, and it has as many times the sets
# at each root. The lowest reaches _LOWEST times the mean, so no set outweighs that many plain
# ones, and the others add at most twice its sets.
_TIER_RATIO, _LOWEST = 8, 4
_ALL = np.empty(0, np.bool_)


class Audience:
    """`values` are by user number, and 0 or more."""

    def __init__(self, mask: Bools, everyone: bool, values: Floats | None = None) -> None:
        self.mask = mask
        self.size = int(np.count_nonzero(mask))
        self.values = None if values is None else np.where(mask, values, 0.0)
        self.total = float(self.size if self.values is None else self.values.sum())
        self.roots: Ints | None = None
        """Those worth reaching, unless that is everyone alike."""
        if self.values is not None or not everyone:
            counted = mask if self.values is None else self.values
            self.roots = np.flatnonzero(counted).astype(np.int32)
        self.count = self.size if self.roots is None else len(self.roots)
        """How many are worth reaching."""

    def worth(self, users: Ints) -> Floats | Bools:
        """What each of these users counts for."""
        return self.mask[users] if self.values is None else self.values[users]

    @property
    def least(self) -> float:
        """The least that missing one user can lose."""
        return 1.0 if self.values is None else float(self.values[self.roots].min())

    def tiers(self) -> list[tuple[int, Ints | None]]:
        """The roots by value, lowest first, each tier with how many times the sets it needs."""
        if self.values is None or self.roots is None:
            return [(1, self.roots)]
        tiers: list[tuple[int, Ints | None]] = []
        factor, roots = 1, self.roots
        while len(roots):
            within = self.values[roots] <= _LOWEST * factor * self.total / self.count
            if within.any():
                tiers.append((factor, roots[within]))
            factor, roots = factor * _TIER_RATIO, roots[~within]
        return tiers


def by_shard(count: int, roots: Ints | None, *beside: Array | None) -> list[tuple[Any, ...]]:
    """Each shard's own roots, and what stands beside those. The steps below take no others."""
    if roots is None or count == 1:
        return [(roots, *beside)] * count
    owners = roots % count
    parts = (np.flatnonzero(owners == shard) for shard in range(count))
    return [tuple(None if one is None else one[own] for one in (roots, *beside)) for own in parts]


def by_position(shard: Shard, pool: Pool, roots: Ints, weights: Longs) -> tuple[Longs, Ints]:
    """The weights of a pool's roots by their position there, and the positions that have one."""
    positions = pool.positions[roots // shard.count]
    placed = np.zeros(len(pool.roots), np.int64)
    placed[positions] = weights
    return placed, positions


def marking(shard: Shard, pool: Pool, roots: Ints | None) -> tuple[Bools, int]:
    """Which entries count, or nothing if all do, and how many."""
    if roots is None:
        return _ALL, pool.count
    width = pool.spec.width
    if pool.spec.per_root < width:
        marked = pool.marking(roots)
        return marked, int(np.count_nonzero(marked))
    marked = np.zeros(pool.slots, np.bool_)
    _mark(pool.positions, roots if shard.count == 1 else roots // shard.count, width, marked)
    return marked, len(roots) * width


@lean_kernel
def _mark(positions: Ints, roots: Ints, width: int, marked: Bools) -> None:
    if width == 1:
        for root in roots:
            marked[unsigned32(positions[unsigned32(root)])] = True
    else:
        for root in roots:
            first = positions[unsigned32(root)] * width
            marked[first : first + width] = True
