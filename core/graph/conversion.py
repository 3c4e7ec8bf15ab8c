"""Between a dataset, which files load into, and a state, which is stored."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base import limits
from ..base.arrays import Array, Floats
from ..base.errors import InputError
from ..model.dataset import Dataset, Edges, Locations, Memberships
from ..model.settings import Settings
from ..model.state import Channel, Header, State, pieces
from ..model.times import LATEST_TIMES, Clock, seconds_of
from .checks import check_own_weights
from .directory import attributes_in, describe_users, fit_in
from .merging import group


class Elsewhere(NamedTuple):
    """What a new state must know of ties that are not in its dataset."""

    times: Floats = np.empty(0)
    """Enough of theirs to set the clock."""
    last_joins: Mapping[str, float] = {}
    """By activity type: the latest time of a membership; infinity if one never lapses."""


def state_of(dataset: Dataset, settings: Settings, elsewhere: Elsewhere | None = None) -> State:
    """The state of a new network. Ties take their slots in the dataset's order."""
    more_times, last_joins = elsewhere or Elsewhere()
    type_weights = settings.type_weights(dataset.activities)
    dataset.attributes.check(len(dataset.users))
    clock, window = Clock(), settings.window_seconds
    if window is not None:
        clock = _clock_of(dataset, window, more_times)
        dataset = _without_lapsed(dataset, window, clock.time)
    now = -math.inf if clock.time is None else clock.time
    alive = {name for name, time in last_joins.items() if time + (window or 0) > now}
    types = [name for name, one in dataset.activities.items() if len(one.users) or name in alive]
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
        _check_weights(dataset, layer, 1 if settings.rule(layer).direct else limits.WEIGHT)
        rows.append(edges.targets * len(channels) + channel)
        sources.append(edges.sources)
        weights.append(edges.weights)
    activities: list[tuple[int, str] | None] = []
    joined, joiners = [nothing], [nothing]
    times = [np.empty(0), *(dataset.edge_times[layer] for layer in dataset.layers if window)]
    join_times = [np.empty(0)]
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
        if window is not None:
            times.append(np.full(len(sources[-1]), np.nan))
            join_times.append(dataset.membership_times.get(name, np.empty(0)))

    columns = np.concatenate(rows), np.concatenate(sources), np.concatenate(weights)
    ties = group(len(dataset.users) * len(channels), *columns, np.concatenate(times))
    columns = np.concatenate(joined), np.concatenate(joiners), np.empty(0)
    seats = group(len(activities), *columns, np.concatenate(join_times))
    arrays: dict[str, Array] = {
        "tie_counts": ties.sizes,
        "tie_sources": ties.sources,
        "tie_weights": ties.weights,
        "member_counts": seats.sizes,
        "members": seats.sources,
    }
    if window is not None:
        arrays |= {"tie_times": ties.times, "member_times": seats.times}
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
        clock=clock,
    )
    return State(header, {**arrays, **describe_users(header, dataset.attributes, dataset.fit)})


def _clock_of(dataset: Dataset, window: float, more: Floats) -> Clock:
    """The clock after a dataset's ties, had they come as events in the order of their times."""
    times = np.concatenate([more, *dataset.edge_times.values(), *dataset.membership_times.values()])
    times = np.unique(times[~np.isnan(times)])
    for extreme in (*times[:1].tolist(), *times[-1:].tolist()):
        seconds_of(extreme, "time")
    if dataset.clock is not None:
        return Clock(time=seconds_of(dataset.clock, "clock"))
    clock = Clock()
    for time in times[-LATEST_TIMES:].tolist():
        clock.advance(time, window)
    # Only events are counted, and the stream that follows may have another pace.
    return Clock(time=clock.time, leaps=clock.leaps)


def _without_lapsed(dataset: Dataset, window: float, clock: float | None) -> Dataset:
    """The ties that count at this time, with times for every layer and type."""

    def alive(times: Floats | None, *columns: Array) -> list[Array]:
        times = np.full(len(columns[0]), np.nan) if times is None else times
        kept = slice(None) if clock is None else ~(times + window <= clock)
        return [column[kept] for column in (times, *columns)]

    left = replace(dataset, layers={}, activities={}, edge_times={}, membership_times={})
    for layer, edges in dataset.layers.items():
        left.edge_times[layer], *rest = alive(dataset.edge_times.get(layer), *edges)
        left.layers[layer] = Edges(*rest)
    for kind, members in dataset.activities.items():
        times, users, activities = alive(dataset.membership_times.get(kind), *members[:2])
        left.membership_times[kind] = times
        left.activities[kind] = Memberships(users, activities, members.names)
    return left


def _check_weights(dataset: Dataset, layer: str, most: float) -> None:
    edges = dataset.layers[layer]
    for bad in np.flatnonzero(~((edges.weights >= 0) & (edges.weights <= most)))[:1]:
        source, target = dataset.users[edges.sources[bad]], dataset.users[edges.targets[bad]]
        raise InputError(
            f"must be from 0 to {most:g}, but the edge {source!r} -> {target!r} in layer "
            f"{layer!r} has {edges.weights[bad]}",
            "weight",
        )


EdgePiece = tuple[str, Edges, Floats | None]
"""Some edges of one layer, and with a window their times."""
MemberPiece = tuple[str, Memberships, Floats | None]
"""The same for some whole activities of one type, which are numbered within the piece."""


def edge_pieces(state: State) -> Iterator[EdgePiece]:
    """A state's edges in pieces of bounded size, by target and in slot order."""
    channels, width = state.header.channels, len(state.header.channels)
    counts = state.array("tie_counts").reshape(len(state.header.users), width)
    for piece in pieces(counts.sum(1)):
        ties = slice(piece.start, piece.stop)
        sources, weights = state.arrays["tie_sources"][ties], state.arrays["tie_weights"][ties]
        times = state.arrays["tie_times"][ties] if "tie_times" in state.arrays else None
        sizes = counts[piece.first : piece.last]
        users = np.arange(piece.first, piece.last, dtype=np.int32)
        of_ties = np.repeat(np.tile(np.arange(width, dtype=np.int8), len(users)), sizes.ravel())
        for channel, (name, is_layer) in enumerate(channels):
            if is_layer:
                which = of_ties == channel if width > 1 else slice(None)
                edges = Edges(sources[which], np.repeat(users, sizes[:, channel]), weights[which])
                yield name, edges, None if times is None else times[which]


def member_pieces(state: State) -> Iterator[MemberPiece]:
    """A state's memberships in pieces of bounded size, by activity and in slot order."""
    header, counts = state.header, state.array("member_counts")
    for piece in pieces(counts):
        seats, sizes = slice(piece.start, piece.stop), counts[piece.first : piece.last]
        users = state.arrays["members"][seats]
        times = state.arrays["member_times"][seats] if "member_times" in state.arrays else None
        keys = header.activities[piece.first : piece.last]
        channels = np.array([key[0] if key else -1 for key in keys])
        for channel in np.unique(channels[sizes > 0]).tolist():
            found = np.flatnonzero((channels == channel) & (sizes > 0))
            names = [key[1] for at in found.tolist() if (key := keys[at])]
            which = np.repeat(channels == channel, sizes)
            activities = np.repeat(np.arange(len(found), dtype=np.int32), sizes[found])
            members = Memberships(users[which], activities, names)
            yield header.channels[channel].name, members, None if times is None else times[which]


class InPieces(NamedTuple):
    """A dataset without ties, and those by its numbers of users."""

    dataset: Dataset
    edges: Iterator[EdgePiece]
    members: Iterator[MemberPiece]


def dataset_of(state: State) -> Dataset:
    """The network in a state, with its users numbered afresh in the same order."""
    dataset, found, members = dataset_in_pieces(state, edge_pieces(state), member_pieces(state))
    parts = {name: [(*edges, np.empty(0))] for name, edges in dataset.layers.items()}
    for name, edges, times in found:
        parts[name].append((*edges, np.empty(0) if times is None else times))
    for name in dataset.layers:
        *columns, times = map(np.concatenate, zip(*parts.pop(name), strict=True))
        dataset.layers[name] = Edges(*columns)
        if name in dataset.edge_times:
            dataset.edge_times[name] = times
    seats = {name: [(*one[:2], np.empty(0))] for name, one in dataset.activities.items()}
    for name, (users, activities, names), times in members:
        known = dataset.activities[name].names
        times = np.empty(0) if times is None else times
        seats[name].append((users, activities + len(known), times))
        known += names
    for name, empty in dataset.activities.items():
        users, activities, times = map(np.concatenate, zip(*seats.pop(name), strict=True))
        dataset.activities[name] = Memberships(users, activities, empty.names)
        if name in dataset.membership_times:
            dataset.membership_times[name] = times
    return dataset


def dataset_in_pieces(
    state: State, edges: Iterable[EdgePiece], members: Iterable[MemberPiece]
) -> InPieces:
    """The dataset of a state, with these ties in place of its own."""
    header = state.header
    present = np.array([user is not None for user in header.users], np.bool_)
    number = (np.cumsum(present) - 1).astype(np.int32)
    lats, lons, fit = state.array("lats"), state.array("lons"), fit_in(state)
    located = np.flatnonzero(~np.isnan(lats))
    dataset = Dataset(
        users=[user for user in header.users if user is not None],
        locations=Locations(number[located], lats[located], lons[located]),
        activity_weights={int(number[user]): own for user, own in header.activity_weights.items()},
        self_loops=header.self_loops,
        attributes=attributes_in(state).take(np.flatnonzero(present)),
        fit=fit and fit.take(np.flatnonzero(present)),
        clock=header.clock.time,
    )
    timed = header.settings.window is not None
    for name, is_layer in header.channels:
        if is_layer:
            dataset.layers[name] = Edges(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))
            if timed:
                dataset.edge_times[name] = np.empty(0)
    for name in header.type_weights:
        dataset.activities[name] = Memberships(np.empty(0, np.int32), np.empty(0, np.int32), [])
        if timed:
            dataset.membership_times[name] = np.empty(0)
    return InPieces(
        dataset,
        (
            (name, Edges(number[sources], number[targets], weights), times)
            for name, (sources, targets, weights), times in edges
        ),
        ((name, one._replace(users=number[one.users]), times) for name, one, times in members),
    )
