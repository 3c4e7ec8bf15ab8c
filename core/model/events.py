"""The events that change a network. Ids may arrive as integers, and are text once checked."""

from collections.abc import Iterable, Mapping
from typing import Any

import msgspec

from ..base import limits
from ..base.errors import InputError
from ..base.parsing import check_place, check_range, identifier, parse

DEFAULT = "default"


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
    """Let `source` influence `target`, or set the weight of the edge if it exists."""

    weight: float = 1.0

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
    """Make a user a member of an activity."""


class Leave(_MembershipEvent, tag="leave"):
    """Take a user out of an activity."""


class Move(_UserEvent, tag="move"):
    """Set a user's location, or clear it with two nulls."""

    lat: float | None
    lon: float | None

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


class RemoveUser(_UserEvent, tag="remove_user"):
    """Remove a user with their edges both ways, their memberships and their location."""


Event = AddEdge | RemoveEdge | Join | Leave | Move | AddUser | RemoveUser


def parse_events(events: Iterable[Mapping[str, Any] | Event]) -> list[Event]:
    """Check plain events. An error carries the index of the first bad one."""
    return parse(list(events), list[Event])
