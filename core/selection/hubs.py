"""Choosing and bounding seeds on cut sets, of which a few heavy ones hold almost everyone.

Until those are covered, no user's total says anything of their later gains. So the first seed is
chosen apart, and the rest of the choice takes that *hub* as given.
"""

import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import Ints, Longs
from ..shards.shard import Shard
from ..shards.steps import each
from .problem import Problem
from .samples import Samples, are_sparse
from .scoring.survival import Survival

# A hub covers at least this many of the heaviest sets.
_LEAST_SETS = 4
# The bound on the heavy sets fails once in a thousand times.
_Z = 3.09


def hub(samples: Samples, problem: Problem) -> Ints:
    """The first seed to choose, if one user covers heavy sets that the included do not.

    Hundreds of users may be in all of so few sets. Of those, the one with most edges is the surest
    to be in the others, while the largest total would go to the luckiest.
    """
    if not samples.cuts or problem.costs is not None:
        return problem.include[:0]
    samples, users = samples.after(problem.include), None
    if are_sparse(samples.shards, len(problem.allowed)):
        users, totals = samples.best(problem.allowed, 1)
        heaviest = samples.totals(users).heaviest
        if totals.max(initial=0) >= _LEAST_SETS * heaviest:
            users = samples.near(int(totals.max()) - heaviest // 2)
    found = samples.totals(users)
    totals = found.totals * (problem.allowed if users is None else problem.allowed[users])
    best = int(totals.max(initial=0))
    if best < _LEAST_SETS * found.heaviest:
        return problem.include[:0]
    places = np.flatnonzero(totals >= best - found.heaviest // 2)
    tied = places.astype(np.int32) if users is None else users[places]
    edges = np.sum(each(samples.shards, _edges_from, tied), axis=0)
    return tied[np.lexsort((-totals[places], -edges))[:1]]


def _edges_from(shard: Shard, users: Ints) -> Longs:
    return shard.graph.edges_from(users)


class HeavySets(NamedTuple):
    """The sets of the last stage. A bound that counts them all need not allow for their luck."""

    spread: float
    """At least what they truly stand for."""
    covered: float
    """The weight of those that the given seeds cover."""
    lighter: float
    """The most that any other set weighs."""


def heavy_sets(samples: Samples, given: Ints, size: int) -> HeavySets | None:
    """`size` is that of the audience. None if no set is cut."""
    if not samples.cuts:
        return None
    spread = covered = lighter = 0.0
    for tier in samples.tiers:
        most, limits = 1.0, tier.spec.limits
        if tier.values is not None and samples.unit is not None:
            most = float(tier.values.max()) / samples.unit / tier.spec.per_root
        lighter = max(lighter, math.ceil(most) * 2**limits.doublings)
        if tier.spec.cuts:
            survival = Survival(tier, given, size)
            spread += survival.largest(_Z)
            covered += survival.last_covered * most * limits.rarest
    return HeavySets(spread, covered, lighter)
