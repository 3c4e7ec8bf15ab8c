"""Moving a whole graph between its forms: a dataset, a state, and the parts on the shards."""

from collections.abc import Iterator, Sequence

import numpy as np

from .. import limits
from ..arrays import Array, Bools, Floats, Ints, Longs
from ..dataset import Dataset, Edges, Locations, Memberships
from ..errors import InputError
from ..jit import kernel
from ..settings import Settings
from ..shard import Shard
from ..shards import Shards, each, scatter
from ..state import Channel, Header, State
from .batches import check_own_weights
from .directory import Directory
from .edits import SET_SHARE, Edits
from .lists import Lists
from .part import Packed
from .update import settle


def state_of(dataset: Dataset, settings: Settings) -> State:
    """The state of a new network. Ties take their slots in the dataset's order."""
    type_weights = settings.type_weights(dataset.activities)
    types = [name for name, members in dataset.activities.items() if len(members.users)]
    for user, own in dataset.activity_weights.items():
        try:
            check_own_weights(own, type_weights)
        except InputError as error:
            raise InputError(f"user {dataset.users[user]!r}: {error.reason}", error.field) from None
        types += sorted(set(own) - set(types))
    channels = [Channel(name, True) for name in dataset.layers]
    channels += [Channel(name, False) for name in types]

    nothing = np.empty(0, np.int32)
    rows, sources, weights = [nothing], [nothing], [np.empty(0)]
    for channel, (layer, edges) in enumerate(dataset.layers.items()):
        _check_weights(dataset, layer, 1 if settings.rule(layer).name == "given" else limits.WEIGHT)
        rows.append(edges.targets * len(channels) + channel)
        sources.append(edges.sources)
        weights.append(edges.weights)
    activities: list[tuple[int, str] | None] = []
    joined, joiners = [nothing], [nothing]
    for channel, name in enumerate(types, len(dataset.layers)):
        members = dataset.activities.get(name, Memberships(nothing, nothing, []))
        used, numbers, sizes = np.unique(members.activities, False, True, True)
        shared = sizes[numbers] > 1
        joined.append((numbers + len(activities)).astype(np.int32))
        joiners.append(members.users)
        activities += [(channel, members.names[number]) for number in used.tolist()]
        rows.append(members.users[shared] * len(channels) + channel)
        sources.append(joined[-1][shared])
        weights.append(np.zeros(len(sources[-1])))

    arrays: dict[str, Array] = {}
    arrays["tie_counts"], arrays["tie_sources"], arrays["tie_weights"] = _grouped(
        len(dataset.users) * len(channels),
        np.concatenate(rows),
        np.concatenate(sources),
        np.concatenate(weights),
    )
    arrays["member_counts"], arrays["members"], _ = _grouped(
        len(activities), np.concatenate(joined), np.concatenate(joiners), np.empty(0)
    )
    for name, values in (("lats", dataset.locations.lats), ("lons", dataset.locations.lons)):
        arrays[name] = np.full(len(dataset.users), np.nan)
        arrays[name][dataset.locations.users] = values
    header = Header(
        settings=settings,
        version=0,
        self_loops=dataset.self_loops,
        samples_per_user=None,
        next_review=0,
        type_weights=type_weights,
        channels=channels,
        users=list(dataset.users),
        vacant=[],
        activities=activities,
        activity_weights=dict(dataset.activity_weights),
    )
    return State(header, arrays)


def _check_weights(dataset: Dataset, layer: str, most: float) -> None:
    edges = dataset.layers[layer]
    for bad in np.flatnonzero(~((edges.weights >= 0) & (edges.weights <= most)))[:1]:
        source, target = dataset.users[edges.sources[bad]], dataset.users[edges.targets[bad]]
        raise InputError(
            f"must be from 0 to {most:g}, but the edge {source!r} -> {target!r} in layer "
            f"{layer!r} has {edges.weights[bad]}",
            "weight",
        )


@kernel
def _grouped(count: int, owners: Ints, items: Ints, weights: Floats) -> tuple[Longs, Ints, Floats]:
    """Each owner's number of items, and the items and any weights by owner, in their order."""
    sizes = np.zeros(count, np.int64)
    for owner in owners:
        sizes[owner] += 1
    ends = np.cumsum(sizes) - sizes
    grouped, beside = np.empty_like(items), np.empty_like(weights)
    for index, owner in enumerate(owners):
        grouped[ends[owner]] = items[index]
        if len(weights):
            beside[ends[owner]] = weights[index]
        ends[owner] += 1
    return sizes, grouped, beside


def _layers(state: State) -> Iterator[tuple[str, Array | slice, Edges]]:
    """Each layer, with where its edges lie among the state's ties."""
    channels, counts = state.header.channels, state.arrays["tie_counts"]
    rows = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
    for number, (name, is_layer) in enumerate(channels):
        if is_layer:
            which = rows % len(channels) == number if len(channels) > 1 else slice(None)
            sources, weights = (
                state.arrays["tie_sources"][which],
                state.arrays["tie_weights"][which],
            )
            yield name, which, Edges(sources, rows[which] // len(channels), weights)


def dataset_of(state: State) -> Dataset:
    """The network in a state, with its users numbered afresh in the same order."""
    header, arrays = state.header, state.arrays
    present = np.array([user is not None for user in header.users], np.bool_)
    number = (np.cumsum(present) - 1).astype(np.int32)
    located = np.flatnonzero(~np.isnan(arrays["lats"]))
    dataset = Dataset(
        users=[user for user in header.users if user is not None],
        locations=Locations(number[located], arrays["lats"][located], arrays["lons"][located]),
        activity_weights={int(number[user]): own for user, own in header.activity_weights.items()},
        self_loops=header.self_loops,
    )
    for name, _, (sources, targets, weights) in _layers(state):
        dataset.layers[name] = Edges(number[sources], number[targets], weights)
    members = Lists.packed(arrays["member_counts"], np.array(arrays["members"]))
    for name in header.type_weights:
        found = {
            activity: key[1]
            for activity, key in enumerate(header.activities)
            if key is not None and header.channels[key[0]].name == name
        }
        sizes, users, _ = members.read(np.fromiter(found, np.int32))
        activities = np.repeat(np.arange(len(found), dtype=np.int32), sizes)
        dataset.activities[name] = Memberships(number[users], activities, list(found.values()))
    return dataset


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
    for name, which, edges in _layers(state):
        strengths[which] = directory.strengths(name, edges.weights, *edges[:2])

    own = [
        (user, directory.channel(name, False), weight)
        for user, weights in header.activity_weights.items()
        for name, weight in weights.items()
    ]
    shares = Edits(
        np.array([(0, SET_SHARE, *item[:2], 0) for item in own], np.int32).reshape(-1, 5),
        np.array([(item[2], 0) for item in own], np.float64).reshape(-1, 2),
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
        packed = Packed(counts, sources, weights, sizes, np.array(arrays["members"][members]))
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
    counts, sources, weights, sizes, members = zip(*each(shards, _pack), strict=True)
    ties = _interleaved(len(header.channels), counts, sources, weights)
    names = ("tie_counts", "tie_sources", "tie_weights", "member_counts", "members")
    return dict(zip(names, (*ties, *_interleaved(1, sizes, members)), strict=True))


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
