"""Finding the entries that a change to a large activity alters, without looking at all its visits.

A join moves about one visit in as many as the activity has members. Slots are consistent, so one
pass can list the few visits that any size near the present one would move, and that *shortlist*
serves until the size has drifted off. The other visits stay on their slots.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from ...base.arrays import Ints
from ...base.jit import lean_kernel
from ...graph.lists import Arena, look_ahead, span
from ...graph.part import ActivityCopy
from ..entries import Entries
from .hashing import derive, slot
from .stale import Stale, find_among, find_by_activities, key_of
from .visits import PAIRS_ONLY, VISIT, WHOLE, visit_key

# With fewer visiting entries or members, a pass over all visits is about as quick.
_LEAST_VISITORS, _LEAST_MEMBERS = 2048, 256
# So it is for a change in size by more than this share.
_MOST_CHANGE = 1 / 32
# Every repair is noted on each list, so only those of the activities changed last are kept.
_MOST_LISTS = 32
_ROUNDING = 1e-9


@dataclass
class _Shortlist:
    low: int
    high: int
    """The sizes that it serves."""
    entries: Ints
    """They may repeat, or no longer visit the activity."""
    patience: int
    """How many more entries may be added before a new list is the cheaper."""
    unchecked: list[Ints] = field(default_factory=list)
    """Entries that may have come to belong on it."""

    def add(self, entries: Ints) -> None:
        self.unchecked.append(entries)
        self.patience -= len(entries)


class Crowds:
    """One pool's shortlists. Only `complete` entries always hold those whom their visits reach."""

    def __init__(self, complete: bool) -> None:
        self._complete = complete
        self._lists: dict[int, _Shortlist] = {}

    @property
    def nbytes(self) -> int:
        lists = self._lists.values()
        return sum(part.nbytes for kept in lists for part in (kept.entries, *kept.unchecked))

    def regrown(self, entries: Ints) -> None:
        for activity, kept in list(self._lists.items()):
            kept.add(entries.copy())
            if kept.patience < 0:
                del self._lists[activity]

    def find(
        self,
        stale: Stale,
        members: Entries,
        visits: Entries,
        before: ActivityCopy,
        after: ActivityCopy,
    ) -> None:
        """Flag the entries that the change from `before` to `after` alters."""
        lists, holding = visits.lists.arena, visits.holding
        find_by_activities(stale, lists, holding.arena, before, after, _LEAST_VISITORS)
        crowded = holding.sizes[before.activities] > _LEAST_VISITORS
        if self._lists:
            for activity in self._lists.keys() & before.activities[~crowded].tolist():
                del self._lists[activity]
        for index in np.flatnonzero(crowded).tolist():
            activity = int(before.activities[index])
            old, new = _items(before.members, index), _items(after.members, index)
            suspects = self._suspects(stale, members, visits, activity, old, new)
            find_among(stale, lists, suspects, before, after, index)

    def _suspects(
        self, stale: Stale, members: Entries, visits: Entries, activity: int, old: Ints, new: Ints
    ) -> Ints:
        visitors = _items(visits.holding.arena, activity)
        kept, change = self._lists.pop(activity, None), max(abs(len(new) - len(old)), 1)
        if len(old) < _LEAST_MEMBERS or change > len(old) * _MOST_CHANGE:
            return visitors
        shared = min(len(old), len(new))
        displaced = old[:shared][old[:shared] != new[:shared]]
        if len(displaced) and not self._complete:
            return visitors
        if kept is None or not kept.low <= len(new) <= kept.high:
            # A wider range serves more changes like this one, but lists more visits for each.
            drift = math.isqrt(change * len(old)) // 2
            low, high = len(old) - drift, len(old) + drift
            kept = _Shortlist(low, high, np.empty(0, np.int32), len(visitors), [visitors])
        unchecked = np.concatenate([kept.entries[:0], *kept.unchecked])
        count = _unsteady(stale, visits.lists.arena, activity, old, kept.low, kept.high, unchecked)
        kept.entries, kept.unchecked = np.concatenate([kept.entries, unchecked[:count]]), []
        # A visit on a steady slot changes only if that slot's member does, whom its entry holds.
        holders = members.holding.read(displaced)[1]
        kept.add(holders)
        if kept.patience >= 0:
            self._lists[activity] = kept
        if len(self._lists) > _MOST_LISTS:
            del self._lists[next(iter(self._lists))]
        return np.concatenate([kept.entries, holders])


def _items(arena: Arena, owner: int) -> Ints:
    start, size = arena.heads[owner, :2].tolist()
    return arena.items[start : start + size]


@lean_kernel
def _unsteady(
    stale: Stale, visits: Arena, activity: int, members: Ints, low: int, high: int, entries: Ints
) -> int:
    """Move to the front the entries with a visit that a size from `low` to `high` could change.

    Returns how many they are.
    """
    count = 0
    for number in range(len(entries)):
        look_ahead(visits, entries, number, False)
        entry, unsteady = entries[number], False
        first, last = span(visits, entry)
        for place in range(first, last, VISIT):
            visit = visits.items[place : place + VISIT]
            if visit[0] != activity or visit[3] == PAIRS_ONLY:
                continue
            key, level = visit_key(key_of(stale, entry), visit)
            scale = visit[3] / WHOLE
            # Thinning lets a level below `scale` pass at every size, and one well above at none.
            if visit[3] > 0 and level >= scale * (1 - _ROUNDING):
                unsteady |= level * (1 - scale / (low - 1)) < scale * (1 + _ROUNDING)
                continue
            landed = slot(derive(key, 0), high)
            unsteady |= landed >= low or members[landed] == visit[1]
        entries[count] = entry
        count += unsteady
    return count
