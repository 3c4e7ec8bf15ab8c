"""Everything about a network that must be stored, in a form that does not depend on the shards."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import msgspec
import numpy as np

from ..base.arrays import Array, Longs
from .events import SetFit
from .settings import Settings
from .times import Clock

PIECE = 2**20
"""How many ties are moved at once. A piece holds up events for a few milliseconds."""


@dataclass(frozen=True)
class LazyArray:
    """An array that lies elsewhere, on disk or on the shards, and is read by slices."""

    dtype: np.dtype[Any]
    length: int
    read: Callable[[int, int], Array]

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, which: slice) -> Array:
        start, stop, _ = which.indices(self.length)
        return self.read(start, stop) if start < stop else np.empty(0, self.dtype)


class Piece(NamedTuple):
    """The users or activities from `first` up to `last`, whose ties go from `start` to `stop`."""

    first: int
    last: int
    start: int
    stop: int


def pieces(sizes: Longs, most: int | None = None) -> Iterator[Piece]:
    """Runs of owners with about `most` ties in all, by default PIECE, and never with none."""
    ends, first, start = np.cumsum(sizes), 0, 0
    while len(ends) and start < ends[-1]:
        reach = min(start + (most or PIECE), ends[-1])
        last = int(np.searchsorted(ends, reach)) + 1
        yield Piece(first, last, start, int(ends[last - 1]))
        first, start = last, int(ends[last - 1])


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
    cascades: tuple[float, ...] | None = None
    """If sets are cut: how many of a pool run into a large cascade, its size, the first limit."""
    next_review: int
    """The version at which those are looked at again."""
    type_weights: dict[str, float]
    channels: list[Channel]
    users: list[str | None]
    """Ids by user number; null where the number is vacant."""
    vacant: list[int]
    """Vacant user numbers. The last is given out next."""
    activities: list[tuple[int, str] | None]
    """The channel and name of each activity number. Some may have no members."""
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
    arrays: dict[str, Array | LazyArray]
    """Lazy ones are good for as long as the block that gave the state lasts."""

    def array(self, name: str) -> Array:
        """One array, whole."""
        return self.arrays[name][:]

    def whole(self) -> "State":
        """The state with every array in memory."""
        return State(self.header, {name: self.array(name) for name in self.arrays})
