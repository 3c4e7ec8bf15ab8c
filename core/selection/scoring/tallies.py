"""Counting the sets of one pool that given seeds cover, and what that says of their spread."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Bools, Floats, Ints, Longs
from ...base.jit import kernel
from ...base.machine import unsigned, unsigned32
from ...graph.lists import Arena, span
from ...indexes.samples.pool import Spec
from ...indexes.samples.upkeep import pool_of
from ...shards import steps
from ...shards.shard import Shard
from ..audience import by_position, by_shard, marking
from ..samples import Samples, unit_below
from .survival import Survival

_NONE = np.empty(0, np.int64)
_HITS, _SQUARES, _SCATTER = range(3)


class Estimate(NamedTuple):
    """The spread of each prefix of some seeds, from 0 seeds on."""

    spread: Floats
    variance: Floats
    weight: float
    """The most that one set adds to a spread."""
    entries: int
    tiers: tuple["Estimate | Survival", ...] = ()
    """Each one's own, if any has cut sets."""


def estimate(samples: Samples, seeds: Ints, size: int) -> Estimate:
    """By all tiers, whose errors are independent. `size` is that of the audience."""
    tiers = tuple(
        Survival(tier, seeds, size) if tier.spec.cuts else _of_tier(tier, seeds, size)
        for tier in samples.tiers
    )
    return Estimate(
        np.sum([tier.spread for tier in tiers], axis=0),
        np.sum([tier.variance for tier in tiers], axis=0),
        max(tier.weight for tier in tiers),
        sum(tier.entries for tier in tiers),
        tiers if samples.cuts else (),
    )


def running(values: Floats | Longs | Bools) -> Floats:
    """The sums of the first 0, 1, 2, ... of these."""
    return np.concatenate([np.zeros(1), np.cumsum(values)])


def _of_tier(tier: Samples, seeds: Ints, size: int) -> Estimate:
    spec, values = tier.spec, tier.values
    fine = coarse = None
    total, largest, fine_unit, coarse_unit = float(size), 1.0, 1.0, 1.0
    if values is not None:
        # Values are summed in fine units, and their squares in coarse ones, rounded up.
        total, largest = float(values.sum()), float(values.max())
        bits = 62 - (len(values) * spec.width).bit_length()
        fine_unit = unit_below(largest, min(bits, 53))
        coarse_unit = unit_below(largest, (bits - spec.width.bit_length()) // 2)
        fine = np.rint(values / fine_unit).astype(np.int64)
        coarse = np.ceil(values / coarse_unit).astype(np.int64)
    own = by_shard(tier.shards.count, tier.roots, fine, coarse)
    found = steps.scatter(tier.shards, _tally, [(spec, *roots, seeds) for roots in own])
    counts, wholes = zip(*found, strict=True)
    hits, squares, scatter = map(running, np.sum(counts, axis=0))
    entries, mass, all_squares = np.sum(wholes, axis=0).tolist()
    per_root = spec.per_root
    spread = hits * total / max(mass, 1)
    scale = total / max(mass, 1) / fine_unit
    if per_root >= 2 and per_root == int(per_root):
        # Every root has as many sets, so differences between roots add no error.
        variance = scatter * coarse_unit**2 / (per_root**2 * (per_root - 1))
    else:
        share = hits / max(mass, 1)
        variance = squares * (1 - share) ** 2 + (all_squares - squares) * share**2
        variance *= (scale * coarse_unit) ** 2
    weight = largest * scale if mass else total
    return Estimate(spread, np.maximum(variance, 0), weight, entries)


def _tally(
    shard: Shard,
    spec: Spec,
    roots: Ints | None,
    fine: Longs | None,
    coarse: Longs | None,
    seeds: Ints,
) -> tuple[Longs, tuple[int, int, int]]:
    """What each seed adds to the three counts; all entries' number, values and squared values."""
    pool = pool_of(shard, spec)
    marked, count = marking(shard, pool, roots)
    uncovered = np.ones(pool.slots, np.bool_) if roots is None else marked
    wholes = (count, count, count)
    if roots is None or fine is None or coarse is None:
        fine = coarse = _NONE
    else:
        fine, coarse = (by_position(shard, pool, roots, units)[0] for units in (fine, coarse))
        at_root = marked.reshape(-1, spec.width).sum(axis=1)
        wholes = (count, int(at_root @ fine), int(at_root @ coarse**2))
    return _cover(pool.members.holding.arena, seeds, uncovered, spec.width, fine, coarse), wholes


@kernel
def _cover(
    holding: Arena, seeds: Ints, uncovered: Bools, width: int, fine: Longs, coarse: Longs
) -> Longs:
    """Scatter is the sum over roots of value squared * entries covered * entries not covered."""
    counts = np.zeros((3, len(seeds)), np.int64)
    covered_at_root = np.zeros(len(uncovered) // width, np.int32)
    for index in range(len(seeds)):
        start, end = span(holding, seeds[index])
        hits = squares = scatter = 0
        for place in range(start, end):
            entry = unsigned32(holding.items[unsigned(place)])
            if uncovered[entry]:
                uncovered[entry] = False
                root = entry // unsigned32(width)
                square = coarse[root] ** 2 if len(fine) else 1
                hits += fine[root] if len(fine) else 1
                squares += square
                scatter += square * (width - 2 * covered_at_root[root] - 1)
                covered_at_root[root] += 1
        counts[_HITS, index], counts[_SQUARES, index] = hits, squares
        counts[_SCATTER, index] = scatter
    return counts
