"""How many RR sets to keep at each user, and how far they may grow."""

import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import Ints, Longs
from ..base.errors import OverBudget
from ..base.progress import silent
from ..indexes.samples import upkeep
from ..indexes.samples.budget import Usage, most_members
from ..indexes.samples.draws import CASCADE, THRESHOLD, Plan
from ..indexes.samples.limits import Limits
from ..indexes.samples.spec import Spec
from ..model.rules import text_keys
from ..model.settings import Settings
from ..shards.shard import Shard
from ..shards.steps import each
from ..shards.transport import Shards
from .greedy import Greedy
from .problem import Problem
from .samples import Samples

CHOOSING, SCORING, _PILOT = "choosing", "scoring", "pilot"

# A pool in which the best 50 users cover this many sets gives over 99% of the best known spread.
_COVERED, _SEEDS = 36_000, 50
# Beyond these, a pool slows events and queries by more than its accuracy is worth.
_MOST_SETS, _MOST_MEMBERS, MOST_PER_ROOT = 2**21, 2**24, 4096
_PILOT_SETS, _PILOT_MEMBERS, _TRIAL_SETS = 2**14, 2**21, 512
# A new number means regrowing every set, so it must differ by this factor.
_TOLERANCE = 1.6

# Sets are cut where the 50 leading users cover each of their sets this many times over, and the
# typical member's set has this size. Real networks give under 3 times, or else over 30.
_OVERLAP, _LARGE = 10, 128
# The smaller the share of sets that run into a large cascade, the more the middling sets matter. So
# the choosing pool's first limit is this over that share, within bounds. Scoring needs a quarter.
_FIRST_BY_SHARE, _LEAST_FIRST, _MOST_FIRST = 1.4, 4, 128
# How many sets of a pool run into a large cascade. Each stage costs half the first limit for each.
_LARGE_SETS = 85_000
# Of those, so many members' worth grow to their end, but at least and at most so many sets. Scoring
# needs 160 to show that seeds who cover them all miss under 2.4% of the large cascades.
_WHOLE_MEMBERS = {CHOOSING: 400_000, SCORING: 1_600_000}
_LEAST_WHOLE, _MOST_WHOLE = {CHOOSING: 40, SCORING: 160}, 8192


class Sizing(NamedTuple):
    """For the users of a network, or for an audience."""

    per_user: float
    set_size: float
    """The mean number of members; if sets are cut, of those that have a limit."""
    cascades: tuple[float, ...] | None = None
    """If sets are cut: how many sets of a pool run into a large cascade, its size, the first limit.

    The first is kept when memory halves `per_user`, so that fewer large sets grow to their end too.
    """

    def spec(
        self,
        settings: Settings,
        purpose: str,
        per_root: float,
        audience: bytes | None = None,
        hops: int = 0,
    ) -> Spec:
        """A pool of RR sets at these users, with limits if they need any."""
        whole = spec(settings, purpose, per_root, audience, hops)
        if self.cascades is None:
            return whole
        large, size, first = self.cascades
        first = int(first if purpose == CHOOSING else max(first / 4, min(first, _LEAST_FIRST)))
        large *= per_root / self.per_user
        rarest = min(round(large / _whole_sets(settings, purpose, size)), 2**24)
        if rarest <= 1:
            return whole
        doublings = rarest.bit_length() - 1
        if not hops:  # A limit on hops leaves sets of every size.
            doublings = min(doublings, _doublings(size, first))
        return whole._replace(limits=Limits(first, doublings, rarest))

    def serves(self, share: float) -> bool:
        """Whether the resident pools hold enough large sets for this share of the users."""
        return self.cascades is None or share >= 0.5

    def for_part(self, count: int, whole: int) -> "Sizing":
        """The sizing of `count` of the same users, who are `whole` in all."""
        if self.cascades is None or not count:
            return self
        # In steps, so that pools that were kept still serve when an audience has changed a little.
        large = 2.0 ** (round(2 * math.log2(self.cascades[0] * count / whole)) / 2)
        return self._replace(cascades=(large, *self.cascades[1:]))

    def uncut(self, settings: Settings, users: int) -> "Sizing":
        """The sizing for whole sets, which a query gets that names its own number of samples."""
        if self.cascades is None:
            return self
        large, size, _ = self.cascades
        set_size = self.set_size + size * large / (self.per_user * max(users, 1))
        per_user = _affordable(settings, set_size) / max(users, 1)
        return Sizing(_rounded(min(per_user, self.per_user)), set_size)


def spec(
    settings: Settings, purpose: str, per_root: float, audience: bytes | None = None, hops: int = 0
) -> Spec:
    """A pool of whole RR sets. Those of different purposes are independent."""
    kind = THRESHOLD if settings.model == "lt" else CASCADE
    plan = Plan(seed_for(settings, purpose), kind, hops, float(settings.decay))
    return Spec(plan, float(per_root), audience)


def seed_for(settings: Settings, purpose: str) -> int:
    return int(text_keys([f"{settings.random_seed}:{purpose}"])[0]) >> 1


def resident(settings: Settings, sizing: Sizing) -> list[Spec]:
    return [sizing.spec(settings, purpose, sizing.per_user) for purpose in (CHOOSING, SCORING)]


def review(shards: Shards, settings: Settings, users: int, current: Sizing | None) -> Sizing:
    """Size the resident pools from a few thousand trial sets. A pure function of the graph."""
    pilot = _pilot(shards, settings, users) if users else _Pilot(np.ones(1, np.int64), 1.0, 1.0)
    users, sizes = max(users, 1), pilot.sizes
    set_size = int(sizes.sum()) / len(sizes)
    if (chosen := settings.samples_per_user) is not None:
        return Sizing(min(chosen, _rounded(most_members(settings) / set_size / users)), set_size)
    found = Sizing(min(_COVERED / pilot.share, _affordable(settings, set_size)) / users, set_size)
    typical = int(sizes @ sizes) / int(sizes.sum())
    leeway = _TOLERANCE if current and current.cascades else 1
    if min(pilot.overlap / _OVERLAP, typical / _LARGE) * leeway >= 1:
        found = _cutting(settings, users, sizes, typical)
    if current and _alike(current, found):
        return current._replace(set_size=found.set_size)
    return found._replace(per_user=_rounded(min(found.per_user, MOST_PER_ROOT)))


def _cutting(settings: Settings, users: int, sizes: Longs, typical: float) -> Sizing:
    share = _large_share(sizes, typical)
    first = min(max(2 ** round(math.log2(_FIRST_BY_SHARE / share)), _LEAST_FIRST), _MOST_FIRST)
    set_size = _size_when_cut(sizes, typical, first)
    sets = min(_LARGE_SETS / share, _affordable(settings, set_size, parts=2))
    per_user = _rounded(min(sets / users, MOST_PER_ROOT))
    return Sizing(per_user, set_size, (share * users * per_user, typical, float(first)))


def trial_for(settings: Settings, network: Sizing, audience: bytes, count: int) -> Spec:
    """A few sets at an audience of `count`, which in a dense region can be far larger than most."""
    trial = spec(settings, _PILOT, 2.0 ** round(math.log2(_TRIAL_SETS / count)), audience)
    if network.cascades is None:
        return trial
    return trial._replace(limits=Limits(_last_limit(network.cascades[1]), 0, 2**30))


def of_audience(shards: Shards, network: Sizing, trial: Spec, usage: Usage, count: int) -> Sizing:
    """The sizing of the audience at which `trial_for` was drawn."""
    if network.cascades is None:
        return Sizing(network.per_user, max(usage.size / max(usage.entries, 1), 1))
    sizes, (_, size, first) = _sizes(shards, trial), network.cascades
    cascades = (_large_share(sizes, size) * count * network.per_user, size, first)
    return Sizing(network.per_user, _size_when_cut(sizes, size, int(first)), cascades)


def halved(per_user: float) -> float:
    return _rounded(per_user // 2 if per_user >= 2 else per_user / 2)


def _rounded(per_user: float) -> float:
    """Whole numbers give every user the same weight, which makes the estimates tighter."""
    return float(math.floor(per_user + 0.6)) if per_user >= 0.8 else float(f"{per_user:.2g}")


def _alike(old: Sizing, new: Sizing) -> bool:
    def figures(sizing: Sizing) -> list[float]:
        large, size, _ = sizing.cascades or (sizing.per_user, 1, 0)
        return [sizing.per_user, large / sizing.per_user, size]

    ratios = np.divide(figures(new), figures(old))
    close = bool(((ratios > 1 / _TOLERANCE) & (ratios < _TOLERANCE)).all())
    return close and (old.cascades is None) == (new.cascades is None)


def _affordable(settings: Settings, set_size: float, parts: int = 1) -> float:
    """The most sets of this size that a pool should have, in each of so many parts."""
    return min(_MOST_SETS, min(_MOST_MEMBERS, most_members(settings) / 4 / parts) / set_size)


def _whole_sets(settings: Settings, purpose: str, size: float) -> float:
    """How many sets of this size grow to their end."""
    wanted = max(_WHOLE_MEMBERS[purpose] / size, _LEAST_WHOLE[purpose])
    return min(wanted, _MOST_WHOLE, _affordable(settings, size, parts=2))


def _last_limit(size: float) -> int:
    """Beside a giant cascade, few others pass the 2/3 power of its size, so stages end there."""
    return 1 << round(math.log2(size) * 2 / 3)


def _doublings(size: float, first: int) -> int:
    """A high first limit means a cascade that barely takes off, with sets of all sizes below it."""
    last = max(_last_limit(size), min(4 * first, int(size) // 4))
    return max((last // first).bit_length() - 1, 0)


def _large_share(sizes: Longs, size: float) -> float:
    return max(int(np.count_nonzero(sizes > _last_limit(size))), 0.5) / max(len(sizes), 1)


def _size_when_cut(sizes: Longs, size: float, first: int) -> float:
    limits = first << np.arange(_doublings(size, first) + 1)
    within = np.array([0, *(np.minimum(sizes, limit).sum() for limit in limits)])
    return max(float(np.diff(within) @ (first / limits)) / max(len(sizes), 1), 1.0)


class _Pilot(NamedTuple):
    sizes: Longs
    share: float
    """Of the sets, that the best users cover."""
    overlap: float
    """The sum of the largest totals, over what the best users cover."""


def _pilot(shards: Shards, settings: Settings, users: int) -> _Pilot:
    most = min(_PILOT_MEMBERS, most_members(settings) / 4)
    # A few sets first, as each may hold most of the network.
    pilot = _trial(shards, settings, users, min(max(most / users, 128), _PILOT_SETS))
    sets = most / (int(pilot.sizes.sum()) / len(pilot.sizes))
    if sets > 256 and most / users < _PILOT_SETS:
        return _trial(shards, settings, users, min(sets, _PILOT_SETS))
    return pilot


def _trial(shards: Shards, settings: Settings, users: int, sets: float) -> _Pilot:
    pilot = spec(settings, _PILOT, sets / users, b"")
    try:
        upkeep.ensure(shards, [pilot])
    except OverBudget:
        return _Pilot(np.array([users]), 1.0, 1.0)
    samples, sizes = Samples(shards, pilot, None), _sizes(shards, pilot)
    totals: Longs = samples.totals()[0]
    everyone = totals > 0
    greedy = Greedy(samples, Problem(everyone, everyone, np.empty(0, np.int32), silent))
    greedy.first(min(_SEEDS, int(everyone.sum())))
    upkeep.drop(shards, [pilot])
    covered = max(int(greedy.gains.sum()), 1)
    leading = int(np.sort(totals[everyone])[-_SEEDS:].sum())
    sizes = sizes if len(sizes) else np.ones(1, np.int64)
    return _Pilot(sizes, covered / len(sizes), leading / covered)


def _sizes(shards: Shards, trial: Spec) -> Longs:
    """Of a trial's sets, in no order. One that was cut has one more than the first limit."""
    return np.concatenate(each(shards, _own_sizes, trial)).astype(np.int64)


def _own_sizes(shard: Shard, trial: Spec) -> Ints:
    pool = upkeep.pool_of(shard, trial)
    sizes = pool.members.lists.sizes[: pool.slots].astype(np.int32)
    if pool.weights is not None:
        sizes[(sizes > 0) & (pool.weights[: pool.slots] == 0)] = trial.limits.first + 1
    used: Ints = sizes[sizes > 0]
    return used
