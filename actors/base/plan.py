"""What the serving process and the coordinator tell each other."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ...streams.kafka import KafkaSettings


@dataclass(frozen=True, kw_only=True)
class Plan:
    """How the actors are to run."""

    folder: Path
    shards: int = 1
    threads: int | None = None
    indexes: tuple[str, ...] = ("rr",)
    query_timeout: float = 300.0
    kafka: KafkaSettings | None = None
    watch_topic: str | None = None
    log_level: str = "info"
    following: bool = False
    """A follower neither reviews watches nor announces their changes."""

    @property
    def shard_names(self) -> list[str]:
        """What the shard actors are called in Ray."""
        return [f"shard {number}" for number in range(self.shards)]


class Pulse(NamedTuple):
    """The coordinator's state."""

    revision: tuple[int, int]
    """Differs whenever readiness or a watch's sequence number has changed."""
    unready: str | None
    """Why queries cannot be answered now."""
    failure: str | None
    """Why they never will be."""
    sequences: dict[str, int]
    """The number of each watch's latest change."""
    processes: dict[tuple[str, int], tuple[str, int]]
    """The node and process id of each actor, by its kind and number."""
    wire: str | None = None
    """Where the coordinator takes calls without Ray."""
