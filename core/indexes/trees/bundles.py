"""Lists on their way between shards."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base.arrays import Ints, Longs
from ...graph.lists import SIZE, START, Arena, Lists


class Bundle(NamedTuple):
    """The lists of some owners, end to end."""

    owners: Ints
    sizes: Longs
    items: Ints

    @property
    def starts(self) -> Longs:
        return np.cumsum(self.sizes) - self.sizes

    def arena(self, count: int) -> Arena:
        """`count` lists by owner, for reading. An owner's last list counts; others are empty."""
        heads = np.zeros((count, 3), np.uint32)
        heads[self.owners, START] = self.starts
        heads[self.owners, SIZE] = self.sizes
        return Lists.over(heads, self.items).arena


def read(arena: Arena, owners: Ints) -> Bundle:
    """A copy of some lists."""
    return Bundle(owners, *Lists.over(arena.heads, arena.items).read(owners)[:2])


def joined(bundles: Sequence[Bundle]) -> Bundle:
    """Several bundles as one."""
    if len(bundles) == 1:
        return bundles[0]
    nothing = Bundle(np.empty(0, np.int32), np.empty(0, np.int64), np.empty(0, np.int32))
    return Bundle(*map(np.concatenate, zip(nothing, *bundles, strict=True)))


def by_owner(numbers: Ints, shards: int) -> list[tuple[Ints] | None]:
    """User or activity numbers as each shard's argument to a step; None where it has none."""
    parts = [numbers[numbers % shards == shard] for shard in range(shards)]
    return [(part,) if len(part) else None for part in parts]
