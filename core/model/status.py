"""What a network says of itself. As JSON, this is the HTTP body."""

import msgspec

from .kafka_status import KafkaStatus


class ShardStatus(msgspec.Struct, frozen=True, kw_only=True):
    """One shard's part of the network."""

    users: int
    edges: int
    bytes: int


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
