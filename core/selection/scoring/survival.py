"""Spreads from a pool whose sets are cut, by a product-limit estimate (Kaplan and Meier 1958).

A cut set is censored: it is known only to have passed its limit. Limits are independent of sizes,
so the sets that were allowed into a stage are a fair sample of all that reach it. The share of sets
that reach each stage thus comes from all entries, and the few that grew to a large size only say
what share of such sets the seeds cover. All sums over entries are integers.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import Floats, Ints, Longs
from ...base.jit import kernel
from ...base.machine import unsigned, unsigned32
from ...graph.lists import Arena, span
from ...indexes.samples.spec import Spec
from ...indexes.samples.upkeep import pool_of
from ...shards.shard import Shard
from ...shards.steps import scatter
from ..audience import by_shard
from ..samples import Samples

# Values are rounded to this many parts of the largest, so that their squares add up in 64 bits.
_PARTS = 2**16
_CUT, _ENDED = range(2)
_VALUES, _SQUARES = range(2)


class _Stage(NamedTuple):
    """Arrays are by prefix of the seeds."""

    mass: float
    """The spread that the sets which reach this stage stand for."""
    sets: float
    """How many were allowed into it, counted in shares of the most valuable."""
    covered: Floats
    """The share that the seeds cover, of those that end here or later."""
    variance: Floats
    """Of that share, from this stage's sample alone."""


class Survival:
    """The spread of each prefix of some seeds, from 0 seeds on, by one tier.

    `size` is that of the audience.
    """

    def __init__(self, tier: Samples, seeds: Ints, size: int) -> None:
        whole, parts, values = 1, None, tier.values
        if values is not None and len(values):
            whole, parts = _PARTS, np.ceil(values / values.max() * _PARTS).astype(np.int64)
        own = by_shard(tier.shards.count, tier.roots, parts)
        counts = scatter(tier.shards, _count, [(tier.spec, *roots, seeds) for roots in own])
        outcomes, hits, entries = zip(*counts, strict=True)
        units = np.array([whole, whole**2], np.float64)
        self._outcomes = np.sum(outcomes, axis=0) / units
        self._total = total = float(size if values is None else values.sum())
        self.entries: int = sum(entries)
        running = np.cumsum(np.sum(hits, axis=0), axis=1) / units
        self._stages = self._chain(running)
        self.last_covered = float(running[-1, -1, _VALUES])
        """The sets of the last stage that the seeds cover, in shares of the most valuable."""
        self.spread: Floats = total * self._stages[0].covered
        self.variance: Floats = np.sum([s.mass**2 * s.variance for s in self._stages], axis=0)
        self.weight = max(stage.mass / max(stage.sets, 1) for stage in self._stages)
        """The most that one set adds to a spread."""

    def margins(self, z: float) -> tuple[Floats, Floats]:
        """How far below and above the estimates the true spreads may lie."""
        return _margins(self._stages, z)

    def largest(self, z: float) -> float:
        """An upper bound on what the sets of the last stage stand for."""
        hits = np.zeros((len(self._outcomes), 1, 2))
        hits[-1, 0] = self._outcomes[-1, _ENDED]
        stages = self._chain(hits, unseen=1.0)
        return stages[-1].mass + float(_margins(stages, z)[1][0])

    def _chain(self, hits: Floats, unseen: float | None = None) -> list[_Stage]:
        """`hits` has the values and squares of the sets covered, by stage and prefix."""
        ended = self._outcomes[:, _ENDED]
        allowed = np.cumsum(self._outcomes.sum(axis=1)[::-1], axis=0)[::-1]
        passed = allowed - ended
        passing = np.divide(
            passed[:, _VALUES], allowed[:, _VALUES], np.ones(len(ended)), where=allowed[:, 0] > 0
        )
        masses = self._total * np.cumprod([1.0, *passing[:-1]])
        # For stages that no set was allowed into, the largest sets that ended are the best guess.
        last = int(np.flatnonzero(ended[:, _VALUES]).max(initial=0))
        later = hits[last, :, _VALUES] / (ended[last, _VALUES] or 1)
        later = later if unseen is None else np.full(len(later), unseen)
        stages = []
        for stage in reversed(range(len(ended))):
            sets, covered, variance = allowed[stage, _VALUES], later, np.zeros(len(later))
            if sets:
                values, squares = hits[stage].T
                covered = np.minimum((values + passed[stage, _VALUES] * later) / sets, 1)
                variance = (
                    squares * (1 - covered) ** 2
                    + (ended[stage, _SQUARES] - squares) * covered**2
                    + passed[stage, _SQUARES] * (later - covered) ** 2
                ) / sets**2
            stages.append(_Stage(float(masses[stage]), sets, covered, np.maximum(variance, 0)))
            later = covered
        return stages[::-1]


def _margins(stages: list[_Stage], z: float) -> tuple[Floats, Floats]:
    """Wilson's bounds for each stage, added in squares (Zou and Donner 2008)."""

    def side(stage: _Stage, room: Floats) -> Floats:
        slack = z * room / (2 * (stage.sets + z**2))
        return stage.mass * np.minimum(z * (np.sqrt(stage.variance + slack**2) + slack), room)

    below = np.sum([side(stage, stage.covered) ** 2 for stage in stages], axis=0)
    above = np.sum([side(stage, 1 - stage.covered) ** 2 for stage in stages], axis=0)
    return np.sqrt(below), np.sqrt(above)


class _Counted(NamedTuple):
    weights: Ints
    stages: NDArray[np.uint8]
    values: Longs
    """By the position of the root; 0 for one that does not count. Empty if all count for 1."""
    width: int
    last: int


def _count(
    shard: Shard, spec: Spec, roots: Ints | None, parts: Longs | None, seeds: Ints
) -> tuple[Longs, Longs, int]:
    pool, values = pool_of(shard, spec), np.empty(0, np.int64)
    assert pool.weighing is not None
    if roots is not None:
        values = np.zeros(len(pool.roots), np.int64)
        values[pool.positions[roots // shard.count]] = 1 if parts is None else parts
    weights, stages = pool.weighing.weights[: pool.slots], pool.weighing.stages[: pool.slots]
    counted = _Counted(weights, stages, values, spec.width, spec.limits.stages - 1)
    outcomes, hits, entries = _tally(counted, pool.members.holding.arena, seeds)
    if roots is None:
        return np.repeat(pool.weighing.outcomes[1:, :, None], 2, axis=2), hits, pool.count
    return outcomes, hits, entries


@kernel
def _tally(counted: _Counted, holding: Arena, seeds: Ints) -> tuple[Longs, Longs, int]:
    outcomes, entries = _outcomes(counted)
    return outcomes, _hits(counted, holding, seeds), entries


@kernel
def _outcomes(counted: _Counted) -> tuple[Longs, int]:
    """By stage, the values and squares of the sets that were cut and that ended; their count."""
    outcomes, entries = np.zeros((counted.last + 2, 2, 2), np.int64), 0
    for position, value in enumerate(counted.values):
        if value:
            for entry in range(position * counted.width, (position + 1) * counted.width):
                stage, ended = counted.stages[entry], int(counted.weights[entry] > 0)
                outcomes[stage, ended, _VALUES] += value
                outcomes[stage, ended, _SQUARES] += value * value
                entries += stage > 0
    return outcomes[1:], entries


@kernel
def _hits(counted: _Counted, holding: Arena, seeds: Ints) -> Longs:
    """By stage and prefix: the values and squares of the sets that its last seed covers first."""
    hits = np.zeros((counted.last + 1, len(seeds) + 1, 2), np.int64)
    covered = np.zeros(len(counted.weights), np.bool_)
    for index in range(len(seeds)):
        start, end = span(holding, seeds[index])
        for place in range(start, end):
            entry = unsigned32(holding.items[unsigned(place)])
            if counted.weights[entry] and not covered[entry]:
                covered[entry] = True
                value = counted.values[entry // counted.width] if len(counted.values) else 1
                hits[counted.stages[entry] - 1, index + 1, _VALUES] += value
                hits[counted.stages[entry] - 1, index + 1, _SQUARES] += value * value
    return hits
