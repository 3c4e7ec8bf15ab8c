"""The network after a checkpoint and its log, without ever holding all of its edges.

What an event does to a user's edges does not depend on anybody else's edges. So the log is applied
to one range of users at a time.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from functools import partial

import msgspec
import numpy as np

from ..base.arrays import Array
from ..base.progress import Progress, silent
from ..graph.batches import Batch, to_batch
from ..graph.conversion import EdgePiece, dataset_in_pieces, edge_pieces
from ..graph.directory import Directory
from ..graph.edits import KIND, OWNER, PURGE
from ..model.dataset import Dataset
from ..model.events import Event
from ..model.state import Header, LazyArray, Piece, State, pieces
from ..shards import transfer
from ..shards.steps import LocalShards, each
from ..shards.update import edit_users, user_arguments
from .engine import Engine

# How many ties are held at once, at about 30 bytes each.
BLOCK = 2**23
_TIES = ("tie_sources", "tie_weights", "tie_times")


def replayed(
    state: State, log: Iterable[Sequence[Event]], progress: Progress = silent
) -> tuple[Dataset, Iterator[EdgePiece]]:
    """The dataset with empty layers, and their edges in pieces, which are read from `state`."""
    first, directory = Directory(state), Directory(state)
    # All but the edges comes from an engine that lacks them, and that never sizes its samples.
    header = msgspec.structs.replace(state.header, samples_per_user=1.0, next_review=2**62)
    engine = Engine.restore(State(header, _without_edges(state)), LocalShards.start(1, 1))
    batches = []
    for events in log:
        progress("replaying the log", engine.version - header.version, 0)
        batches.append(to_batch(directory, events, engine.version))
        engine.apply(events)
    last = engine.state()
    edges = _edges(state, first, batches, last.header) if batches else edge_pieces(state)
    return dataset_in_pieces(last, edges)


def _without_edges(state: State) -> dict[str, Array | LazyArray]:
    header = state.header
    counts = state.array("tie_counts").reshape(len(header.users), len(header.channels))
    shared = np.array([not is_layer for _, is_layer in header.channels], np.bool_)
    parts = {name: [state.arrays[name][:0]] for name in _TIES if name in state.arrays}
    for piece in pieces(counts.sum(1)) if shared.any() else ():
        sizes = counts[piece.first : piece.last]
        kept = np.repeat(np.tile(shared, len(sizes)), sizes.ravel())
        for name, part in parts.items():
            part.append(state.arrays[name][piece.start : piece.stop][kept])
    ties = {name: np.concatenate(part) for name, part in parts.items()}
    return state.arrays | ties | {"tie_counts": (counts * shared).ravel()}


def _edges(
    state: State, directory: Directory, batches: list[Batch], last: Header
) -> Iterator[EdgePiece]:
    counts = state.array("tie_counts").reshape(len(state.header.users), len(state.header.channels))
    blocks = list(pieces(counts.sum(1), BLOCK)) or [Piece(0, 0, 0, 0)]
    blocks[-1] = blocks[-1]._replace(last=len(last.users))
    # The lists of members are not needed here.
    last = msgspec.structs.replace(last, activities=[])
    shards = LocalShards.start(1, 1)
    for block in blocks:
        transfer.distribute(shards, _part_of(state, counts, block), directory, silent)
        for batch in batches:
            table = batch.user_edits.table
            own = (block.first <= table[:, OWNER]) & (table[:, OWNER] < block.last)
            edits = batch.user_edits.pick(own | (table[:, KIND] == PURGE))
            each(shards, edit_users, *user_arguments(batch._replace(activities=0), edits, 0, 1))
        with transfer.Frozen(shards, last, nullcontext, set()).arrays() as arrays:
            yield from edge_pieces(State(last, arrays))


def _part_of(state: State, counts: Array, block: Piece) -> State:
    """The state with the ties of one range of users alone, and no members."""
    own = np.zeros_like(counts)
    own[block.first : block.last] = counts[block.first : block.last]
    arrays = state.arrays | {"tie_counts": own.ravel(), "member_counts": np.zeros(0, np.int64)}
    for name in state.arrays.keys() & _TIES:
        read = partial(_shifted, state.arrays[name], block.start)
        arrays[name] = LazyArray(state.arrays[name].dtype, block.stop - block.start, read)
    return State(msgspec.structs.replace(state.header, activities=[]), arrays)


def _shifted(array: Array | LazyArray, offset: int, start: int, stop: int) -> Array:
    return array[offset + start : offset + stop]
