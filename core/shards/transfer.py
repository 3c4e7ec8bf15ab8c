"""Moving a whole graph between a state and the parts on the shards."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Array, Bools, Floats, Ints, Longs
from ..graph.conversion import layers_of
from ..graph.directory import Directory
from ..graph.edits import SET_SHARE, Edits
from ..graph.part import Packed
from ..model.dataset import Locations
from ..model.state import Header, State
from .shard import Shard
from .steps import each, scatter
from .transport import Shards
from .update import settle


def _owners(rows: int, channels: int, shards: int) -> Longs:
    """The shard of each row, where each user or activity has `channels` rows in a run."""
    return np.arange(rows) // max(channels, 1) % shards


def _part(counts: Longs, channels: int, shard: int, shards: int) -> tuple[Longs, Bools | slice]:
    """The sizes of a shard's rows, and where their items lie."""
    if shards == 1:
        return counts.astype(np.int64), slice(None)
    own = _owners(len(counts), channels, shards) == shard
    return counts[own].astype(np.int64), np.repeat(own, counts)


def distribute(shards: Shards, state: State, directory: Directory) -> None:
    """Replace what the shards hold by the state, which is not changed or kept."""
    header, arrays = state.header, state.arrays
    strengths = np.zeros(len(arrays["tie_sources"]))
    for name, which, edges in layers_of(state):
        strengths[which] = directory.strengths(name, edges.weights, *edges[:2])

    own = [
        (user, directory.channel(name, False), weight)
        for user, weights in header.activity_weights.items()
        for name, weight in weights.items()
    ]
    shares = Edits(
        np.array([(0, SET_SHARE, *item[:2], 0) for item in own], np.int32).reshape(-1, 5),
        np.array([(item[2], 0, np.nan) for item in own], np.float64).reshape(-1, 3),
    )
    present = np.ones(len(header.users), np.bool_)
    present[header.vacant] = False
    located = np.flatnonzero(~np.isnan(directory.lats)).astype(np.int32)
    places = Locations(located, directory.lats[located], directory.lons[located])
    channels = np.array([key[0] if key else 0 for key in header.activities], np.int32)

    shards.call("reset", [(header.settings, directory.model)] * shards.count)
    # One shard at a time, so that only one part is in flight.
    for number in range(shards.count):
        counts, ties = _part(arrays["tie_counts"], len(header.channels), number, shards.count)
        sizes, members = _part(arrays["member_counts"], 1, number, shards.count)
        sources, weights = arrays["tie_sources"][ties], arrays["tie_weights"][ties]
        timed = "tie_times" in arrays
        times = arrays["tie_times"][ties] if timed else np.empty(0)
        joined = arrays["member_times"][members] if timed else np.empty(0)
        users = np.array(arrays["members"][members])
        packed = Packed(counts, sources, weights, times, sizes, users, joined)
        own_shares = shares.for_shard(number, shards.count)
        given = (packed, strengths[ties], channels, own_shares, present, places)
        scatter(shards, _load, [given if n == number else None for n in range(shards.count)])


def _load(
    shard: Shard,
    packed: Packed,
    strengths: Floats,
    channels: Ints,
    shares: Edits,
    present: Bools,
    places: Locations,
) -> None:
    shard.graph.load(len(present), packed, strengths, channels, shares)
    settle(shard, np.arange(len(present), dtype=np.int32), present, places)


def gather(shards: Shards, header: Header) -> dict[str, Array]:
    """The ties and members of all shards, as the arrays of a state."""
    counts, sources, weights, times, sizes, members, joined = zip(*each(shards, _pack), strict=True)
    timed = header.settings.window is not None
    ties = _interleaved(len(header.channels), counts, sources, weights, *[times] * timed)
    seats = _interleaved(1, sizes, members, *[joined] * timed)
    arrays = dict(
        zip(("tie_counts", "tie_sources", "tie_weights", "tie_times"), ties, strict=False)
    )
    return arrays | dict(zip(("member_counts", "members", "member_times"), seats, strict=False))


def _pack(shard: Shard) -> Packed:
    return shard.graph.pack()


def _interleaved(channels: int, counts: Sequence[Longs], *columns: Sequence[Array]) -> list[Array]:
    """Undo `_part`: the sizes of all rows, and each column of their items, from each shard's."""
    shards = len(counts)
    if shards == 1:
        return [counts[0], *(column[0] for column in columns)]
    sizes = np.empty(sum(map(len, counts)), np.int64)
    owners = _owners(len(sizes), channels, shards)
    for shard in range(shards):
        sizes[owners == shard] = counts[shard]
    wholes = [np.empty(sizes.sum(), column[0].dtype) for column in columns]
    for shard in range(shards):
        own = np.repeat(owners == shard, sizes)
        for whole, column in zip(wholes, columns, strict=True):
            whole[own] = column[shard]
    return [sizes, *wholes]
