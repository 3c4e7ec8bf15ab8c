"""What a network says of itself. As JSON, this is the HTTP body."""

from typing import Literal

import msgspec

from .kafka_status import KafkaStatus

Provenance = Literal["assumed", "given", "learned", "mixed"]
"""Where probabilities come from: a formula, the user's own weights, a fit, or several of those."""


class ShardStatus(msgspec.Struct, frozen=True, kw_only=True):
    """One shard's part of the network."""

    users: int
    edges: int
    bytes: int


class ClockStatus(msgspec.Struct, frozen=True, kw_only=True):
    """The stream's clock, by which ties lapse."""

    time: float | None
    """In seconds since 1970; null until two different times have come."""
    late: int
    """How many events brought a tie that had lapsed already."""
    ahead: int
    """How many were too far ahead to move the clock on their own."""


class FollowerStatus(msgspec.Struct, frozen=True, kw_only=True):
    """How far a follower has come."""

    leader: str
    leader_version: int | None
    lag: int | None
    """How many events it is behind, as last known."""
    error: str | None


class Status(msgspec.Struct, frozen=True, kw_only=True):
    """The size and state of a network."""

    version: int
    users: int
    edges: int
    memberships: int
    located: int
    self_loops: int
    layers: list[str]
    activity_types: list[str]
    samples_per_user: float
    shards: list[ShardStatus]
    kafka: KafkaStatus | None = None
    probabilities: Provenance = "assumed"
    """Whether they are `assumed` by a rule, `given` as weights, `learned`, or `mixed`."""
    attributes: dict[str, str] = {}
    """The kind of each attribute: `number`, `text`, `boolean` or `mixed`."""
    clock: ClockStatus | None = None
    """Null without the setting `window`."""
    follower: FollowerStatus | None = None
