"""What a network says back. As JSON, these are the HTTP bodies."""

from typing import Any

import msgspec


class Answer(msgspec.Struct, frozen=True, kw_only=True):
    """The answer to `seeds` or `spread`."""

    seeds: list[Any]
    """User ids; for a network made from networkx, its own node labels."""
    gains: list[float]
    """What each seed adds to those before it. They sum to `spread`."""
    spread: float
    """The expected number of the audience reached, seeds included."""
    interval: tuple[float, float]
    """The 95% interval of `spread`."""
    audience: int
    guarantee: float | None
    """A lower bound, at 99% confidence, on spread / best possible spread with as many seeds."""
    method: str
    version: int
    took_ms: float
    places: list[tuple[float, float] | None]
    """Each seed's latitude and longitude."""
    details: dict[str, float]
    """The method's own figures, such as `samples`, `tree_estimate` or `evaluations`."""
    notes: list[str]
    """What the asker should know, such as candidates who are not in the network."""


class CoverAnswer(Answer, frozen=True, kw_only=True):
    """The answer to `cover`."""

    target: float
    met: bool
    fewest_possible: int
    """A lower bound, at 99% confidence, on the size of any set that reaches the target."""


class ShardStatus(msgspec.Struct, frozen=True, kw_only=True):
    """One shard's part of the network."""

    users: int
    edges: int
    bytes: int


class KafkaStatus(msgspec.Struct, frozen=True, kw_only=True):
    """How far ingestion has come."""

    lag: int | None
    """Records not yet applied; null while the broker's end offsets are unknown."""
    offsets: dict[str, dict[str, int]]
    """The next offset to read, by topic and partition."""
    error: str | None = None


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
