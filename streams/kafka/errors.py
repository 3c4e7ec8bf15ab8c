"""What can go wrong with Kafka, besides UnavailableError."""

from ...core.base.errors import SeedstreamError


class KafkaAccessError(SeedstreamError):
    """The broker refused a login, a certificate, a permission or a record."""


class RecordTooLargeError(KafkaAccessError):
    """A record is larger than its topic allows."""


class LostRecordsError(SeedstreamError):
    """Records that were never applied are gone from Kafka, so going on would skip them."""
