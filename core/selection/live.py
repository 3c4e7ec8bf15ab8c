"""The shards as one query sees them: its audience, and the pools that serve it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bools, Floats, Ints
from ..base.errors import CostlyQuery, EmptyRegionError, InputError, OverBudget
from ..base.parsing import check_range
from ..geometry.regions import Region
from ..indexes.samples import upkeep
from ..indexes.samples.budget import Usage, most_members
from ..indexes.samples.draws import CERTAIN, Plan
from ..indexes.samples.pool import Spec
from ..model.settings import Settings
from ..shards.shard import Shard
from ..shards.steps import each
from ..shards.transport import Shards
from . import sizing
from .audience import Audience
from .problem import Options
from .samples import Samples
from .sizing import CHOOSING, SCORING, Sizing

# A region gets at least this many sets. `cover` also gets at least this many at each user, as its
# last seeds reach only a few users each, and must still be told apart.
_LEAST_SETS, _LEAST_FOR_COVER = 100_000, 16
# Drawing this many members takes about half a second. A query draws more only if asked to, and
# then away from the shards.
_QUICK_MEMBERS = 2**25
# Sets larger than this run through a dense core, where a member takes many times as long.
_LIGHT_SET, _MOST_EFFORT = 32, 16
# Cut sets are small, but many run into such a core.
_CUT_EFFORT = 4
# The sets at the most valuable roots. They tell a chance to within 0.4%.
_MOST_PER_VALUABLE = 2**16
# Selection goes through this many list items in about a third of a second. On a large network a
# copy costs far more than that, so the allowance grows with the users and the resident pools.
_QUICK_WORK, _WORK_PER_USER, _WORK_PER_MEMBER = 2**27, 64, 8


class SampleOptions(Options, frozen=True):
    """Use at least `samples` RR sets in each pool; stop cascades after `hops` rounds."""

    samples: int | None = None
    hops: int | None = None

    def __post_init__(self) -> None:
        if self.samples is not None:
            check_range(self.samples, 1, 2**30, "samples")
        if self.hops is not None:
            check_range(self.hops, 1, 10_000, "hops")


class Scope(NamedTuple):
    """What a query needs to know of the network and of itself."""

    settings: Settings
    sizing: Sizing
    users: int
    """How many user numbers there are."""
    vacant: Ints
    """The numbers that no user has."""
    audience: Region | Ints | None
    audience_key: bytes
    """Names the query's own pools, so that a repeat finds them."""
    values: Floats | None
    """By user number."""
    options: SampleOptions
    covering: bool
    quick: bool


class _Roots(NamedTuple):
    """Where a pool of the query's own is rooted."""

    users: Ints | None
    key: bytes
    size: int


class Live:
    """The source of the resident methods. User numbers are the shards' own, and may have gaps."""

    def __init__(self, shards: Shards, scope: Scope) -> None:
        self.shards, self.scope, self.settings = shards, scope, scope.settings
        self.present: Bools = np.ones(scope.users, np.bool_)
        self.present[scope.vacant] = False
        mask, members = self.present, scope.audience
        if members is not None:
            mask = np.zeros(scope.users, np.bool_)
            mask[members if isinstance(members, np.ndarray) else users_in(shards, members)] = True
        self.audience = Audience(mask, members is None, scope.values)
        self._all = _Roots(self.audience.roots, scope.audience_key, self.audience.count)
        self._samples: dict[str, Samples] = {}
        self._in_use: list[Spec] = []
        self._sizings: dict[bytes, Sizing] = {}
        self._network = scope.sizing
        """How the network's sets are sized. Whoever asks for many samples gets whole ones."""
        whole = scope.sizing.uncut(self.settings, scope.users)
        if (scope.options.samples or 0) > whole.per_user * scope.users:
            self._network = whole
        self._drawn = self._work = 0.0

    def choosing(self) -> Samples:
        if CHOOSING not in self._samples:
            self._draw([CHOOSING, SCORING])
        return self._samples[CHOOSING]

    def scoring(self) -> Samples:
        """The pool that no method sees."""
        if SCORING not in self._samples:
            self._draw([SCORING])
        return self._samples[SCORING]

    @cached_property
    def certain(self) -> Samples | None:
        """One set at each of the audience, of those who never fail to reach them, if these fit."""
        plan = Plan(0, CERTAIN, self.scope.options.hops or 0, 1.0)
        spec = Spec(plan, 1.0, self._all.key)
        try:
            self._ensure([spec], self._all)
        except OverBudget:
            return None
        return self._counting(spec, self._all)

    def resident(self, spec: Spec) -> Samples:
        """A resident pool, built if need be, as far as it is rooted in the audience."""
        self._ensure([spec], self._all._replace(users=None))
        return self._counting(spec, self._all)

    def resident_spec(self, purpose: str) -> Spec:
        return self.scope.sizing.spec(self.settings, purpose, self.scope.sizing.per_user)

    def spend(self, work: int) -> None:
        """Count list items gone through. Raises CostlyQuery past a quick query's share."""
        self._work += work
        users, (per_user, set_size, *_) = self.scope.users, self.scope.sizing
        share = users * (_WORK_PER_USER + _WORK_PER_MEMBER * per_user * set_size)
        if self.scope.quick and self._work > max(_QUICK_WORK, share):
            raise CostlyQuery

    def _counting(self, spec: Spec, roots: _Roots) -> Samples:
        self._in_use.append(spec)
        if self.audience.values is not None:
            return Samples(self.shards, spec, roots.users, self.audience.values[roots.users])
        return Samples(self.shards, spec, roots.users if spec.audience is None else None)

    def _ensure(self, specs: Sequence[Spec], roots: _Roots) -> list[Usage]:
        # Naming the pools in use keeps them from being dropped to make room.
        return upkeep.ensure(self.shards, specs, roots.users, keep=self._in_use)

    def _draw(self, purposes: list[str]) -> None:
        scope, key = self.scope, self._all.key
        asked = (scope.options.samples or 0) / max(self._all.size, 1)
        least = max(self._per_root(), math.ceil(asked) if asked > self._network.per_user else 0)
        (_, lowest), *upper = self.audience.tiers()
        drawn = [self._draw_tier(purposes, self._all, self._rooted(lowest, key), least, asked)]
        if upper:
            # One trial serves all the valuable, whose sets are often larger than most.
            users = np.concatenate([users for _, users in upper if users is not None])
            valuable = self._rooted(users, key + b"+")
        for factor, users_of_tier in upper:
            roots = self._rooted(users_of_tier, key + b"%d" % factor)
            wanted = min(max(least * factor, 2), _MOST_PER_VALUABLE)
            per_root = max(self._affordable(wanted, valuable, roots.size), least)
            drawn.append(self._draw_tier(purposes, valuable, roots, per_root, asked))
        for purpose, (first, *further) in zip(purposes, zip(*drawn, strict=True), strict=True):
            self._samples[purpose] = replace(first, further=tuple(further))

    def _rooted(self, users: Ints | None, key: bytes) -> _Roots:
        return self._all if users is None else _Roots(users, key, len(users))

    def _draw_tier(
        self, purposes: list[str], like: _Roots, roots: _Roots, per_root: float, asked: float
    ) -> list[Samples]:
        """Pools of the tier's own, as large as fit, or else the resident ones.

        Its sets are taken to be as large as those of `like`.
        """
        scope = self.scope
        hops = scope.options.hops or 0
        share = roots.size / max(scope.users - len(scope.vacant), 1)
        served = not share or (self._network == scope.sizing and scope.sizing.serves(share))
        while per_root > scope.sizing.per_user or hops or not served:
            own = self._sizing(like).for_part(roots.size, like.size)
            specs = [own.spec(self.settings, p, per_root, roots.key, hops) for p in purposes]
            if self._fits(specs, roots, own.set_size):
                return [self._counting(spec, roots) for spec in specs]
            per_root = sizing.halved(per_root)
            if per_root < asked:
                raise InputError(
                    f"{scope.options.samples:,} RR sets do not fit in the sample_memory_mb "
                    f"setting of {self.settings.sample_memory_mb:,}",
                    "options.samples",
                )
        specs = [self.resident_spec(purpose) for purpose in purposes]
        self._ensure(specs, roots._replace(users=None))
        return [self._counting(spec, roots) for spec in specs]

    def _per_root(self) -> float:
        """The sets at each of the audience that the query needs and can afford."""
        per_user, roots = self._network.per_user, self._all
        whole = self.scope.audience is None and roots.size == self.audience.size
        if not roots.size or (whole and not self.scope.covering):
            return per_user
        wanted = max(_LEAST_SETS / roots.size, _LEAST_FOR_COVER if self.scope.covering else 0)
        if wanted <= per_user:
            return per_user
        return max(per_user, min(self._affordable(wanted, roots, roots.size), sizing.MOST_PER_ROOT))

    def _affordable(self, wanted: float, like: _Roots, count: int) -> float:
        most = min(_QUICK_MEMBERS, most_members(self.settings)) / 2 / self._sizing(like).set_size
        # Powers of two, so that a pool that was kept still serves when the audience has changed.
        return 2.0 ** min(math.ceil(math.log2(wanted)), math.floor(math.log2(most / count)))

    def _sizing(self, roots: _Roots) -> Sizing:
        """For these roots, whose sets in a dense region can be far larger than most."""
        network = self._network
        if roots.users is None:
            return network
        if roots.key not in self._sizings:
            trial = sizing.trial_for(self.settings, network, roots.key, roots.size)
            try:
                usage = self._ensure([trial], roots)[0]
                self._in_use.append(trial)
                found = sizing.of_audience(self.shards, network, trial, usage, roots.size)
            except OverBudget:
                found = Sizing(network.per_user, float(self.scope.users))
            self._sizings[roots.key] = found
        return self._sizings[roots.key]

    def _fits(self, specs: list[Spec], roots: _Roots, set_size: float) -> bool:
        sets = specs[0].per_root * roots.size
        members = sets * (1 if self.scope.options.hops else set_size)
        if members > most_members(self.settings) or specs[0].per_root > 2**24:
            return False
        least = _CUT_EFFORT if specs[0].cuts else 1
        effort = min(max(set_size / _LIGHT_SET, least), _MOST_EFFORT) * sets * set_size * len(specs)
        if self.scope.quick and self._drawn + effort > _QUICK_MEMBERS:
            raise CostlyQuery
        try:
            self._ensure(specs, roots)
        except OverBudget:
            return False
        self._drawn += effort
        return True


def users_in(shards: Shards, region: Region) -> Ints:
    """A region's users, of whom there must be some."""
    members = np.concatenate(each(shards, _users_in, region))
    if not len(members):
        raise EmptyRegionError("holds no user", "region")
    return members


def _users_in(shard: Shard, region: Region) -> Ints:
    return shard.users_in(region)
