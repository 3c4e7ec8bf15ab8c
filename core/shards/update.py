"""Applying one batch to the graph on all shards, and then repairing what follows the graph."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Bools, Ints, with_room
from ..base.errors import OverBudget
from ..graph.batches import Batch
from ..graph.edits import Edits
from ..graph.lapses import Ticks
from ..graph.part import ActivityCopy, Change
from ..graph.samplers import Model
from ..model.dataset import Locations
from .shard import Shard
from .steps import scatter
from .transport import Shards

_NOBODY = np.empty(0, np.int32)


class Sizes(NamedTuple):
    """What there is after a batch."""

    users: int
    activities: int
    model: Model
    version: int

    @classmethod
    def of(cls, batch: Batch) -> "Sizes":
        return cls(batch.users, batch.activities, batch.model, batch.version)


class _Edited(NamedTuple):
    touched: Ints
    added: Ints
    removed: Ints
    repairs: Sequence[Callable[[Shards, Change], int]]


def update(shards: Shards, batch: Batch) -> tuple[int, Ints, bool]:
    """Returns the entries regrown, the activities now empty, and whether an index was dropped."""
    count = shards.count
    edits, activities, emptied = batch.user_edits, [], _NOBODY
    if batch.may_change_activities:
        joins, sizes = batch.activity_edits, Sizes.of(batch)
        arguments = [(sizes, joins.for_shard(n, count), batch.ticks) for n in range(count)]
        results = scatter(shards, edit_activities, arguments)
        edits = edits.merged([links for links, _, _ in results])
        emptied = _joined([empty for _, empty, _ in results])
        activities = [copies for _, _, copies in results if copies]

    edited = scatter(
        shards, edit_users, [user_arguments(batch, edits, n, count) for n in range(count)]
    )
    change = Change(
        _joined([result.touched for result in edited]),
        activities,
        _joined([result.added for result in edited]),
        _joined([result.removed for result in edited]),
        batch.moves,
    )
    regrown, overflowed = 0, False
    for repair in edited[0].repairs:
        try:
            regrown += repair(shards, change)
        except OverBudget:
            overflowed = True
    return regrown, emptied, overflowed


def _joined(parts: list[Ints]) -> Ints:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def edit_activities(
    shard: Shard, sizes: Sizes, edits: Edits, ticks: Ticks
) -> tuple[Ints, Ints, tuple[ActivityCopy, ActivityCopy] | None]:
    graph = shard.graph
    graph.reach(sizes.users, sizes.activities, sizes.model)
    edits = graph.with_member_lapses(edits, ticks)
    touched = graph.activities_touched(edits)
    before = graph.copy_activities(touched) if shard.residents and len(touched) else None
    links, emptied = graph.edit_activities(edits, touched)
    shard.activities_version = sizes.version
    return links, emptied, before and (before, graph.copy_activities(touched))


def user_arguments(batch: Batch, edits: Edits, number: int, count: int) -> tuple[Any, ...]:
    """One shard's arguments to `edit_users`."""
    own = edits.for_shard(number, count)
    return Sizes.of(batch), own, batch.ticks, batch.arrivals, batch.present, batch.moves


def edit_users(
    shard: Shard,
    sizes: Sizes,
    edits: Edits,
    ticks: Ticks,
    arrivals: Ints,
    present: Bools,
    moves: Locations,
) -> _Edited:
    graph = shard.graph
    graph.reach(sizes.users, sizes.activities, sizes.model)
    edits = graph.with_edge_lapses(edits, ticks)
    touched, shard.edited, shard.memo = _NOBODY, None, {}
    if len(edits.table):
        touched = graph.users_touched(edits)
        before = graph.copy_users(touched) if shard.residents and len(touched) else None
        graph.edit_users(edits, touched)
        shard.edited = before and (before, graph.copy_users(touched))
    added, removed = settle(shard, arrivals, present, moves)
    shard.version = shard.activities_version = sizes.version
    repairs = [resident.repair for resident in shard.residents.values()]
    return _Edited(touched, added, removed, repairs)


def settle(shard: Shard, arrivals: Ints, present: Bools, moves: Locations) -> tuple[Ints, Ints]:
    """Record who is there and where. Returns the shard's users who came, and who went."""
    if len(moves.users) and (own := moves.users % shard.count == shard.number).any():
        shard.quadtree.move(moves.users[own] // shard.count, moves.lats[own], moves.lons[own])
    if not len(arrivals):
        return _NOBODY, _NOBODY
    shard.present = with_room(shard.present, shard.graph.local_count(shard.graph.users))
    own = arrivals % shard.count == shard.number
    arrivals, present = arrivals[own], present[own]
    was = shard.present[arrivals // shard.count]
    shard.present[arrivals // shard.count] = present
    return arrivals[present & ~was], arrivals[was & ~present]
