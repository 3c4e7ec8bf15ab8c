"""What a service says of its ingestion, as part of its status."""

import msgspec


class KafkaStatus(msgspec.Struct, frozen=True, kw_only=True):
    """How far ingestion has come."""

    lag: int | None
    """Records not yet applied; null while the end of any partition is unknown."""
    offsets: dict[str, dict[str, int]]
    """The next offset to read, by topic and partition."""
    error: str | None = None
    """What holds up ingestion, or a part of it."""
    stopped: bool = False
    """Whether it has stopped until someone mends what `error` says."""
    refused: int = 0
    """Records sent to the dead letters, over the life of the data folder."""
    gaps: int = 0
    """Times that lost records were passed over, as `--skip-lost` allows."""
    uncommitted: int = 0
    """The part of `lag` that is in or behind an open transaction."""
    unreadable: list[str] = []
    """Partitions without a leader that answers, as TOPIC:PARTITION."""
    watch_error: str | None = None
    """Why changes of watches are not reaching their topic."""
