"""What the serving process and the coordinator tell each other."""

import os
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ...core.base.errors import InputError
from ...streams.kafka import KafkaSettings

_FREEZE_VARIABLE = "SEEDSTREAM_FREEZE_SECONDS"
# With the time that it takes to notice, a frozen actor is replaced well within 30 s.
_FREEZE_SECONDS = 15.0
_LEAST_FREEZE_SECONDS, _MOST_FREEZE_SECONDS = 3, 86_400


def freeze_seconds() -> float:
    """How long a process may neither answer nor work, by the environment. Raises InputError."""
    text = os.environ.get(_FREEZE_VARIABLE)
    with suppress(ValueError):
        seconds = float(text or _FREEZE_SECONDS)
        if _LEAST_FREEZE_SECONDS <= seconds <= _MOST_FREEZE_SECONDS:
            return seconds
    raise InputError(
        f"must be a number from {_LEAST_FREEZE_SECONDS} to {_MOST_FREEZE_SECONDS:,}, not {text!r}",
        _FREEZE_VARIABLE,
    )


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
    freeze_seconds: float = field(default_factory=freeze_seconds)
    following: bool = False
    """A follower neither reviews watches nor announces their changes."""

    @property
    def shard_names(self) -> list[str]:
        """What the shard actors are called in Ray."""
        return [f"shard {number}" for number in range(self.shards)]


class Pulse(NamedTuple):
    """The coordinator's state."""

    revision: tuple[int, int]
    """Its process id, and a count of the changes in readiness and in watches' sequence numbers."""
    unready: str | None
    """Why queries cannot be answered now."""
    failure: str | None
    """Why they never will be."""
    sequences: dict[str, int]
    """The number of each watch's latest change."""
    wire: str | None = None
    """Where the coordinator takes calls without Ray."""
