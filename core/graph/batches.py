"""Turning checked events into numbered edits."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import nan
from typing import Any, NamedTuple

import msgspec
import numpy as np

from ..base.arrays import Bools, Floats, Ints, Keys
from ..model import events as ops
from ..model.dataset import Locations
from ..model.fit import Fit
from ..model.rules import edge_keys, text_keys
from .directory import Directory
from .edits import (
    ADD,
    CLEAR_SHARES,
    ORDERS,
    PURGE,
    REMOVE,
    REWEIGH,
    SET,
    SET_SHARE,
    TIME,
    VALUES,
    Edits,
)
from .lapses import Ticks
from .samplers import STRENGTH, WEIGHT, Model

# Most batches have nothing of most kinds, and making an empty array takes longer than an edit.
_NO_EDITS = Edits(np.empty((0, 5), np.int32), np.empty((0, VALUES)))
_NO_USERS = np.empty(0, np.int32), np.empty(0, np.bool_)
_NO_MOVES = Locations(np.empty(0, np.int32), np.empty(0), np.empty(0))
_NO_TICKS = Ticks(np.empty(0, np.int32), np.empty(0))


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
    ticks: Ticks
    version: int
    """The network's after it."""

    @property
    def may_change_activities(self) -> bool:
        return bool(len(self.activity_edits.table) or (self.activities and len(self.ticks.clocks)))


def to_batch(directory: Directory, events: Sequence[ops.Event], version: int) -> Batch:
    """Number the checked events that follow `version`, bringing the directory up to date."""
    builder = _Builder(directory)
    for index, event in enumerate(events):
        builder.order = ORDERS * index + 2
        _HANDLERS[type(event)](builder, event)
    return builder.finish(version + len(events))


def lapses_now(directory: Directory, version: int) -> Batch:
    """A batch without events, which ends the ties that are due by the clock as it stands."""
    batch = to_batch(directory, [], version)
    return batch._replace(ticks=Ticks(np.zeros(1, np.int32), np.array([directory.clock.time])))


class _Builder:
    """Has a method for each kind of event, whose ids are text by now."""

    def __init__(self, directory: Directory) -> None:
        self.directory = directory
        self.order = 0
        self._window = directory.settings.window_seconds
        self._moves: dict[int, tuple[float, float]] = {}
        self._arrivals: dict[int, bool] = {}
        # Flat, as a list of tuples takes three times as long to become an array.
        self._user_edits: list[int] = []
        self._activity_edits: list[int] = []
        self._weights: list[float] = []
        # By layer, and by position among the edits.
        self._edges: dict[str, dict[int, Any]] = {}
        self._edge_times: dict[int, float] = {}
        self._join_times: dict[int, float] = {}
        self._ticks: dict[int, float | None] = {}

    def add_edge(self, event: Any) -> None:
        directory = self.directory
        source, target = self._number(event.source), self._number(event.target)
        channel = directory.channel(event.layer, True)
        timed = event.time is not None and self._window is not None
        if timed and not self._in_time(event.time):
            return
        if source == target:
            directory.self_loops += 1
            return
        kind, weight = SET, event.weight
        if weight is None:
            weight = 1.0
            if directory.fit is not None and directory.settings.rule(event.layer).takes_fit:
                kind, weight = ADD, directory.fit.probability(source, target)
        if timed:
            self._edge_times[len(self._weights)] = event.time
        self._weigh(event, kind, target, channel, source, weight)

    def set_weight(self, event: Any) -> None:
        if edge := self._edge(event):
            self._weigh(event, REWEIGH, *edge, event.weight)

    def remove_edge(self, event: Any) -> None:
        if edge := self._edge(event):
            self._edit(REMOVE, *edge)

    def join(self, event: Any) -> None:
        channel, user = self.directory.channel(event.type, False), self._number(event.user)
        if event.time is not None and self._window is not None:
            if not self._in_time(event.time):
                return
            self._join_times[len(self._activity_edits) // 5] = event.time
        activity = self.directory.activity(channel, event.activity)
        self._activity_edits += (self.order, SET, activity, channel, user)

    def leave(self, event: Any) -> None:
        directory = self.directory
        channel = directory.channel_numbers.get((event.type, False), -1)
        activity = directory.activity_numbers.get((channel, event.activity))
        user = directory.numbers.get(event.user)
        if activity is not None and user is not None:
            self._activity_edits += (self.order, REMOVE, activity, channel, user)

    def move(self, event: Any) -> None:
        place = (nan, nan) if event.lat is None else (event.lat, event.lon)
        if event.create or event.user in self.directory.numbers:
            self._moves[self._number(event.user)] = place

    def add_user(self, event: Any) -> None:
        number, weights = self._number(event.user), event.activity_weights
        if weights is None:
            return
        self.directory.activity_weights.pop(number, None)
        self._edit(CLEAR_SHARES, number, 0, 0)
        if weights:
            self.directory.activity_weights[number] = dict(weights)
        for name, weight in sorted(weights.items()):
            self._edit(SET_SHARE, number, self.directory.channel(name, False), 0, weight)

    def set_user(self, event: Any) -> None:
        if event.user in self.directory.numbers or set(event.attributes.values()) != {None}:
            self.directory.attributes.update(self._number(event.user), event.attributes)

    def remove_user(self, event: Any) -> None:
        if event.user in self.directory.numbers:
            number = self.directory.remove_user(event.user)
            self._arrivals[number] = False
            self._moves[number] = (nan, nan)
            self._edit(PURGE, number, 0, 0)
            if self.directory.activities:
                self._activity_edits += (self.order, PURGE, number, 0, 0)

    def set_factors(self, event: Any) -> None:
        fit, number = self.directory.fit, self.directory.numbers.get(event.user)
        if fit is not None and number is not None:
            fit.set(number, event.influence, event.susceptibility)

    def set_fit(self, event: Any) -> None:
        fit = self.directory.fit or Fit(event.base)
        self.directory.fit = replace(fit, **msgspec.structs.asdict(event))

    def finish(self, version: int) -> Batch:
        directory = self.directory
        edits = _edits(self._user_edits, self._edge_times)
        edits.values[:, WEIGHT] = self._weights
        for layer, events in self._edges.items():
            every = len(events) == len(self._weights)
            which = slice(None) if every else np.fromiter(events, np.int64)
            weights = edits.values[which, WEIGHT]
            edits.values[which, STRENGTH] = self._strengths(layer, events, weights)
        arrivals, moves, ticks = _NO_USERS, _NO_MOVES, _NO_TICKS
        if self._arrivals:
            present = np.fromiter(self._arrivals.values(), np.bool_)
            arrivals = np.fromiter(self._arrivals, np.int32), present
        if self._moves:
            lats, lons = np.array(list(self._moves.values()), np.float64).T.copy()
            moves = Locations(np.fromiter(self._moves, np.int32), lats, lons)
        if self._arrivals or self._moves:
            directory.move(*moves)
        if self._ticks:
            clocks = np.fromiter(self._ticks.values(), np.float64)
            ticks = Ticks(np.fromiter(self._ticks, np.int32), clocks)
        joins = _edits(self._activity_edits, self._join_times)
        sizes = len(directory.users), len(directory.activities)
        return Batch(*sizes, directory.model, edits, joins, *arrivals, moves, ticks, version)

    def _number(self, user: str) -> int:
        number = self.directory.numbers.get(user)
        if number is None:
            number = self.directory.add_user(user)
            self._arrivals[number] = True
        return number

    def _edge(self, event: Any) -> tuple[int, int, int] | None:
        """The target, channel and source of an edge that may exist."""
        numbers = self.directory.numbers
        channel = self.directory.channel_numbers.get((event.layer, True))
        if channel is None or event.source not in numbers or event.target not in numbers:
            return None
        return numbers[event.target], channel, numbers[event.source]

    def _edit(self, kind: int, user: int, channel: int, other: int, weight: float = 0) -> None:
        self._user_edits += (self.order, kind, user, channel, other)
        self._weights.append(weight)

    def _weigh(
        self, event: Any, kind: int, target: int, channel: int, source: int, weight: float
    ) -> None:
        self._edges.setdefault(event.layer, {})[len(self._weights)] = event
        self._edit(kind, target, channel, source, weight)

    def _in_time(self, time: float) -> bool:
        """Show the clock an event's time, and say whether a tie of that time still counts."""
        clock, window = self.directory.clock, self._window or 0.0
        if clock.advance(time, window):
            self._ticks[self.order - 2] = clock.time
        late = clock.time is not None and time + window <= clock.time
        clock.late += late
        return not late

    def _strengths(self, layer: str, events: dict[int, Any], weights: Floats) -> Floats:
        # By the events' ids: a number may have passed to another user later in the batch.
        def keys() -> Keys:
            sources = text_keys(event.source for event in events.values())
            targets = text_keys(event.target for event in events.values())
            return edge_keys(sources, targets, layer, self.directory.settings.random_seed)

        return self.directory.settings.rule(layer).strengths(weights, keys)


_HANDLERS: dict[type, Callable[[_Builder, Any], None]] = {
    ops.AddEdge: _Builder.add_edge,
    ops.SetWeight: _Builder.set_weight,
    ops.RemoveEdge: _Builder.remove_edge,
    ops.Join: _Builder.join,
    ops.Leave: _Builder.leave,
    ops.Move: _Builder.move,
    ops.AddUser: _Builder.add_user,
    ops.SetUser: _Builder.set_user,
    ops.RemoveUser: _Builder.remove_user,
    ops.SetFactors: _Builder.set_factors,
    ops.SetFit: _Builder.set_fit,
}


def _edits(flat: list[int], times: dict[int, float]) -> Edits:
    if not flat:
        return _NO_EDITS
    values = np.zeros((len(flat) // 5, VALUES))
    values[:, TIME] = nan
    if times:
        values[list(times), TIME] = list(times.values())
    return Edits(np.array(flat, np.int32).reshape(-1, 5), values)
