"""One shard's part of the graph: the ties into its users, and the members of its activities.

User or activity number `v` belongs to shard `v % shards`, where it has the local number
`v // shards`. A user has one row for each channel: row `local * channels + channel`. An edge takes
24 bytes, and a row 52. A window adds 8 for a tie's time, and its `Timetable`. Nothing here is
thread-safe while it changes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Floats, Ints, Longs, distinct, with_room
from ..model.dataset import Locations
from .copies import copy_rows, copy_samplers, touched_by
from .edits import KIND, OWNER, PURGE, TIME, VALUES, Edits, edit_activities, edit_users
from .inverted import inverted
from .lapses import Ticks, Timetable
from .lists import Arena, Lists, with_spare
from .pieces import FrozenLists
from .samplers import SAMPLER, Model, update_samplers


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


class Change(NamedTuple):
    """What a batch did, from all shards. Copies come before and after, and may be equal."""

    users: Ints
    """Those whose rows it touched. Each shard has the copies of its own, in `Shard.edited`."""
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
        self._reached: tuple[int, int, int] | None = None
        self._filled = [0, 0]
        self._frozen: dict[str, tuple[FrozenLists, FrozenLists]] = {}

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

    def edges_from(self, users: Ints) -> Longs:
        """How many of this shard's edges leave each of these users."""
        return self._rows_of_source.sizes[users].astype(np.int64)

    def lay_out(self, users: int, tie_counts: Longs, member_counts: Longs, channels: Ints) -> None:
        """Begin to fill an empty part: `fill_ties` and `fill_members` in order, then `complete`.

        `channels` is that of each activity of all shards.
        """
        self.users, self.activities = users, len(channels)
        self._activity_channels = channels[self.shard :: self.shards].copy()
        self._ties = _unfilled(tie_counts, TIME + self._timed)
        self._members = _unfilled(member_counts, self._timed)

    def fill_ties(self, sources: Ints, *values: Floats | float) -> None:
        self._filled[0] = _fill(self._ties.arena, self._filled[0], sources, values)

    def fill_members(self, members: Ints, *times: Floats) -> None:
        self._filled[1] = _fill(self._members.arena, self._filled[1], members, times)

    def complete(self, own_shares: Edits) -> None:
        layers = np.tile(self.model.is_layer, self.local_count(self.users))
        counts = self._ties.sizes.astype(np.int64)
        sources = self._ties.arena.items[: self._filled[0]]
        if not layers.all():
            counts, sources = counts * layers, sources[np.repeat(layers, counts)]
        self._rows_of_source = inverted(counts, sources, self.users)
        self.edges = len(sources)
        self.complete_members()
        self.reach(self.users, self.activities, self.model)
        self.edit_users(own_shares, np.arange(self.shard, self.users, self.shards, dtype=np.int32))
        if self._timed:
            self._edge_lapses.fill(self._ties, self.channels)

    def complete_members(self) -> None:
        """Complete the activities alone, for a part that is to hold no rows."""
        self.memberships = self._filled[1]
        if self.memberships:
            members = self._members.arena.items[: self.memberships]
            sizes = self._members.sizes.astype(np.int64)
            self._activities_of_user = inverted(sizes, members, self.users)
        if self._timed:
            self._member_lapses.fill(self._members, self._activity_channels)

    def freeze(self, name: str) -> tuple[Longs, Longs]:
        """Keep the part readable as it is now, until `thaw`. Returns the sizes of its lists."""
        ties = FrozenLists(self._ties, self.local_count(self.users), self.channels)
        members = FrozenLists(self._members, self.local_count(self.activities), 1)
        self._frozen[name] = ties, members
        return ties.sizes, members.sizes

    def read_frozen(
        self, name: str, of_ties: bool, first: int, last: int, column: int
    ) -> Array | None:
        """A column of this shard's lists among the users or activities from `first` to `last`."""
        if name not in self._frozen:
            return None
        lists, width = self._frozen[name][not of_ties], self.channels if of_ties else 1
        return lists.read(self.local_count(first), self.local_count(last), width, column)

    def thaw(self, but: set[str]) -> None:
        self._frozen = {name: lists for name, lists in self._frozen.items() if name in but}

    def reach(self, users: int, activities: int, model: Model) -> None:
        """Make room for new users, activities and channels."""
        if (users, activities, len(model.is_layer)) == self._reached:
            return
        self._reached = users, activities, len(model.is_layer)
        if len(model.is_layer) > self.channels > 0:
            self._widen(len(model.is_layer))
        self.users, self.activities, self.model = users, activities, model
        rows = self.local_count(users) * self.channels
        self._ties.reach(rows)
        self._samplers = with_room(self._samplers, rows)
        self._own_shares = with_room(self._own_shares, rows, np.nan)
        self._rows_of_source.reach(users)
        if not model.is_layer.all():
            self.reach_activities(users, activities)

    def reach_activities(self, users: int, activities: int) -> None:
        self.users, self.activities = users, activities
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
        return self._touched(edits, self._rows_of_source, max(self.channels, 1))

    def activities_touched(self, edits: Edits) -> Ints:
        """This shard's activities whose members the edits may change."""
        return self._touched(edits, self._activities_of_user, 0)

    def _touched(self, edits: Edits, holders: Lists, width: int) -> Ints:
        if len(edits.table) == 1 and edits.table.item(0, KIND) != PURGE:
            return edits.table[0, OWNER : OWNER + 1]
        found = touched_by(edits.table, holders.arena, width, self.shard, self.shards)
        return distinct(found) if len(found) > 1 else found

    def edit_users(self, edits: Edits, touched: Ints) -> None:
        local = touched if self.shards == 1 else touched // self.shards
        for frozen, _ in self._frozen.values():
            frozen.keep(local, self.channels)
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
        longest = update_samplers(ties.arena, self._samplers, self._own_shares, self.model, local)
        self._longest = max(self._longest, longest)

    def edit_activities(self, edits: Edits, touched: Ints) -> tuple[Ints, Ints]:
        """Returns the edits that users' rows need in turn, and the activities left empty."""
        for _, frozen in self._frozen.values():
            frozen.keep(touched // self.shards, 1)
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
        channels, samplers = self.channels, np.empty(len(users) * self.channels, SAMPLER)
        uneven = copy_samplers(self._samplers, users, channels, self.shards, samplers)
        copy = copy_rows(self._ties.arena, users, channels, self.shards, TIME * uneven)
        return UserCopy(users, Rows(Arena(*copy), samplers, channels, self._longest))

    def copy_activities(self, activities: Ints) -> ActivityCopy:
        """The members of some of this shard's activities, to keep or to send."""
        copy = copy_rows(self._members.arena, activities, 1, self.shards, 0)
        return ActivityCopy(activities, Arena(*copy))


def _unfilled(sizes: Longs, columns: int) -> Lists:
    room = with_spare(int(sizes.sum()))
    return Lists.packed(sizes, np.empty(room, np.int32), np.empty((room, int(columns))))


def _fill(arena: Arena, start: int, items: Ints, values: Sequence[Floats | float]) -> int:
    stop = start + len(items)
    arena.items[start:stop] = items
    for column, given in enumerate(values):
        arena.values[start:stop, column] = given
    return stop
