"""How far Kafka has been read: what the store keeps beside the events."""

import msgspec

from ..core.base.errors import SeedstreamError


class Positions(msgspec.Struct, frozen=True):
    """Compared by value, and never changed in place. Field names are part of the store's format."""

    offsets: dict[str, dict[int, int]] = {}
    """The next offset to read, by topic and partition."""
    topic_ids: dict[str, str] = {}
    """The broker's id of each topic, which changes when the topic is made anew."""

    def printable(self) -> dict[str, dict[str, int]]:
        """The offsets as `KafkaStatus` holds them."""
        return {
            topic: {str(partition): offset for partition, offset in sorted(offsets.items())}
            for topic, offsets in self.offsets.items()
        }


class StalePositions(SeedstreamError):
    """A batch did not start at the stored positions, so nothing of it was applied."""
