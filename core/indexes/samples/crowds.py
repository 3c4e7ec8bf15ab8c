"""Finding the entries that a change to a large activity alters, without looking at all its visits.

A join moves about one visit in as many as the activity has members. Slots are consistent: a visit
moves only when the slot that it takes next comes, or its own goes. So one pass can list those slots
near the end of the activity's members, and that *shortlist* serves until the size has drifted off.
"""

from dataclasses import dataclass, field

import numpy as np

from ...base.arrays import Ints, distinct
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
# A shortlist serves sizes within this share, and so lists twice this share of the visits.
_DRIFT = 1 / 16
# In place of a slot: the visit is at the edge of thinning, or landed on the visitor and drew again.
_ANY = -1
# Every repair is noted on each list, so only those of the activities changed last are kept.
_MOST_LISTS = 32
_ROUNDING = 1e-9


@dataclass
class _Shortlist:
    low: int
    high: int
    """The sizes that it serves."""
    slots: Ints
    entries: Ints
    """Each may change when its slot comes or goes. Pairs may repeat, or be out of date."""
    patience: int
    """How many more entries may be added before a new list is the cheaper."""
    unchecked: list[Ints] = field(default_factory=list)
    """Entries that may have come to belong on it."""

    def add(self, entries: Ints) -> None:
        self.unchecked.append(entries)
        self.patience -= len(entries)

    def check(self, stale: Stale, visits: Arena, activity: int, members: Ints) -> None:
        """List the unchecked entries' moves."""
        entries = np.concatenate([self.entries[:0], *self.unchecked])
        parts, room = [(self.slots, self.entries)], len(entries) // 2 + 64
        while len(entries):
            pairs, sizes = np.empty((2, room), np.int32), (self.low, self.high)
            done, count = _list_moves(stale, visits, activity, members, sizes, entries, pairs)
            parts.append((pairs[0, :count], pairs[1, :count]))
            entries, room = entries[done:], 2 * room
        self.slots, self.entries = map(np.concatenate, zip(*parts, strict=True))
        self.unchecked = []


class Crowds:
    """One pool's shortlists. Only `complete` entries always hold those whom their visits reach."""

    def __init__(self, complete: bool) -> None:
        self._complete = complete
        self._lists: dict[int, _Shortlist] = {}

    @property
    def nbytes(self) -> int:
        lists = self._lists.values()
        return sum(
            part.nbytes for kept in lists for part in (kept.slots, kept.entries, *kept.unchecked)
        )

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
        kept, change = self._lists.pop(activity, None), abs(len(new) - len(old))
        if len(old) < _LEAST_MEMBERS or change > len(old) * _MOST_CHANGE:
            return visitors
        shared = min(len(old), len(new))
        displaced = old[:shared][old[:shared] != new[:shared]]
        if len(displaced) and not self._complete:
            return visitors
        if kept is None or not kept.low <= len(new) <= kept.high:
            drift = int(len(old) * _DRIFT)
            none = np.empty(0, np.int32)
            kept = _Shortlist(len(old) - drift, len(old) + drift, none, none, len(visitors))
            kept.unchecked.append(visitors)
        kept.check(stale, visits.lists.arena, activity, old)
        slots = kept.slots
        moved = (slots >= shared) & (slots < max(len(old), len(new)))
        # A visit that keeps its slot changes only if the member there does, whom its entry holds.
        holders = members.holding.read(displaced)[1]
        # Stale or not, a visit that has moved may now land on the visitor.
        kept.add(np.concatenate([kept.entries[moved], holders]))
        if kept.patience >= 0:
            self._lists[activity] = kept
        if len(self._lists) > _MOST_LISTS:
            del self._lists[next(iter(self._lists))]
        return distinct(np.concatenate([kept.entries[moved | (slots == _ANY)], holders]))


def _items(arena: Arena, owner: int) -> Ints:
    start, size = arena.heads[owner, :2].tolist()
    return arena.items[start : start + size]


@lean_kernel
def _list_moves(
    stale: Stale,
    visits: Arena,
    activity: int,
    members: Ints,
    sizes: tuple[int, int],
    entries: Ints,
    pairs: Ints,
) -> tuple[int, int]:
    """Write the slots on which the entries' visits land within these sizes, each over its entry.

    Only slots that come or go within the sizes are written. Returns how many entries were done
    before `pairs` was full, and how many pairs they have.
    """
    low, high = sizes
    count = 0
    for number in range(len(entries)):
        look_ahead(visits, entries, number, False)
        entry, before = entries[number], count
        first, last = span(visits, entry)
        for place in range(first, last, VISIT):
            visit = visits.items[place : place + VISIT]
            if visit[0] != activity or visit[3] == PAIRS_ONLY:
                continue
            key, level = visit_key(key_of(stale, entry), visit)
            key, scale = derive(key, 0), visit[3] / WHOLE
            # Thinning lets a level below `scale` pass at every size, and one well above at none.
            if visit[3] > 0 and level >= scale * (1 - _ROUNDING):
                erratic, landed = level * (1 - scale / (low - 1)) < scale * (1 + _ROUNDING), 0
            else:
                landed = slot(key, high)
                present = landed if landed < len(members) else slot(key, len(members))
                erratic = members[present] == visit[1]
            while erratic or landed >= low:
                if count == pairs.shape[1]:
                    return number, before
                pairs[0, count], pairs[1, count] = _ANY if erratic else landed, entry
                count += 1
                erratic, landed = False, 0 if erratic else slot(key, landed)
    return len(entries), count
