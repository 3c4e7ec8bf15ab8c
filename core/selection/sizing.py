"""How many RR sets to keep at each user, and how many a query needs."""

import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import Longs
from ..base.errors import OverBudget
from ..base.progress import silent
from ..indexes.samples import upkeep
from ..indexes.samples.budget import most_members
from ..indexes.samples.draws import CASCADE, THRESHOLD, Plan
from ..indexes.samples.pool import Spec
from ..model.rules import text_keys
from ..model.settings import Settings
from ..shards.transport import Shards
from .greedy import Greedy
from .problem import Problem
from .samples import Samples

CHOOSING, SCORING = "choosing", "scoring"

# A pool in which the best 50 users cover this many sets gives over 99% of the best known spread.
_COVERED, _SEEDS = 36_000, 50
# Beyond these, a pool slows events and queries by more than its accuracy is worth.
_MOST_SETS, _MOST_MEMBERS, MOST_PER_ROOT = 2**21, 2**24, 4096
_PILOT_SETS, _PILOT_MEMBERS = 2**14, 2**21
# A new number means regrowing every set, so it must differ by this factor.
_TOLERANCE = 1.6


class Sizing(NamedTuple):
    per_user: float
    set_size: float
    """The mean number of members."""
    cascades: tuple[float, float] | None = None
    """If sets are cut: how many users root a large cascade, and its size."""


def spec(
    settings: Settings, purpose: str, per_root: float, audience: bytes | None = None, hops: int = 0
) -> Spec:
    """A pool of RR sets. Those of different purposes are independent."""
    kind = THRESHOLD if settings.model == "lt" else CASCADE
    plan = Plan(seed_for(settings, purpose), kind, hops, float(settings.decay))
    return Spec(plan, float(per_root), audience)


def seed_for(settings: Settings, purpose: str) -> int:
    return int(text_keys([f"{settings.random_seed}:{purpose}"])[0]) >> 1


def resident(settings: Settings, sizing: Sizing | float) -> list[Spec]:
    per_user = sizing.per_user if isinstance(sizing, Sizing) else sizing
    return [spec(settings, purpose, per_user) for purpose in (CHOOSING, SCORING)]


def review(
    shards: Shards, settings: Settings, users: int, current: Sizing | float | None
) -> Sizing:
    """Size the resident pools from a few thousand trial sets. A pure function of the graph."""
    current = current.per_user if isinstance(current, Sizing) else current
    most = most_members(settings)
    chosen = settings.samples_per_user
    set_size, share = _pilot(shards, settings, users) if users else (1.0, 1.0)
    users = max(users, 1)
    if chosen is not None:
        return Sizing(min(chosen, _rounded(most / set_size / users)), set_size)
    sets = min(_COVERED / share, _MOST_SETS, min(_MOST_MEMBERS, most / 4) / set_size)
    wanted = _rounded(min(sets / users, MOST_PER_ROOT))
    close = current is not None and 1 / _TOLERANCE < sets / users / current < _TOLERANCE
    return Sizing(current if current and close else wanted, set_size)


def halved(per_user: float) -> float:
    return _rounded(per_user // 2 if per_user >= 2 else per_user / 2)


def _rounded(per_user: float) -> float:
    """Whole numbers give every user the same weight, which makes the estimates tighter."""
    return float(math.floor(per_user + 0.6)) if per_user >= 0.8 else float(f"{per_user:.2g}")


def _pilot(shards: Shards, settings: Settings, users: int) -> tuple[float, float]:
    """The mean size of a set, and the share of sets that the best users cover."""
    most = min(_PILOT_MEMBERS, most_members(settings) / 4)
    # A few sets first, as each may hold most of the network.
    set_size, share = _trial(shards, settings, users, min(max(most / users, 128), _PILOT_SETS))
    if most / set_size > 256 and most / users < _PILOT_SETS:
        return _trial(shards, settings, users, min(most / set_size, _PILOT_SETS))
    return set_size, share


def _trial(shards: Shards, settings: Settings, users: int, sets: float) -> tuple[float, float]:
    pilot = spec(settings, "pilot", sets / users, b"")
    try:
        upkeep.ensure(shards, [pilot])
    except OverBudget:
        return float(users), 1.0
    samples = Samples(shards, pilot, None)
    totals: Longs = samples.totals()[0]
    everyone = totals > 0
    greedy = Greedy(samples, Problem(everyone, everyone, np.empty(0, np.int32), silent))
    greedy.first(min(_SEEDS, int(everyone.sum())))
    upkeep.drop(shards, [pilot])
    entries = max(greedy.entries, 1)
    return max(int(totals.sum()) / entries, 1.0), max(int(greedy.gains.sum()), 1) / entries
