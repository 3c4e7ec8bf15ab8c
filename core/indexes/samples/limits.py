"""Cut sets: where one cascade takes over the network, most RR sets may not grow far.

Each entry has a limit, by a hash of its key. One that outgrows it is *cut*, and counts for nothing.
One that ends within it stands for all that were cut short of its size: its weight is one over the
chance of being allowed to grow that far. Whether a set passes its limit does not depend on the
order of growth, so neither the layout nor the history of repairs can show.

A cut entry keeps a *witness*: members whose draws prove that it passes its limit. It is stale only
if one of those draws changes. The witness does depend on the order, but no query sees it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import Bools, Ints, Longs, with_room
from ...base.jit import inlined, lean_kernel
from ...base.machine import unsigned32
from ...graph.lists import SIZE, Arena, look_ahead, span
from .draws import entry_key
from .hashing import Key, derive, uniform

UNLIMITED = 2**40
_LIMITING = -7


class Limits(NamedTuple):
    """Sets grow in *stages*: up to `first` members, and then to twice as many at each.

    Half of the entries may go on to each next stage, up to the stage `doublings`. One entry in
    `rarest` has no limit: it may go on to the last stage, which holds all larger sets.
    """

    first: int
    """0 where nothing is cut."""
    doublings: int
    rarest: int
    """At least 2 ** doublings."""

    @property
    def stages(self) -> int:
        return self.doublings + 2


NO_LIMITS = Limits(0, 0, 1)


@inlined
def _last_stage(limits: Limits, key: Key) -> int:
    chance = uniform(derive(key, _LIMITING))
    if chance * limits.rarest < 1:
        return limits.doublings + 1
    stage = 0
    while stage < limits.doublings and chance * (2 << stage) < 1:
        stage += 1
    return stage


@inlined
def _limit(limits: Limits, stage: int) -> int:
    return limits.first << stage if stage <= limits.doublings else UNLIMITED


@inlined
def limit_of(limits: Limits, key: Key) -> int:
    """The most members that the entry may have."""
    return _limit(limits, _last_stage(limits, key))


class _Books(NamedTuple):
    weights: Ints
    stages: NDArray[np.uint8]
    totals: Longs
    outcomes: Longs


class Weighing:
    """What one shard's entries of a pool count for."""

    def __init__(self, limits: Limits, seed: int, width: int) -> None:
        self._limits, self._seed, self._width = limits, seed, width
        self.weights = np.zeros(0, np.int32)
        """By entry; 0 if it was cut or is not in use."""
        self.stages = np.zeros(0, np.uint8)
        """By entry: one more than the stage in which it ended or was cut; 0 if it is not in use."""
        self.totals = np.zeros(0, np.int64)
        """By user: the weight of the entries that hold them."""
        self.outcomes = np.zeros((limits.stages + 1, 2), np.int64)
        """By their item of `stages`: how many entries were cut, and how many ended."""
        self.size = 0
        """The items of all entries, where a cut one counts for its limit and one more."""

    @property
    def nbytes(self) -> int:
        return self.weights.nbytes + self.stages.nbytes + self.totals.nbytes

    @property
    def _books(self) -> _Books:
        return _Books(self.weights, self.stages, self.totals, self.outcomes)

    def reach(self, slots: int, users: int) -> None:
        self.weights, self.stages = with_room(self.weights, slots), with_room(self.stages, slots)
        self.totals = with_room(self.totals, users)

    def forget(self, members: Arena, visits: Arena, entries: Ints) -> None:
        """Take entries out of the sums, before they are replaced."""
        self.size -= _add(self._books, self._limits, members, visits, entries, -1)

    def weigh(self, members: Arena, visits: Arena, roots: Ints, entries: Ints, cut: Bools) -> None:
        """Take in the new entries. One that no shard has cut may be too large as a whole."""
        books = self._books
        _classify(books, self._limits, self._seed, self._width, members, roots, entries, cut)
        self.size += _add(books, self._limits, members, visits, entries, 1)

    def totals_without(self, members: Arena, visits: Arena, entries: Ints) -> Longs:
        """`totals`, but for these distinct entries."""
        books = self._books._replace(totals=self.totals.copy(), outcomes=self.outcomes.copy())
        _add(books, self._limits, members, visits, entries, -1)
        return books.totals


@lean_kernel
def _classify(
    books: _Books,
    limits: Limits,
    seed: int,
    width: int,
    members: Arena,
    roots: Ints,
    entries: Ints,
    cut: Bools,
) -> None:
    for index in range(len(entries)):
        entry = entries[index]
        position, size = unsigned32(entry) // unsigned32(width), members.heads[entry, SIZE]
        last = _last_stage(limits, entry_key(seed, roots[position], entry - position * width))
        stage = 0
        while size > _limit(limits, stage):
            stage += 1
        if cut[index] or stage > last:
            books.weights[entry], books.stages[entry] = 0, last + 1
        elif size:
            books.weights[entry] = 1 << stage if stage <= limits.doublings else limits.rarest
            books.stages[entry] = stage + 1
        else:
            books.weights[entry] = books.stages[entry] = 0


@lean_kernel
def _add(
    books: _Books, limits: Limits, members: Arena, visits: Arena, entries: Ints, sign: int
) -> int:
    """Add the entries' weights to their members' totals, or take them off. Returns their size."""
    size = 0
    for index in range(len(entries)):
        look_ahead(members, entries, index, False)
        entry = entries[index]
        weight = sign * books.weights[entry]
        books.outcomes[books.stages[entry], int(weight != 0)] += sign * (books.stages[entry] > 0)
        if weight:
            start, end = span(members, entry)
            for member in members.items[start:end]:
                books.totals[unsigned32(member)] += weight
            size += end - start + (visits.heads[entry, SIZE] if len(visits.heads) else 0)
        elif books.stages[entry]:
            size += _limit(limits, books.stages[entry] - 1) + 1
    return size
