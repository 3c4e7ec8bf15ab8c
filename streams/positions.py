"""How far Kafka has been read: what the store keeps beside the events."""

import msgspec

from ..core.base.errors import SeedstreamError

Epochs = tuple[tuple[int, int], ...]
"""A partition's latest leader epochs, oldest first, each with the offset where we met it."""


class Positions(msgspec.Struct, frozen=True):
    """Compared by value, and never changed in place. Field names are part of the store's format."""

    offsets: dict[str, dict[int, int]] = {}
    """The next offset to read, by topic and partition."""
    topic_ids: dict[str, str] = {}
    """The broker's id of each topic, which changes when the topic is made anew."""
    epochs: dict[str, dict[int, Epochs]] = {}
    """They show that a log was cut back, even after it has grown past the offset again."""
    unstarted: dict[str, dict[int, int]] = {}
    """Partitions that had no leader when their topic was first seen, and when that was, in ms."""
    refused: int = 0
    """How many records before the offsets went to the dead letters."""
    gaps: int = 0
    """How many times lost records were passed over."""

    def printable(self) -> dict[str, dict[str, int]]:
        """The offsets as `KafkaStatus` holds them."""
        return {
            topic: {str(partition): offset for partition, offset in sorted(offsets.items())}
            for topic, offsets in self.offsets.items()
        }


class StalePositions(SeedstreamError):
    """A batch did not start at the stored positions, so nothing of it was applied."""
