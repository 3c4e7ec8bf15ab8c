"""The events that change a network. Ids may arrive as integers, and are text once checked."""

from collections.abc import Iterable, Mapping
from typing import Any

import msgspec

from ..base import limits
from ..base.errors import InputError
from ..base.parsing import check_place, check_range, identifier, parse
from .times import seconds_of

DEFAULT = "default"
# Limits on attributes. Each is a column with a place for every user.
MOST_ATTRIBUTES = 64
TEXT_LENGTH = 512
LARGEST_NUMBER = 1e30

Value = bool | int | float | str
"""What an attribute may be."""


class _Event(
    msgspec.Struct, tag_field="op", forbid_unknown_fields=True, omit_defaults=True, gc=False
):
    pass


class _EdgeEvent(_Event):
    source: str | int
    target: str | int
    layer: str | int = DEFAULT

    def __post_init__(self) -> None:
        self.source = identifier(self.source, "source")
        self.target = identifier(self.target, "target")
        if self.layer is not DEFAULT:
            self.layer = identifier(self.layer, "layer")


class AddEdge(_EdgeEvent, tag="add_edge"):
    """Let `source` influence `target`, or set the weight of the edge if it exists.

    No weight means 1. But where weights are fitted probabilities, a new edge gets the model's and
    an existing one keeps its own. With the setting `window`, the edge lapses that long after its
    latest `time`: seconds since 1970, or ISO 8601 text.
    """

    weight: float | None = None
    time: float | str | None = None

    def __post_init__(self) -> None:
        _EdgeEvent.__post_init__(self)
        if self.weight is not None:
            check_range(self.weight, 0, limits.WEIGHT, "weight")
        if self.time is not None:
            self.time = seconds_of(self.time, "time")


class SetWeight(_EdgeEvent, tag="set_weight", kw_only=True):
    """Set the weight of an edge if it exists. Nothing is created."""

    weight: float

    def __post_init__(self) -> None:
        _EdgeEvent.__post_init__(self)
        check_range(self.weight, 0, limits.WEIGHT, "weight")


class RemoveEdge(_EdgeEvent, tag="remove_edge"):
    """Remove one direction of an edge in one layer."""


class _UserEvent(_Event):
    user: str | int

    def __post_init__(self) -> None:
        self.user = identifier(self.user, "user")


class _MembershipEvent(_UserEvent):
    activity: str | int
    type: str | int = DEFAULT

    def __post_init__(self) -> None:
        _UserEvent.__post_init__(self)
        self.activity = identifier(self.activity, "activity")
        self.type = identifier(self.type, "type")


class Join(_MembershipEvent, tag="join"):
    """Make a user a member of an activity. `time` is as for `add_edge`."""

    time: float | str | None = None

    def __post_init__(self) -> None:
        _MembershipEvent.__post_init__(self)
        if self.time is not None:
            self.time = seconds_of(self.time, "time")


class Leave(_MembershipEvent, tag="leave"):
    """Take a user out of an activity."""


class Move(_UserEvent, tag="move"):
    """Set a user's location, or clear it with two nulls. It creates the user, unless told not."""

    lat: float | None
    lon: float | None
    create: bool = True

    def __post_init__(self) -> None:
        _UserEvent.__post_init__(self)
        if self.lat is not None and self.lon is not None:
            check_place(self.lat, self.lon)
        elif self.lat is not None or self.lon is not None:
            missing = "lat" if self.lat is None else "lon"
            raise InputError("give both coordinates, or null for both", missing)


class AddUser(_UserEvent, tag="add_user"):
    """Create a user. `activity_weights`, if given, replaces the user's own weights."""

    activity_weights: dict[str, float] | None = None

    def __post_init__(self) -> None:
        _UserEvent.__post_init__(self)
        for name, weight in (self.activity_weights or {}).items():
            check_range(weight, 0, 1, f"activity_weights.{identifier(name, 'activity_weights')}")


class SetUser(_UserEvent, tag="set_user"):
    """Merge attributes into a user's, creating the user if need be.

    A null removes one, and nulls alone create nobody.
    """

    attributes: dict[str, Value | None]

    def __post_init__(self) -> None:
        _UserEvent.__post_init__(self)
        for name, value in self.attributes.items():
            check_value(value, f"attributes.{identifier(name, 'attributes')}")


class RemoveUser(_UserEvent, tag="remove_user"):
    """Remove a user with their edges both ways, their memberships and all else about them."""


class SetFactors(_UserEvent, tag="set_factors"):
    """Set a user's factors in the fitted model, if the user exists. Null means the default."""

    influence: float | None = None
    susceptibility: float | None = None

    def __post_init__(self) -> None:
        _UserEvent.__post_init__(self)
        for name in ("influence", "susceptibility"):
            if (factor := getattr(self, name)) is not None:
                check_range(factor, 0, LARGEST_NUMBER, name)


class SetFit(_Event, tag="set_fit"):
    """Set the fitted model's constants. Users' factors and edges' weights stay.

    A new edge gets min(base * its source's influence * its target's susceptibility, cap).
    """

    base: float
    cap: float = 1.0
    default_influence: float = 1.0
    default_susceptibility: float = 1.0

    def __post_init__(self) -> None:
        check_range(self.cap, 0, 1, "cap")
        for name in ("base", "default_influence", "default_susceptibility"):
            check_range(getattr(self, name), 0, LARGEST_NUMBER, name)


Event = (
    AddEdge
    | RemoveEdge
    | Join
    | Leave
    | Move
    | AddUser
    | SetUser
    | RemoveUser
    | SetWeight
    | SetFactors
    | SetFit
)


def check_value(value: Value | None, field: str) -> None:
    """Refuse an attribute's value if it passes the limits."""
    if isinstance(value, str):
        if len(value) > TEXT_LENGTH:
            raise InputError(f"may have {TEXT_LENGTH} characters, not {len(value):,}", field)
        if value:
            identifier(value, field)
    elif value is not None:
        check_range(value, -LARGEST_NUMBER, LARGEST_NUMBER, field)


def parse_events(events: Iterable[Mapping[str, Any] | Event]) -> list[Event]:
    """Check plain events. An error carries the index of the first bad one."""
    return parse(list(events), list[Event])
