"""How much memory pools may take, and which pools of past queries are worth keeping."""

import time
from collections.abc import Collection
from typing import NamedTuple

from ...base.errors import OverBudget
from ...model.settings import Settings
from .draws import WALK
from .spec import Spec

# A member takes 4 bytes in its entry and 4 in the inverted index, a quarter more as room to grow,
# and about as much again for a moment while a pool is built or repacked.
_BYTES_PER_MEMBER = 16
# Every kept pool slows events. Those of the latest query, and at least this many, are kept at any
# size that fits, and older ones up to this many times the size of the resident pools.
_LATEST_POOLS, _MOST_QUERY_POOLS, _OLDER_SHARE = 4, 64, 2
# Most queries are never repeated. Until one is, its pools get this share of their size in repairs.
_ON_TRIAL = 1 / 16
IDLE_SECONDS = 120.0
"""A query's pools lapse when no query has used them for this long."""


class Usage(NamedTuple):
    """A pool's figures."""

    entries: int
    size: int
    upkeep: int
    """What keeping it has cost since its last use. It lapses when this passes its size."""


class Lease:
    """How long a pool is worth keeping. That changes no answer, so it may go by the clock."""

    def __init__(self) -> None:
        self.repairs = 0
        """The work of repairs since a query last used the pool, in members."""
        self.changed = False
        """Whether the graph has changed since then."""
        self._used_at = time.monotonic()
        self._repeated = False

    def renew(self) -> None:
        self._repeated |= self.changed
        self.changed = False
        self.repairs, self._used_at = 0, time.monotonic()

    @property
    def upkeep(self) -> int:
        if time.monotonic() - self._used_at > IDLE_SECONDS:
            return 2**40
        return self.repairs if self._repeated else int(self.repairs / _ON_TRIAL)


def most_members(settings: Settings) -> int:
    """How large one of the two resident pools may be."""
    return min(settings.sample_memory_mb * 2**20 // _BYTES_PER_MEMBER // 2, 2**30)


def surplus(
    pools: dict[Spec, Usage], most: int, in_use: Collection[Spec], latest: int
) -> list[Spec]:
    """The pools of past queries that no longer fit, or that cost more to keep than to make.

    `pools` has the most recently used last, and the latest query had `latest` of its own. Raises
    OverBudget if one that must stay is too large.
    """
    sets = {spec: usage for spec, usage in pools.items() if spec.plan.kind != WALK}
    kept = [spec for spec in sets if spec.audience is None or spec in in_use]
    if any(sets[spec].size > most for spec in kept):
        raise OverBudget
    room = 2 * most - sum(sets[spec].size for spec in kept)
    allowance = _OLDER_SHARE * sum(sets[spec].size for spec in sets if spec.audience is None)
    dropped = []
    for age, spec in enumerate(spec for spec in reversed(sets) if spec not in kept):
        _, size, upkeep = sets[spec]
        recent = age < max(latest, _LATEST_POOLS)
        affordable = recent or (size <= allowance and age < _MOST_QUERY_POOLS)
        if affordable and upkeep <= size <= room:
            room, allowance = room - size, allowance - size
        else:
            dropped.append(spec)
    return dropped
