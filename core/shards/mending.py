"""Replaying the log into the shards that lack it, while the others keep what they hold.

A user's rows follow the members of activities on other shards, as those were at the time. So a
shard that is ahead replays its activities too, in an `understudy` that holds nothing else.
"""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..base.arrays import Ints
from ..base.progress import Progress
from ..graph.batches import Batch, to_batch
from ..graph.directory import Directory
from ..graph.edits import Edits
from ..graph.lapses import Ticks
from ..model.events import Event
from ..model.state import State
from .shard import Shard
from .steps import each, scatter
from .transfer import distribute
from .transport import Shards
from .update import Sizes, edit_activities, edit_users, user_arguments

_AT_ONCE = 20_000


class _Held(NamedTuple):
    """The versions of a shard's rows and of its activities, which a loss can leave apart."""

    users: int
    activities: int


def catch_up(
    shards: Shards, state: State, events: Iterator[Event], least: int, progress: Progress
) -> tuple[Directory, int]:
    """Bring every shard's graph to the version of the furthest, and to `least` at any rate.

    It takes from `events`, which follow the state, only those that it needs. Returns the directory
    and the version reached. The number of samples is the caller's to review.
    """
    version, review = state.header.version, state.header.next_review
    found = each(shards, _version, version)
    lost = [number for number, one in enumerate(found) if one is None]
    held = [one or _Held(version, version) for one in found]
    stops = {least, *(stop for one in held for stop in one)}
    directory = Directory(state)
    if state.header.samples_per_user is None:
        review = directory.review(version)
    distribute(shards, state, directory, progress, only=lost)
    while version < max(stops):
        progress("Replaying the log", version, max(stops))
        end = min(stop for stop in (*stops, review, version + _AT_ONCE) if stop > version)
        batch = to_batch(directory, list(islice(events, end - version)), version)
        if batch.version != end:
            raise ValueError(f"the log ends at version {batch.version}, before the shards do")
        emptied = _replay(shards, batch, [one.users < end for one in held])
        directory.empty_activities.update(emptied.tolist())
        version = end
        if version >= review:
            review = directory.review(version)
    each(shards, _dismiss_understudy)
    return directory, version


def _replay(shards: Shards, batch: Batch, behind: Sequence[bool]) -> Ints:
    """Apply a batch to the graph alone, where it is lacking. Returns the emptied activities."""
    count, edits, emptied = shards.count, batch.user_edits, np.empty(0, np.int32)
    if batch.may_change_activities:
        joins, sizes = batch.activity_edits, Sizes.of(batch)
        arguments = [(sizes, joins.for_shard(n, count), batch.ticks) for n in range(count)]
        links, empty = zip(*scatter(shards, _replay_activities, arguments), strict=True)
        edits, emptied = edits.merged(list(links)), np.concatenate(empty)
    own = [user_arguments(batch, edits, n, count) if behind[n] else None for n in range(count)]
    scatter(shards, edit_users, own)
    return emptied


def _version(shard: Shard, least: int) -> _Held | None:
    shard.understudy = None
    if shard.version is None or shard.version < least:
        return None
    return _Held(shard.version, shard.activities_version)


def _replay_activities(shard: Shard, sizes: Sizes, edits: Edits, ticks: Ticks) -> tuple[Ints, Ints]:
    graph = shard.understudy
    if graph is None or shard.activities_version < sizes.version:
        return edit_activities(shard, sizes, edits, ticks)[:2]
    graph.reach_activities(sizes.users, sizes.activities)
    edits = graph.with_member_lapses(edits, ticks)
    return graph.edit_activities(edits, graph.activities_touched(edits))


def _dismiss_understudy(shard: Shard) -> None:
    shard.understudy = None
