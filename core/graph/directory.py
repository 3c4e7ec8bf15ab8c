"""The coordinator's per-user data: users' and activities' numbers, and what is known of users."""

import msgspec
import numpy as np

from ..base import limits
from ..base.arrays import Array, Floats, Ints, with_room
from ..base.errors import InputError
from ..model.attributes import Attributes, Column
from ..model.events import DEFAULT
from ..model.fit import Fit
from ..model.settings import Settings
from ..model.state import Channel, Header, State
from ..model.status import Provenance
from .samplers import Model

# A review comes after this many events, or one for every four users if that is more.
_LEAST_BETWEEN_REVIEWS = 16


class Directory:
    """Numbers are dense, and vacated ones are given out again, so memory follows the network.

    Numbers depend on the order of events alone, so a replay finds the same. User numbers seed the
    samples. Empty activities are vacated only at the fixed versions of the engine's reviews.
    """

    def __init__(self, state: State) -> None:
        header = state.header
        self.settings: Settings = header.settings
        self.type_weights = header.type_weights
        self.self_loops = header.self_loops
        self.channels = list(header.channels)
        self.channel_numbers: dict[tuple[str, bool], int] = {
            channel: n for n, channel in enumerate(self.channels)
        }
        self.users = list(header.users)
        self.numbers = {user: n for n, user in enumerate(self.users) if user is not None}
        self.vacant = list(header.vacant)
        self.activities = list(header.activities)
        self.activity_numbers = {key: n for n, key in enumerate(self.activities) if key}
        self._vacant_activities = [n for n, key in enumerate(self.activities) if key is None]
        empty = np.flatnonzero(state.array("member_counts") == 0).tolist()
        self.empty_activities: set[int] = set(empty).difference(self._vacant_activities)
        self.activity_weights = dict(header.activity_weights)
        self.lats, self.lons = state.array("lats").copy(), state.array("lons").copy()
        self.attributes = attributes_in(state)
        self.fit = fit_in(state)
        self.clock = header.clock.copy()
        self.model = self._model()

    def add_user(self, user: str) -> int:
        if self.vacant:
            number = self.vacant.pop()
            self.users[number] = user
        else:
            number = len(self.users)
            self.users.append(user)
        self.numbers[user] = number
        return number

    def remove_user(self, user: str) -> int:
        number = self.numbers.pop(user)
        self.users[number] = None
        self.vacant.append(number)
        self.activity_weights.pop(number, None)
        self.attributes.remove(number)
        if self.fit is not None:
            self.fit.set(number, None, None)
        return number

    def activity(self, channel: int, name: str) -> int:
        """An activity's number, a new one if need be."""
        number = self.activity_numbers.get((channel, name))
        if number is None:
            if not self._vacant_activities:
                self._vacant_activities.append(len(self.activities))
                self.activities.append(None)
            number = self.activity_numbers[channel, name] = self._vacant_activities.pop()
            self.activities[number] = (channel, name)
        self.empty_activities.discard(number)
        return number

    def review(self, version: int) -> int:
        """Vacate the empty activities, and return the version of the next review."""
        for number in self.empty_activities:
            if key := self.activities[number]:
                del self.activity_numbers[key]
            self.activities[number] = None
            self._vacant_activities.append(number)
        self._vacant_activities.sort()
        self.empty_activities.clear()
        return version + max(_LEAST_BETWEEN_REVIEWS, len(self.numbers) // 4)

    def channel(self, name: str, is_layer: bool) -> int:
        """A channel's number, a new one if need be."""
        number = self.channel_numbers.get((name, is_layer))
        if number is None:
            number = self.channel_numbers[Channel(name, is_layer)] = len(self.channels)
            self.channels.append(Channel(name, is_layer))
            self.model = self._model()
        return number

    @property
    def layers(self) -> list[str]:
        return [channel.name for channel in self.channels if channel.is_layer]

    @property
    def provenance(self) -> Provenance:
        """Where the probabilities come from. The shares of activities are always assumed."""
        settings = self.settings
        named = [DEFAULT] if isinstance(settings.probability, str) else list(settings.probability)
        rules = map(settings.rule, self.layers or named)
        found = {rule.provenance(self.fit is not None) for rule in rules}
        has_members = len(self.activity_numbers) > len(self.empty_activities)
        if has_members and (self.activity_weights or any(self.type_weights.values())):
            found.add("assumed")
        return "mixed" if len(found) > 1 else next(iter(found), "assumed")

    def move(self, users: Ints, lats: Floats, lons: Floats) -> None:
        self.lats = with_room(self.lats, len(self.users), np.nan)
        self.lons = with_room(self.lons, len(self.users), np.nan)
        self.lats[users], self.lons[users] = lats, lons

    def _model(self) -> Model:
        if len(self.layers) > limits.LAYERS:
            raise InputError(f"at most {limits.LAYERS} layers are allowed", "layer")
        rules = [self.settings.rule(name) if is_layer else None for name, is_layer in self.channels]
        return Model(
            self.settings.model == "lt",
            float(self.settings.decay),
            np.array([rule is not None for rule in rules], np.bool_),
            np.array([bool(rule and rule.relative) for rule in rules], np.bool_),
            np.array([bool(rule and rule.name in ("wc", "uniform")) for rule in rules], np.bool_),
            np.array([self.type_weights.get(name, 0.0) for name, _ in self.channels], np.float64),
        )


def attributes_in(state: State) -> Attributes:
    """A copy of a state's attributes."""
    return Attributes(
        {
            name: Column(state.array(f"numbers:{name}"), state.array(f"codes:{name}"), labels)
            for name, labels in state.header.attributes.items()
        }
    )


def fit_in(state: State) -> Fit | None:
    """A copy of a state's fit."""
    if state.header.fit is None:
        return None
    return Fit(
        **msgspec.structs.asdict(state.header.fit),
        influence=state.array("influence").copy(),
        susceptibility=state.array("susceptibility").copy(),
    )


def describe_users(header: Header, attributes: Attributes, fit: Fit | None) -> dict[str, Array]:
    """Copy attributes and a fit into a state's header, and return the arrays that go with it."""
    count = len(header.users)
    arrays: dict[str, Array] = {}
    header.attributes = {}
    for name, column in sorted(attributes.columns.items()):
        header.attributes[name] = list(column.labels)
        numbers, codes = column.parts(count)
        arrays |= {f"numbers:{name}": numbers.copy(), f"codes:{name}": codes.copy()}
    if fit is not None:
        header.fit = fit.event()
        arrays["influence"], arrays["susceptibility"] = fit.factors(count)
    return arrays
