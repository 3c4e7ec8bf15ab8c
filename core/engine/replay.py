"""The network after a checkpoint and its log, without ever holding all of its ties.

What an event does to a user's edges does not depend on anybody else's edges, and likewise for an
activity's members. So the log is applied to one range of users or activities at a time.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from functools import partial

import msgspec
import numpy as np

from ..base.arrays import Array, Longs
from ..base.progress import Progress, silent
from ..graph.batches import Batch, to_batch
from ..graph.conversion import (
    EdgePiece,
    InPieces,
    MemberPiece,
    dataset_in_pieces,
    edge_pieces,
    member_pieces,
)
from ..graph.directory import Directory
from ..graph.edits import KIND, OWNER, PURGE, Edits
from ..model.events import Event
from ..model.state import Header, LazyArray, Piece, State, pieces
from ..shards import transfer
from ..shards.steps import LocalShards, each
from ..shards.update import Sizes, edit_activities, edit_users, user_arguments
from .engine import Engine

# How many ties are held at once, at about 30 bytes each.
BLOCK = 2**23
_TIES = ("tie_counts", "tie_sources", "tie_weights", "tie_times")
_MEMBERS = ("member_counts", "members", "member_times")
_NOTHING = Piece(0, 0, 0, 0)


def replayed(state: State, log: Iterable[Sequence[Event]], progress: Progress = silent) -> InPieces:
    """The pieces are read from `state`."""
    first, directory = Directory(state), Directory(state)
    # All but the ties comes from an engine that lacks them, and that never sizes its samples.
    header = msgspec.structs.replace(state.header, samples_per_user=1.0, next_review=2**62)
    bare = _part_of(State(header, state.arrays), _NOTHING, _NOTHING)
    engine = Engine.restore(bare, LocalShards.start(1, 1))
    batches = []
    for events in log:
        progress("replaying the log", engine.version - header.version, 0)
        batches.append(to_batch(directory, events, engine.version))
        engine.apply(events)
    last = engine.state()
    if not batches:
        return dataset_in_pieces(last, edge_pieces(state), member_pieces(state))
    replay = state, first, batches, last.header
    return dataset_in_pieces(last, _edges(*replay), _members(*replay))


def _edges(
    state: State, directory: Directory, batches: list[Batch], last: Header
) -> Iterator[EdgePiece]:
    counts = state.array("tie_counts").reshape(len(state.header.users), len(state.header.channels))
    shards = LocalShards.start(1, 1)
    for block in _blocks(counts.sum(1), len(last.users)):
        transfer.distribute(shards, _part_of(state, block, _NOTHING), directory, silent)
        for batch in batches:
            each(shards, edit_users, *user_arguments(batch, _within(block, batch.user_edits), 0, 1))
        with transfer.Frozen(shards, last, nullcontext, set()).arrays() as arrays:
            yield from edge_pieces(State(last, arrays))


def _members(
    state: State, directory: Directory, batches: list[Batch], last: Header
) -> Iterator[MemberPiece]:
    shards = LocalShards.start(1, 1)
    for block in (
        _blocks(state.array("member_counts"), len(last.activities)) if last.activities else ()
    ):
        transfer.distribute(shards, _part_of(state, _NOTHING, block), directory, silent)
        for batch in batches:
            if batch.may_change_activities:
                edits = _within(block, batch.activity_edits)
                each(shards, edit_activities, Sizes.of(batch), edits, batch.ticks)
        shards.shards[0].graph.reach(*Sizes.of(batches[-1])[:3])
        with transfer.Frozen(shards, last, nullcontext, set()).arrays() as arrays:
            yield from member_pieces(State(last, arrays))


def _blocks(sizes: Longs, owners: int) -> list[Piece]:
    """The last takes in those that the log adds."""
    blocks = list(pieces(sizes, BLOCK)) or [_NOTHING]
    return [*blocks[:-1], blocks[-1]._replace(last=owners)]


def _within(block: Piece, edits: Edits) -> Edits:
    owners = edits.table[:, OWNER]
    own = (block.first <= owners) & (owners < block.last)
    return edits.pick(own | (edits.table[:, KIND] == PURGE))


def _part_of(state: State, users: Piece, activities: Piece) -> State:
    """The state with the ties of one range of users alone, and the members of one of activities."""
    arrays = dict(state.arrays)
    parts = (_TIES, users, len(state.header.channels)), (_MEMBERS, activities, 1)
    for (counting, *names), block, width in parts:
        counts, own = state.array(counting), slice(block.first * width, block.last * width)
        arrays[counting] = kept = np.zeros_like(counts)
        kept[own] = counts[own]
        for name in state.arrays.keys() & names:
            read = partial(_shifted, state.arrays[name], block.start)
            arrays[name] = LazyArray(state.arrays[name].dtype, block.stop - block.start, read)
    return State(state.header, arrays)


def _shifted(array: Array | LazyArray, offset: int, start: int, stop: int) -> Array:
    return array[offset + start : offset + stop]
