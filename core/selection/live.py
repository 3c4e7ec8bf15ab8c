"""The shards as one query sees them: its audience, and the pools that serve it."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bools, Ints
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
_TRIAL_SETS = 512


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
    """What a query needs to know of the network and of itself. Small enough to send."""

    settings: Settings
    sizing: Sizing
    users: int
    """How many user numbers there are."""
    region: Region | None
    region_key: bytes
    options: SampleOptions
    covering: bool
    quick: bool


class Live:
    """The source of the resident methods. User numbers are the shards' own, and may have gaps."""

    def __init__(self, shards: Shards, scope: Scope) -> None:
        self.shards, self.scope = shards, scope
        self.settings, self.region = scope.settings, scope.region
        parts = each(shards, _census, scope.region)
        self.present: Bools = np.zeros(scope.users, np.bool_)
        for number, (present, _) in enumerate(parts):
            self.present[number :: shards.count] = present
        self.audience = self.present
        self.members: Ints | None = None
        """The region's users, if there is a region."""
        if scope.region is not None:
            self.members = np.concatenate([members for _, members in parts])
            self.audience = np.zeros(scope.users, np.bool_)
            self.audience[self.members] = True
            if not len(self.members):
                raise EmptyRegionError("holds no user", "region")
        self.size = int(np.count_nonzero(self.audience))
        self._samples: dict[str, Samples] = {}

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
        spec = Spec(plan, 1.0, self.scope.region_key)
        try:
            self._ensure([spec])
        except OverBudget:
            return None
        return Samples(self.shards, spec, None)

    def resident(self, spec: Spec) -> Samples:
        """A resident pool, built if need be, as far as it is rooted in the audience."""
        self._ensure([spec])
        return Samples(self.shards, spec, self.members)

    def _ensure(self, specs: Sequence[Spec]) -> list[Usage]:
        # Naming the pools in use keeps them from being dropped to make room.
        in_use = [samples.spec for samples in self._samples.values()]
        return upkeep.ensure(self.shards, specs, self.region, keep=in_use)

    def _draw(self, purposes: list[str]) -> None:
        scope = self.scope
        hops = scope.options.hops or 0
        asked = (scope.options.samples or 0) / max(self.size, 1)
        per_root = max(self._per_root(), math.ceil(asked) if asked > scope.sizing.per_user else 0)
        while per_root > scope.sizing.per_user or hops:
            specs = [
                sizing.spec(self.settings, p, per_root, scope.region_key, hops) for p in purposes
            ]
            if self._fits(specs):
                for purpose, spec in zip(purposes, specs, strict=True):
                    self._samples[purpose] = Samples(self.shards, spec, None)
                return
            per_root = sizing.halved(per_root)
            if per_root < asked:
                raise InputError(
                    f"{scope.options.samples:,} RR sets do not fit in the sample_memory_mb "
                    f"setting of {self.settings.sample_memory_mb:,}",
                    "options.samples",
                )
        specs = [sizing.spec(self.settings, p, scope.sizing.per_user) for p in purposes]
        self._ensure(specs)
        for purpose, spec in zip(purposes, specs, strict=True):
            self._samples[purpose] = Samples(self.shards, spec, self.members)

    def _per_root(self) -> float:
        """The sets at each of the audience that the query needs and can afford."""
        per_user = self.scope.sizing.per_user
        if not self.size or (self.region is None and not self.scope.covering):
            return per_user
        wanted = max(_LEAST_SETS / self.size, _LEAST_FOR_COVER if self.scope.covering else 0)
        if wanted <= per_user:
            return per_user
        most = min(_QUICK_MEMBERS, most_members(self.settings)) / 2 / self._set_size
        # Powers of two, so that a pool that was kept still serves when the audience has changed.
        power = min(math.ceil(math.log2(wanted)), math.floor(math.log2(most / self.size)))
        return max(per_user, min(2.0**power, sizing.MOST_PER_ROOT))

    @cached_property
    def _set_size(self) -> float:
        """The mean size of the audience's sets, which in a dense region can be far above most."""
        if self.region is None:
            return self.scope.sizing.set_size
        per_root = 2.0 ** round(math.log2(_TRIAL_SETS / self.size))
        trial = sizing.spec(self.settings, "pilot", per_root, self.scope.region_key)
        try:
            entries, members, _ = self._ensure([trial])[0]
        except OverBudget:
            return float(self.scope.users)
        return max(members / max(entries, 1), 1)

    def _fits(self, specs: list[Spec]) -> bool:
        sets = specs[0].per_root * self.size
        members = sets * (1 if self.scope.options.hops else self._set_size)
        if members > most_members(self.settings) or specs[0].per_root > 2**24:
            return False
        effort = min(max(self._set_size / _LIGHT_SET, 1), _MOST_EFFORT)
        if self.scope.quick and effort * sets * self._set_size * len(specs) > _QUICK_MEMBERS:
            raise CostlyQuery
        try:
            self._ensure(specs)
        except OverBudget:
            return False
        return True


def _census(shard: Shard, region: Region | None) -> tuple[Bools, Ints | None]:
    present = shard.present[: shard.graph.local_count(shard.graph.users)]
    return present, None if region is None else shard.users_in(region)
