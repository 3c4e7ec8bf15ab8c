"""What readers return. Notes and warnings are plain text, with the user's own text escaped."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from ....core.model.dataset import Dataset
from ....core.model.events import Event

_Item = TypeVar("_Item")


@dataclass
class Loaded:
    """A network, what was understood of its files, and what the user should check."""

    dataset: Dataset
    notes: list[str]
    warnings: list[str]
    labels: dict[str, Hashable] = field(default_factory=dict)
    """From `from_networkx` alone: the caller's node for each user id."""


@dataclass
class Listed(Generic[_Item]):
    """The ids or the events of a file."""

    items: list[_Item]
    notes: list[str]
    warnings: list[str]


@dataclass
class Replay:
    """Events in time order, each with its time in seconds. Every row is already checked."""

    events: Iterator[tuple[float, Event]]
    notes: list[str]
    warnings: list[str]
