"""Everything about a network that must be stored, in a form that does not depend on the shards."""

from dataclasses import dataclass
from typing import NamedTuple

import msgspec

from ..base.arrays import Array
from .events import SetFit
from .settings import Settings
from .times import Clock


class Channel(NamedTuple):
    """A way in which influence reaches a user: a layer of edges, or a type of activity."""

    name: str
    is_layer: bool


class Header(msgspec.Struct, kw_only=True):
    """The part of a state that is not arrays. Its field names are part of the store's format."""

    settings: Settings
    version: int
    self_loops: int
    samples_per_user: float | None
    """Null until it is first chosen."""
    set_size: float = 1.0
    """The mean size of an RR set at the last review."""
    next_review: int
    """The version at which those two are looked at again."""
    type_weights: dict[str, float]
    channels: list[Channel]
    users: list[str | None]
    """Ids by user number; null where the number is vacant."""
    vacant: list[int]
    """Vacant user numbers. The last is given out next."""
    activities: list[tuple[int, str] | None]
    """The channel and name of each activity number."""
    activity_weights: dict[int, dict[str, float]]
    attributes: dict[str, list[str | bool | None]] = {}
    """The labels of each attribute, by code."""
    fit: SetFit | None = None
    clock: Clock = msgspec.field(default_factory=Clock)


@dataclass
class State:
    """A network at one version. Restoring it gives the same answers on any number of shards.

    The names in `arrays`, all one-dimensional, are part of the store's format:

    - `lats`, `lons`: by user number; NaN where there is no place.
    - `tie_counts`: the length of each user's row in each channel, by user and then by channel.
    - `tie_sources`, `tie_weights`: those rows end to end, each in slot order. A layer's row holds
      in-neighbours; a type's row holds the activities that the user shares with someone.
    - `member_counts`, `members`: the same for the activities' lists of members.
    - `tie_times`, `member_times`: only with a window. NaN for a tie that never lapses.
    - `numbers:NAME`, `codes:NAME`: an attribute by user number. Either may be empty.
    - `influence`, `susceptibility`: only with a fit. By user number; NaN for the default.
    """

    header: Header
    arrays: dict[str, Array]
