"""What can go wrong with Kafka, besides UnavailableError."""

from ...core.base.errors import SeedstreamError


class KafkaAccessError(SeedstreamError):
    """The broker refused a login, a certificate, a permission or a record."""


class RecordTooLargeError(KafkaAccessError):
    """A record is larger than its topic allows."""


class StoppedError(SeedstreamError):
    """Going on would pass over records, so ingestion waits for someone to decide."""


class LostRecordsError(StoppedError):
    """Records are gone from Kafka."""


class BreakerError(StoppedError):
    """Most recent records of a topic were refused."""
