"""What a follower and its leader say to each other, in MessagePack.

The two may run different releases during an upgrade, so fields may be added, but not changed.
"""

from typing import Literal, TypeVar

import msgspec

from ...core.base.errors import InputError
from ...streams.positions import Positions

Standing = Literal["following", "behind", "diverged", "unrelated"]
"""What a leader makes of a follower's copy.

- `following`: the leader went through the same state, and has the events since.
- `behind`: it went through that state, but no longer has those events; or the follower is new.
- `diverged`: the follower holds events or settings that the leader does not.
- `unrelated`: the follower holds another network.
"""
Records = dict[str, list[tuple[str, str, bytes]]]
"""The kind, key and body of a store's records, by group."""

_Message = TypeVar("_Message")


class Epoch(msgspec.Struct, frozen=True, array_like=True):
    """One run of one leader. It lasts until the start of the next."""

    id: str
    start: int
    """The version that the leader found in its store."""


class Cursor(msgspec.Struct, frozen=True):
    """Where a follower stands. A new one has no version."""

    version: int | None = None
    network: str | None = None
    epoch: str | None = None
    """The id of the epoch that led to `version`."""


class Update(msgspec.Struct, frozen=True, kw_only=True):
    """What comes after a cursor. Only `following` brings more than the first two fields."""

    standing: Standing
    leader_version: int
    epochs: list[Epoch] = []
    events: int = 0
    payload: bytes = b"\x90"
    """Those events, as the store's log holds a batch."""
    positions: Positions | None = None
    """The Kafka positions after them; None if they are unchanged."""
    samples_per_user: float | None = None
    """The leader's number of samples after them, where it knows."""
    records: int = 0
    """A checksum of the leader's records."""


def decode(body: bytes, kind: type[_Message]) -> _Message:
    """Read a message, or raise InputError."""
    try:
        return msgspec.msgpack.decode(body, type=kind)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise InputError(f"this is no message between a follower and its leader: {error}") from None
