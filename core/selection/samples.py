"""A pool as a query sees it: the entries rooted in the audience, over all shards.

An entry weighs its root's value times its own weight. All figures are integers, so their sums do
not depend on how the entries are spread.
"""

import math
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Bools, Floats, Ints, Longs, distinct
from ..indexes.samples.pool import Spec
from ..shards.steps import each, scatter
from ..shards.transport import Shards
from .audience import by_shard
from .counting import Counted, leaders, leading_in, on_tier, postings_of, reaching_in, totals_of

SPARSE_FROM = 2**16
"""Below this many users, sending every total costs less than the calls that would avoid it."""
DEPTH = 4
"""A user who leads need not lead on every shard, so shards name this many times as many."""
# All weights together stay below 2**_SUM_BITS, which floats hold exactly and bounds can subdivide.
_SUM_BITS, _WEIGHT_BITS = 50, 30
_Result = TypeVar("_Result")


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
    worth: Longs | None = None
    """With this, a walk counts `worth[step]` for a user whom it first meets at that step."""
    _name: str = field(init=False, default_factory=lambda: uuid.uuid4().hex)
    _told: set[int] = field(init=False, default_factory=set)
    """The tiers that the shards may remember."""

    def after(self, given: Ints, worth: Longs | None = None) -> "Samples":
        return replace(self, given=given if self.cuts else None, worth=worth)

    @property
    def cuts(self) -> bool:
        return any(tier.spec.cuts for tier in self.tiers)

    @property
    def tiers(self) -> tuple["Samples", ...]:
        return (self, *self.further)

    @property
    def parts(self) -> int:
        return len(self.tiers) * self.shards.count

    @cached_property
    def unit(self) -> float | None:
        """The value that a weight of 1 stands for, if there are values."""
        valued = [(tier.values, tier.spec) for tier in self.tiers if tier.values is not None]
        if not valued:
            return None
        entries = sum(len(values) * spec.width for values, spec in valued)
        most = max(float(values.max()) / spec.per_root for values, spec in valued)
        return unit_below(most, min(_WEIGHT_BITS, _SUM_BITS - entries.bit_length()))

    def totals(self, users: Ints | None = None) -> Totals:
        """For everyone, or for `users`."""
        totals, slots, entries, heaviest = zip(*self.of_parts(totals_of, users), strict=True)
        total = totals[0].astype(np.int64)
        for more in totals[1:]:
            total += more
        return Totals(total, np.cumsum((0, *slots)), sum(entries), max(*heaviest, 1))

    def best(self, among: Bools, count: int, passed: int = 0) -> tuple[Ints, Longs]:
        """The `leaders` among some users, and their totals. About `passed` others outrank them.

        Each part names its own leaders, and more only while someone unnamed could still be one.
        """
        depth = DEPTH * (count + passed)
        if np.count_nonzero(among) <= depth:
            depth = 0
        while True:
            if depth:
                users, floors = zip(*self.of_parts(leading_in, depth), strict=True)
                named, rest = distinct(np.concatenate(users)), sum(floors)
            else:
                named, rest = np.flatnonzero(among).astype(np.int32), 0
            named = named[among[named]]
            totals = self.totals(named).totals
            best = leaders(totals, count)
            if not rest or (len(best) >= count and totals[best].min() > rest):
                return named[best], totals[best]
            depth *= DEPTH

    def near(self, least: int) -> Ints:
        """Some users, among them all whose total is at least this."""
        share = -(-least // self.parts)
        return distinct(np.concatenate(self.of_parts(reaching_in, share)))

    def postings(self, users: Ints, offsets: Longs) -> Postings:
        """`offsets` is from `totals`."""
        parts = []
        for number in range(len(self.tiers)):
            own = offsets[number * self.shards.count :]
            parts += self._of_tier(number, postings_of, users, own)
        sizes = np.array([part[0] for part in parts])
        ends = np.cumsum(sizes).reshape(sizes.shape)
        _, *lists = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
        return Postings((ends - sizes).T.copy(), ends.T.copy(), *lists)

    def of_parts(self, step: Callable[..., _Result], *arguments: Any) -> list[_Result]:
        """Run a step on each `Tier` of each shard."""
        tiers = range(len(self.tiers))
        return [part for number in tiers for part in self._of_tier(number, step, *arguments)]

    @cached_property
    def _counted(self) -> list[list[Counted]]:
        """By tier and shard."""

        def of(tier: Samples) -> list[Counted]:
            weights, most = None, 1
            if tier.values is not None and self.unit is not None:
                # Rounded up, so that bounds stay bounds and nobody counts for nothing.
                weights = np.ceil(tier.values / self.unit / tier.spec.per_root).astype(np.int64)
                most = int(weights.max())
            own = by_shard(self.shards.count, tier.roots, weights)
            return [Counted(tier.spec, self.given, self.worth, most, *one) for one in own]

        return [of(tier) for tier in self.tiers]

    def _of_tier(self, number: int, step: Callable[..., _Result], *arguments: Any) -> list[_Result]:
        name, count = (self._name, number), self.shards.count
        if number in self._told:
            found = each(self.shards, on_tier, name, None, step, *arguments)
            if len(parts := [part for part in found if part is not None]) == count:
                return parts
        if count > 1:
            self._told.add(number)
        told = [(name, own, step, *arguments) for own in self._counted[number]]
        return [part for part in scatter(self.shards, on_tier, told) if part is not None]


def are_sparse(shards: Shards, users: int) -> bool:
    """Whether totals had better stay on the shards, with so many user numbers."""
    return shards.count > 1 and users >= SPARSE_FROM


def unit_below(number: float, bits: int) -> float:
    """The power of two in which `number` takes this many bits."""
    return math.ldexp(1.0, max(math.frexp(number)[1] - bits, -1074))
