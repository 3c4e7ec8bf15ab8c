"""What a store holds at one commit."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import msgspec

from ...core.model.events import Event
from ...core.model.settings import Settings
from ...core.model.state import State
from ..codec import unpack_events
from ..positions import Positions

_REPLAY_EVENTS = 20_000
FIRST_SETTINGS = "service", "first settings"
"""The kind and key of a record. Part of the store's format."""


class LoggedBatch(NamedTuple):
    """A batch as `Store.append` took it, with the version after it."""

    version: int
    events: int
    payload: bytes
    positions: Positions | None


@dataclass
class Stored:
    """A store's content at one commit. All of it is checked as it is read.

    To get the network, restore an engine from `state` and apply each of `batches()`.
    """

    state: State
    log: list[bytes]
    version: int
    """The version after the log."""
    positions: Positions
    records: dict[str, dict[str, bytes]]

    @property
    def first_settings(self) -> Settings:
        """Those under which the network's files were read, before any `reconfigure`."""
        kept = self.records.get(FIRST_SETTINGS[0], {}).get(FIRST_SETTINGS[1])
        if kept is None:
            return self.state.header.settings
        return msgspec.msgpack.decode(kept, type=Settings)

    def batches(self) -> Iterator[list[Event]]:
        """The events after `state`, in order. Small batches are joined, to replay quickly."""
        events: list[Event] = []
        for payload in self.log:
            events += unpack_events(payload)
            if len(events) >= _REPLAY_EVENTS:
                yield events
                events = []
        if events:
            yield events
