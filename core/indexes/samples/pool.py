"""One shard's part of a pool: the entries rooted at its own users."""

import math
from collections.abc import Sequence

import numpy as np

from ...base.arrays import Array, Bools, Ints, distinct, with_room
from ...base.jit import lean_kernel
from ...graph.part import Change, GraphPart, UserCopy
from ..entries import Entries
from .budget import Lease, Usage
from .crowds import Crowds
from .draws import WALK, entry_key, wave_for
from .hashing import ROOTING, derive, uniform
from .limits import Weighing
from .mend import Mender
from .orders import Grown
from .spec import Spec as Spec
from .stale import Stale, find_by_users
from .visits import VISIT


class Pool:
    """The root at `position` has the entries from `position * width` on."""

    def __init__(self, graph: GraphPart, spec: Spec) -> None:
        self._graph, self.spec = graph, spec
        self.roots = np.empty(0, np.int32)
        """By position; -1 where vacant."""
        self.positions = np.empty(0, np.int32)
        """By local user number; -1 for those who are no roots."""
        self._vacated: list[int] = []
        self._unused = 0
        """The first position that has never had a root."""
        self._stale = np.zeros(0, np.bool_)
        self._found = np.empty(0, np.int32)
        self._reached = (0, 0, 0)
        self.members = Entries(1, repeats=spec.plan.kind == WALK)
        self.visits = Entries(VISIT, repeats=True)
        self.count = 0
        """The number of entries."""
        self.lease = Lease()
        self.weighing = Weighing(spec.limits, spec.plan.seed, spec.width) if spec.cuts else None
        self._crowds = Crowds(complete=not spec.cuts)

    @property
    def weights(self) -> Ints | None:
        """By entry number: what it counts for, and 0 if it was cut. None where nothing is cut."""
        return self.weighing.weights if self.weighing else None

    @property
    def nbytes(self) -> int:
        parts = (self.roots, self.positions, self._stale, self.members, self.visits)
        return sum(
            part.nbytes for part in (*parts, self._crowds, self.weighing) if part is not None
        )

    @property
    def size(self) -> int:
        return self.weighing.size if self.weighing else self.members.size + self.visits.size

    @property
    def usage(self) -> Usage:
        return Usage(self.count, self.size, self.lease.upkeep)

    @property
    def slots(self) -> int:
        """Entry numbers are below this."""
        return len(self.roots) * self.spec.width

    def totals(self, given: Ints | None = None) -> Array:
        """By user: the weight of the entries here that hold them. Do not change it.

        Where sets are cut, entries that hold one of the users `given` are left out.
        """
        users, members = self._graph.users, self.members
        if not self.weighing:
            return members.holding.sizes[:users]
        if given is None or not len(given):
            return self.weighing.totals[:users]
        covered = distinct(members.holding.read(given)[1])
        arenas = members.lists.arena, self.visits.lists.arena
        return self.weighing.totals_without(*arenas, covered)[:users]

    def reach(self) -> None:
        """Make room for new users, activities and roots."""
        graph = self._graph
        if self._reached == (graph.users, graph.activities, len(self.roots)):
            return
        self._reached = graph.users, graph.activities, len(self.roots)
        self.positions = with_room(self.positions, graph.local_count(graph.users), -1)
        self._stale = with_room(self._stale, self.slots)
        self._found = np.empty(len(self._stale), np.int32)
        self.members.lists.reach(self.slots)
        self.members.holding.reach(graph.users)
        if self.weighing:
            self.weighing.reach(self.slots, graph.users)
        if graph.activities:
            self.visits.lists.reach(self.slots)
            self.visits.holding.reach(graph.activities)

    def root_at(self, users: Ints) -> Ints:
        """Make exactly these users the roots. Returns the entries to grow."""
        self.reach()
        local = users // self._graph.shards
        staying = np.zeros(len(self.roots), np.bool_)
        positions = self.positions[local]
        staying[positions[positions >= 0]] = True
        self.remove_roots(self.roots[~staying & (self.roots >= 0)])
        return self.add_roots(users[positions < 0])

    def add_roots(self, users: Ints) -> Ints:
        """Returns the new entries, to be grown."""
        if not len(users):
            return users
        reused = self._vacated[-len(users) :]
        del self._vacated[-len(users) :]
        first, self._unused = self._unused, self._unused + len(users) - len(reused)
        fresh = np.arange(first, self._unused, dtype=np.int32)
        positions = np.concatenate([np.array(reused, np.int32), fresh])
        self.roots = with_room(self.roots, self._unused, -1)
        self.reach()
        self.roots[positions] = users
        self.positions[users // self._graph.shards] = positions
        entries = self.entries_at(positions)
        self.count += len(entries)
        return entries

    def remove_roots(self, users: Ints) -> None:
        if not len(users):
            return
        positions = self.positions[users // self._graph.shards]
        entries = self.entries_at(positions)
        none = np.zeros(len(entries), np.int64)
        self.replace(entries, Grown(none, entries[:0], none, entries[:0], none > 0))
        self.count -= len(entries)
        self.roots[positions] = self.positions[users // self._graph.shards] = -1
        self._vacated += positions.tolist()

    def entries_at(self, positions: Ints) -> Ints:
        entries = np.empty(len(positions) * self.spec.width, np.int32)
        spec = self.spec
        count = _entries_at(self.roots, positions, spec.plan.seed, spec.per_root, entries)
        return entries[:count]

    def marking(self, users: Ints) -> Bools:
        """By entry number: whether it is rooted at one of these roots."""
        marked = np.zeros(self.slots, np.bool_)
        marked[self.entries_at(self.positions[users // self._graph.shards])] = True
        return marked

    def stale(self, rows: Sequence[tuple[UserCopy, UserCopy]], change: Change) -> Ints:
        """The entries that the change alters, in ascending order. `rows` are its copies."""
        found, counts = self._found, np.zeros(2, np.int64)
        spec = self.spec
        stale = Stale(spec.plan, self.roots, spec.width, self._stale, found, counts, spec.cuts)
        members, visits = self.members, self.visits
        for before, after in rows:
            wave = wave_for(before.rows, after.rows)
            find_by_users(stale, members.lists.arena, members.holding.arena, before, after, wave)
        for old, new in change.activities:
            self._crowds.find(stale, members, visits, old, new)
        self.lease.repairs += int(counts[1])
        found = np.sort(found[: counts[0]])
        self._stale[found] = False
        return found

    def mend(self, mender: Mender, fresh: Ints) -> tuple[int, Ints]:
        """Repair at once if that is little work. Returns how many entries it grew, and the rest."""
        stale = self.roots, self.spec.width, self._stale, self._found
        count, work, done = mender.mend(self.spec.plan, stale, self.members, fresh)
        self.lease.repairs += work
        if done:
            return count + len(fresh), fresh[:0]
        return 0, np.concatenate([np.sort(self._found[:count]), fresh])

    def replace(self, entries: Ints, grown: Grown) -> None:
        members, visits = self.members.lists, self.visits.lists
        if self.weighing:
            self.weighing.forget(members.arena, visits.arena, entries)
        self._store(entries, grown)
        self.lease.repairs += len(grown.members)
        self._crowds.regrown(entries)
        if self.weighing:
            arenas = self.members.lists.arena, self.visits.lists.arena
            self.weighing.weigh(*arenas, self.roots, entries, grown.cut)

    def _store(self, entries: Ints, grown: Grown) -> None:
        graph = self._graph
        if not self.members.size and (entries[1:] > entries[:-1]).all():
            self.members.fill(self.slots, entries, grown.sizes, grown.members, graph.users)
            if graph.activities:
                self.visits.fill(self.slots, entries, *grown[2:4], graph.activities)
            return
        self.members.replace(entries, grown.sizes, grown.members)
        if graph.activities:
            self.visits.replace(entries, grown.visit_sizes, grown.visits)


@lean_kernel
def _entries_at(roots: Ints, positions: Ints, seed: int, per_root: float, entries: Ints) -> int:
    width = math.ceil(per_root)
    count = 0
    for position in positions:
        # The last entry is the one that a fraction leaves to chance.
        chance = uniform(derive(entry_key(seed, roots[position], width - 1), ROOTING))
        for replica in range(width - (chance >= per_root - (width - 1))):
            entries[count] = position * width + replica
            count += 1
    return count
