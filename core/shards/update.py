"""Applying one batch to the graph on all shards, and then repairing what follows the graph."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bools, Ints, with_room
from ..base.errors import OverBudget
from ..graph.batches import Batch
from ..graph.edits import Edits
from ..graph.lapses import Ticks
from ..graph.part import ActivityCopy, Change, UserCopy
from ..graph.samplers import Model
from ..model.dataset import Locations
from .shard import Shard
from .steps import scatter
from .transport import Shards


class _Edited(NamedTuple):
    rows: tuple[UserCopy, UserCopy] | None
    added: Ints
    removed: Ints
    repairs: Sequence[Callable[[Shards, Change], int]]


def update(shards: Shards, batch: Batch) -> tuple[int, Ints, bool]:
    """Returns the entries regrown, the activities now empty, and whether an index was dropped."""
    count = shards.count
    edits = batch.user_edits
    activities = []
    emptied = np.empty(0, np.int32)
    sizes = (batch.users, batch.activities, batch.model)
    if len(batch.activity_edits.table) or (batch.activities and len(batch.ticks.clocks)):
        joins = batch.activity_edits
        arguments = [(sizes, joins.for_shard(n, count), batch.ticks) for n in range(count)]
        results = scatter(shards, _edit_activities, arguments)
        edits = edits.merged([links for links, _, _ in results])
        emptied = np.concatenate([empty for _, empty, _ in results])
        activities = [copies for _, _, copies in results if copies]

    rest = (batch.ticks, batch.arrivals, batch.present, batch.moves)
    edited = scatter(
        shards, _edit_users, [(sizes, edits.for_shard(n, count), *rest) for n in range(count)]
    )
    change = Change(
        [result.rows for result in edited if result.rows],
        activities,
        np.concatenate([result.added for result in edited]),
        np.concatenate([result.removed for result in edited]),
        batch.moves,
    )
    regrown, overflowed = 0, False
    for repair in edited[0].repairs:
        try:
            regrown += repair(shards, change)
        except OverBudget:
            overflowed = True
    return regrown, emptied, overflowed


def _edit_activities(
    shard: Shard, sizes: tuple[int, int, Model], edits: Edits, ticks: Ticks
) -> tuple[Ints, Ints, tuple[ActivityCopy, ActivityCopy] | None]:
    graph = shard.graph
    graph.reach(*sizes)
    edits = graph.with_member_lapses(edits, ticks)
    touched = graph.activities_touched(edits)
    before = graph.copy_activities(touched) if shard.residents and len(touched) else None
    links, emptied = graph.edit_activities(edits, touched)
    return links, emptied, before and (before, graph.copy_activities(touched))


def _edit_users(
    shard: Shard,
    sizes: tuple[int, int, Model],
    edits: Edits,
    ticks: Ticks,
    arrivals: Ints,
    present: Bools,
    moves: Locations,
) -> _Edited:
    graph = shard.graph
    graph.reach(*sizes)
    edits = graph.with_edge_lapses(edits, ticks)
    rows = None
    if len(edits.table):
        touched = graph.users_touched(edits)
        before = graph.copy_users(touched) if shard.residents and len(touched) else None
        graph.edit_users(edits, touched)
        rows = before and (before, graph.copy_users(touched))
    repairs = [resident.repair for resident in shard.residents.values()]
    return _Edited(rows, *settle(shard, arrivals, present, moves), repairs)


def settle(shard: Shard, arrivals: Ints, present: Bools, moves: Locations) -> tuple[Ints, Ints]:
    """Record who is there and where. Returns the shard's users who came, and who went."""
    shard.present = with_room(shard.present, shard.graph.local_count(shard.graph.users))
    own = arrivals % shard.count == shard.number
    arrivals, present = arrivals[own], present[own]
    was = shard.present[arrivals // shard.count]
    shard.present[arrivals // shard.count] = present
    own = moves.users % shard.count == shard.number
    if own.any():
        shard.quadtree.move(moves.users[own] // shard.count, moves.lats[own], moves.lons[own])
    return arrivals[present & ~was], arrivals[was & ~present]
