"""Checking events against a network, and turning them into numbered edits."""

from collections.abc import Iterator, Sequence
from math import nan
from typing import Any, NamedTuple

import numpy as np

from ..base import limits
from ..base.arrays import Bools, Floats, Ints, Keys, Longs
from ..base.errors import InputError
from ..model.dataset import Locations
from ..model.events import AddEdge, AddUser, Event, Join, Leave, Move, RemoveEdge
from ..model.rules import edge_keys, text_keys
from ..model.settings import check_declared, check_shares
from .directory import Directory
from .edits import CHANNEL, CLEAR_SHARES, KIND, PURGE, REMOVE, SET, SET_SHARE, Edits
from .samplers import STRENGTH, WEIGHT, Model


class Batch(NamedTuple):
    """Events as numbers."""

    users: int
    activities: int
    """How many numbers of each kind there are after it."""
    model: Model
    user_edits: Edits
    activity_edits: Edits
    arrivals: Ints
    """Users who were created or removed, each once."""
    present: Bools
    """Which of them are there after it."""
    moves: Locations
    """The last place of each user who moved or was removed; NaN for none."""


def problems(directory: Directory, events: Sequence[Event]) -> Iterator[InputError]:
    """The events that do not fit the network's settings."""
    settings = directory.settings
    given = {layer: settings.rule(layer).name == "given" for layer in directory.layers}
    for index, event in enumerate(events):
        try:
            if type(event) is AddEdge:
                layer = str(event.layer)
                is_given = given.get(layer)
                if is_given is None:
                    is_given = settings.rule(layer).name == "given"
                    if len(given) == limits.LAYERS:
                        reason = f"{layer!r} would be one more than the {limits.LAYERS} allowed"
                        raise InputError(reason, "layer")
                if is_given and event.weight > 1:
                    raise InputError(
                        f"is a probability under the rule 'given', and {event.weight} is above 1",
                        "weight",
                    )
                given[layer] = is_given
            elif type(event) is Join:
                check_declared(str(event.type), directory.type_weights, "type")
            elif type(event) is AddUser and event.activity_weights:
                check_own_weights(event.activity_weights, directory.type_weights)
        except InputError as error:
            yield InputError(error.reason, error.field, index)


def check_own_weights(own: dict[str, float], type_weights: dict[str, float]) -> None:
    """Refuse a user's weights if, with the defaults for the other types, they do not fit."""
    for name in own:
        check_declared(name, type_weights, "activity_weights")
    check_shares(type_weights | own, "activity_weights")


def to_batch(directory: Directory, events: Sequence[Event]) -> Batch:
    """Number checked events, bringing the directory up to date."""
    builder = _Builder(directory)
    event: Any
    for index, event in enumerate(events):
        builder.order = 2 * index
        kind = type(event)
        if kind is AddEdge:
            builder.add_edge(event)
        elif kind is RemoveEdge:
            builder.remove_edge(event.source, event.target, event.layer)
        elif kind is Move:
            place = (nan, nan) if event.lat is None else (event.lat, event.lon)
            builder.moves[builder.number(event.user)] = place
        elif kind is Join:
            builder.join(event.user, event.activity, event.type)
        elif kind is Leave:
            builder.leave(event.user, event.activity, event.type)
        elif kind is AddUser:
            builder.add_user(event.user, event.activity_weights)
        else:
            builder.remove_user(event.user)
    return builder.finish()


class _Builder:
    def __init__(self, directory: Directory) -> None:
        self.directory = directory
        self.order = 0
        self.moves: dict[int, tuple[float, float]] = {}
        self._arrivals: dict[int, bool] = {}
        # Flat, as a list of tuples takes three times as long to become an array.
        self._user_edits: list[int] = []
        self._activity_edits: list[int] = []
        self._weights: list[float] = []
        self._edges: list[Any] = []

    def number(self, user: str) -> int:
        number = self.directory.numbers.get(user)
        if number is None:
            number = self.directory.add_user(user)
            self._arrivals[number] = True
        return number

    def _edit(self, kind: int, user: int, channel: int, other: int, weight: float = 0) -> None:
        self._user_edits += (self.order, kind, user, channel, other)
        self._weights.append(weight)

    def add_edge(self, event: Any) -> None:
        source, target = self.number(event.source), self.number(event.target)
        channel = self.directory.channel(event.layer, True)
        if source == target:
            self.directory.self_loops += 1
        else:
            self._edit(SET, target, channel, source, event.weight)
            self._edges.append(event)

    def remove_edge(self, source: str, target: str, layer: str) -> None:
        numbers = self.directory.numbers
        channel = self.directory.channel_numbers.get((layer, True))
        if channel is not None and source in numbers and target in numbers:
            self._edit(REMOVE, numbers[target], channel, numbers[source])

    def join(self, user: str, name: str, kind: str) -> None:
        channel = self.directory.channel(kind, False)
        activity = self.directory.activity(channel, name)
        self._activity_edits += (self.order, SET, activity, channel, self.number(user))

    def leave(self, user: str, name: str, kind: str) -> None:
        directory = self.directory
        channel = directory.channel_numbers.get((kind, False), -1)
        activity = directory.activity_numbers.get((channel, name))
        if activity is not None and user in directory.numbers:
            self._activity_edits += (self.order, REMOVE, activity, channel, directory.numbers[user])

    def add_user(self, user: str, weights: dict[str, float] | None) -> None:
        number = self.number(user)
        if weights is None:
            return
        self.directory.activity_weights.pop(number, None)
        self._edit(CLEAR_SHARES, number, 0, 0)
        if weights:
            self.directory.activity_weights[number] = dict(weights)
        for name, weight in sorted(weights.items()):
            self._edit(SET_SHARE, number, self.directory.channel(name, False), 0, weight)

    def remove_user(self, user: str) -> None:
        if user in self.directory.numbers:
            number = self.directory.remove_user(user)
            self._arrivals[number] = False
            self.moves[number] = (nan, nan)
            self._edit(PURGE, number, 0, 0)
            if self.directory.activities:
                self._activity_edits += (self.order, PURGE, number, 0, 0)

    def finish(self) -> Batch:
        directory = self.directory
        table = np.array(self._user_edits, np.int32).reshape(-1, 5)
        values = np.zeros((len(table), 2))
        values[:, WEIGHT] = self._weights
        added = np.flatnonzero(table[:, KIND] == SET)
        channels = table[added, CHANNEL]
        for channel in np.unique(channels).tolist():
            which = np.flatnonzero(channels == channel)
            layer = directory.channels[channel].name
            values[added[which], STRENGTH] = self._strengths(
                layer, which, values[added[which], WEIGHT]
            )
        joins = np.array(self._activity_edits, np.int32).reshape(-1, 5)
        lats, lons = np.array(list(self.moves.values()), np.float64).reshape(-1, 2).T.copy()
        moves = Locations(np.fromiter(self.moves, np.int32), lats, lons)
        directory.move(*moves)
        return Batch(
            len(directory.users),
            len(directory.activities),
            directory.model,
            Edits(table, values),
            Edits(joins, np.empty((len(joins), 0))),
            np.fromiter(self._arrivals, np.int32),
            np.fromiter(self._arrivals.values(), np.bool_),
            moves,
        )

    def _strengths(self, layer: str, which: Longs, weights: Floats) -> Floats:
        # By the events' ids: a number may have passed to another user later in the batch.
        def keys() -> Keys:
            events = [self._edges[index] for index in which.tolist()]
            sources = text_keys(event.source for event in events)
            targets = text_keys(event.target for event in events)
            return edge_keys(sources, targets, layer, self.directory.settings.random_seed)

        return self.directory.settings.rule(layer).strengths(weights, keys)
