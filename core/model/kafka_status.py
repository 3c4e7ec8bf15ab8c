"""What a service says of its ingestion, as part of its status."""

import msgspec


class KafkaStatus(msgspec.Struct, frozen=True, kw_only=True):
    """How far ingestion has come."""

    lag: int | None
    """Records not yet applied; null while the broker's end offsets are unknown."""
    offsets: dict[str, dict[str, int]]
    """The next offset to read, by topic and partition."""
    error: str | None = None
