"""One shard's part of the graph: the ties into its users, and the members of its activities.

User or activity number `v` belongs to shard `v % shards`, where it has the local number
`v // shards`. A user has one row for each channel: row `local * channels + channel`. An edge takes
24 bytes, and a row 52. A window adds 8 for a tie's time, and its `Timetable`. Nothing here is
thread-safe while it changes.
"""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Floats, Ints, Longs, distinct, with_room
from ..model.dataset import Locations
from .edits import KIND, OWNER, PURGE, TIME, VALUES, Edits, edit_activities, edit_users
from .inverted import inverted
from .lapses import Ticks, Timetable
from .lists import Arena, Lists, with_spare
from .samplers import SAMPLER, STRENGTH, WEIGHT, Model, update_samplers


class Rows(NamedTuple):
    """Users' rows with their samplers. A layer's row holds sources; a type's, shared activities."""

    ties: Arena
    samplers: Array
    channels: int
    longest: int
    """No row is longer."""


class UserCopy(NamedTuple):
    """The rows of `users[i]` start at `i * rows.channels`. Even rows may come without values."""

    users: Ints
    rows: Rows


class ActivityCopy(NamedTuple):
    """List `i` of `members` belongs to `activities[i]`."""

    activities: Ints
    members: Arena


class Packed(NamedTuple):
    """A part's rows and its activities' members, end to end in the order of their local numbers."""

    tie_counts: Longs
    tie_sources: Ints
    tie_weights: Floats
    tie_times: Floats
    member_counts: Longs
    members: Ints
    member_times: Floats


class Change(NamedTuple):
    """What a batch did, from all shards. Rows come before and after, and may be equal."""

    users: list[tuple[UserCopy, UserCopy]]
    activities: list[tuple[ActivityCopy, ActivityCopy]]
    added: Ints
    removed: Ints
    """A number that was vacated and given out again within the batch is in neither."""
    moves: Locations


class GraphPart:
    def __init__(self, shard: int, shards: int, model: Model, window: float | None) -> None:
        self.shard, self.shards, self.model = shard, shards, model
        self._timed = window is not None
        self._edge_lapses = Timetable(window or 0.0, shard, shards)
        self._member_lapses = Timetable(window or 0.0, shard, shards)
        self.users = 0
        """How many user numbers there are, on all shards."""
        self.activities = 0
        self.edges = 0
        self.memberships = 0
        self._ties = Lists(columns=VALUES if self._timed else TIME)
        self._rows_of_source = Lists()
        self._samplers: Array = np.zeros(0, SAMPLER)
        self._longest = 0
        self._own_shares = np.zeros(0)
        self._members = Lists(columns=int(self._timed))
        self._activities_of_user = Lists()
        self._activity_channels = np.zeros(0, np.int32)

    @property
    def channels(self) -> int:
        return len(self.model.is_layer)

    @property
    def rows(self) -> Rows:
        return Rows(self._ties.arena, self._samplers, self.channels, self._longest)

    @property
    def members(self) -> Arena:
        return self._members.arena

    @property
    def nbytes(self) -> int:
        parts = (self._ties, self._rows_of_source, self._samplers, self._own_shares, self._members)
        more = (self._activities_of_user, self._edge_lapses, self._member_lapses)
        return sum(part.nbytes for part in (*parts, *more))

    def local_count(self, count: int) -> int:
        """How many of the numbers below `count` are this shard's."""
        return len(range(self.shard, count, self.shards))

    def own(self, numbers: Ints) -> Ints:
        """Those of the numbers that are this shard's."""
        return numbers if self.shards == 1 else numbers[numbers % self.shards == self.shard]

    def load(
        self,
        users: int,
        packed: Packed,
        strengths: Floats,
        activity_channels: Ints,
        own_shares: Edits,
    ) -> None:
        """Fill an empty part. `activity_channels` covers the activities of all shards."""
        ties, room = slice(len(strengths)), with_spare(len(strengths))
        items, values = np.empty(room, np.int32), np.empty((room, TIME + self._timed))
        items[ties] = packed.tie_sources
        values[ties, WEIGHT], values[ties, STRENGTH] = packed.tie_weights, strengths
        if self._timed:
            values[ties, TIME] = packed.tie_times
        self._ties = Lists.packed(packed.tie_counts, items, values)
        layers = np.tile(self.model.is_layer, self.local_count(users))
        counts, sources = packed.tie_counts, items[ties]
        if not layers.all():
            counts, sources = counts * layers, sources[np.repeat(layers, counts)]
        self._rows_of_source = inverted(counts, sources, users)
        self.edges = len(sources)
        times = packed.member_times.reshape(-1, 1).copy() if self._timed else None
        self._members = Lists.packed(packed.member_counts, packed.members, times)
        self.memberships = len(packed.members)
        if self.memberships:
            self._activities_of_user = inverted(packed.member_counts, packed.members, users)
        self._activity_channels = activity_channels[self.shard :: self.shards].copy()
        self.reach(users, len(activity_channels), self.model)
        self.edit_users(own_shares, np.arange(self.shard, users, self.shards, dtype=np.int32))
        if self._timed:
            self._edge_lapses.fill(self._ties, self.channels)
            self._member_lapses.fill(self._members, self._activity_channels)

    def pack(self) -> Packed:
        rows = np.arange(self.local_count(self.users) * self.channels, dtype=np.int32)
        activities = np.arange(self.local_count(self.activities), dtype=np.int32)
        counts, sources, values = self._ties.read(rows, columns=True)
        sizes, members, times = self._members.read(activities, columns=True)
        weights, tie_times = values[:, WEIGHT].copy(), values[:, TIME:].flatten()
        return Packed(counts, sources, weights, tie_times, sizes, members, times.ravel())

    def reach(self, users: int, activities: int, model: Model) -> None:
        """Make room for new users, activities and channels."""
        if len(model.is_layer) > self.channels > 0:
            self._widen(len(model.is_layer))
        self.users, self.activities, self.model = users, activities, model
        rows = self.local_count(users) * self.channels
        self._ties.reach(rows)
        self._samplers = with_room(self._samplers, rows)
        self._own_shares = with_room(self._own_shares, rows, np.nan)
        self._rows_of_source.reach(users)
        if not model.is_layer.all():
            self._members.reach(self.local_count(activities))
            self._activities_of_user.reach(users)
            self._activity_channels = with_room(self._activity_channels, len(self._members.sizes))

    def _widen(self, channels: int) -> None:
        users, before = self.local_count(self.users), self.channels

        def widened(array: Array, fill: float = 0) -> Array:
            wide = with_room(array[:0], users * channels, fill)
            shape = array.shape[1:]
            narrow = array[: users * before].reshape(users, before, *shape)
            wide.reshape(users, channels, *shape)[:, :before] = narrow
            return wide

        self._ties.arena = self._ties.arena._replace(heads=widened(self._ties.arena.heads))
        self._samplers = widened(self._samplers)
        self._own_shares = widened(self._own_shares, np.nan)
        rows = self._rows_of_source.arena.items
        rows += rows // before * (channels - before)

    def with_edge_lapses(self, edits: Edits, ticks: Ticks) -> Edits:
        """A batch's edits of users, with the edges that lapse meanwhile. Call it once a batch."""
        if not self._timed:
            return edits
        if self._edge_lapses.overgrown(self.edges + len(self._samplers)):
            self._edge_lapses.fill(self._ties, self.channels)
        return self._edge_lapses.with_lapses(edits, ticks, self._ties.arena, self.channels)

    def with_member_lapses(self, edits: Edits, ticks: Ticks) -> Edits:
        """The same for activities."""
        if not self._timed:
            return edits
        if self._member_lapses.overgrown(self.memberships + self.activities):
            self._member_lapses.fill(self._members, self._activity_channels)
        return self._member_lapses.with_lapses(edits, ticks, self._members.arena, 0)

    def users_touched(self, edits: Edits) -> Ints:
        """This shard's users whose rows the edits may change."""
        owners = edits.table[:, OWNER]
        rows = self._rows_of_source.read(owners[edits.table[:, KIND] == PURGE])[1]
        followers = rows // max(self.channels, 1) * self.shards + self.shard
        return distinct(np.concatenate([self.own(owners), followers]))

    def activities_touched(self, edits: Edits) -> Ints:
        """This shard's activities whose members the edits may change."""
        owners, purges = edits.table[:, OWNER], edits.table[:, KIND] == PURGE
        left = self._activities_of_user.read(owners[purges])[1] * self.shards + self.shard
        return distinct(np.concatenate([owners[~purges], left]))

    def edit_users(self, edits: Edits, touched: Ints) -> None:
        counts = np.array([self.edges])
        ties, holders = self._ties, self._rows_of_source
        fixed = (self._own_shares, self.model.is_layer, self.shard, self.shards, edits, counts)
        if len(edits.table):
            ties.resume(
                lambda first: edit_users(ties.arena, holders.arena, *fixed, first),
                len(edits.table),
                holders,
            )
        self.edges = int(counts[0])
        local = touched // self.shards
        longest = update_samplers(ties.arena, self._samplers, self._own_shares, self.model, local)
        self._longest = max(self._longest, longest)

    def edit_activities(self, edits: Edits, touched: Ints) -> tuple[Ints, Ints]:
        """Returns the edits that users' rows need in turn, and the activities left empty."""
        table = edits.table
        members, holders = self._members, self._activities_of_user
        purged = int(holders.sizes[table[table[:, KIND] == PURGE, OWNER]].sum())
        links = np.empty((4 * len(table) + 2 * purged, table.shape[1]), np.int32)
        counts = np.array([self.memberships, 0])
        fixed = (self._activity_channels, self.shard, self.shards, edits, links, counts)
        members.resume(
            lambda first: edit_activities(members.arena, holders.arena, *fixed, first),
            len(table),
            holders,
        )
        self.memberships = int(counts[0])
        return links[: counts[1]], touched[members.sizes[touched // self.shards] == 0]

    def copy_users(self, users: Ints) -> UserCopy:
        """The rows of some of this shard's users, to keep or to send."""
        firsts = users // self.shards * self.channels
        rows = np.add.outer(firsts, np.arange(self.channels, dtype=np.int32)).ravel()
        samplers = self._samplers[rows]
        uneven = bool((~samplers["even"] & (samplers["top"] > 0)).any())
        copy = Lists.packed(*self._ties.read(rows, columns=uneven))
        return UserCopy(users, Rows(copy.arena, samplers, self.channels, self._longest))

    def copy_activities(self, activities: Ints) -> ActivityCopy:
        """The members of some of this shard's activities, to keep or to send."""
        copy = Lists.packed(*self._members.read(activities // self.shards))
        return ActivityCopy(activities, copy.arena)
