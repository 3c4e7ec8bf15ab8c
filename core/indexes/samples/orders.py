"""What goes into growing entries, and what comes out of it, on any number of shards."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base.arrays import Bools, Ints, Longs
from ...base.jit import inlined
from ...base.machine import signed, unsigned32
from .draws import entry_key
from .hashing import Key
from .visits import VISIT


class Order(NamedTuple):
    """Some entries of a pool, with its roots and its number of places at each."""

    roots: Ints
    width: int
    entries: Ints


@inlined
def origin(order: Order, seed: int, index: int) -> tuple[int, Key]:
    """The root and the key of an entry."""
    entry = order.entries[index]
    position = unsigned32(entry) // unsigned32(order.width)
    root = signed(order.roots[position])
    return root, entry_key(seed, root, entry - position * order.width)


class Grown(NamedTuple):
    """Whole entries, end to end as they were ordered."""

    sizes: Longs
    members: Ints
    visit_sizes: Longs
    """Empty where there are no activities."""
    visits: Ints
    cut: Bools
    """Empty where there are no limits."""

    @classmethod
    def of(cls, sizes: Longs, members: Ints, visits: Ints | None, cut: Bools) -> "Grown":
        """`visits` has rows of an entry's index and a visit, in any order."""
        if visits is None:
            return cls(sizes, members, sizes[:0], members[:0], cut)
        visits = visits[np.argsort(visits[:, 0], kind="stable")]
        visit_sizes = VISIT * np.bincount(visits[:, 0], minlength=len(sizes))
        return cls(sizes, members, visit_sizes, visits[:, 1:].flatten(), cut)

    @classmethod
    def joined(cls, parts: Sequence["Grown"]) -> "Grown":
        return parts[0] if len(parts) == 1 else cls(*map(np.concatenate, zip(*parts, strict=True)))
