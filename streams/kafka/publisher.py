"""Writing to Kafka."""

from collections.abc import Sequence
from typing import Any, Self

from kafka import KafkaProducer

from ...core.base import limits
from ...core.model.events import Event
from ..codec import encode_events
from .clients import REQUEST_MS, connect, restating
from .settings import KafkaSettings, check_topic

# One key puts a sender's events in one partition, which alone keeps their order.
_EVENTS_KEY = b"seedstream"
# The library buffers without limit, so `publish` waits for the broker beyond these.
_UNCONFIRMED_RECORDS = 20_000
_UNCONFIRMED_BYTES = 32 * 2**20
_DELIVERY_MS = 2 * REQUEST_MS


class Publisher:
    """A producer for one thread. Records with one key keep their order, and retries add no copies.

    Nothing is certain to be stored until `flush` returns; leaving a `with` block flushes. Any call
    may raise UnavailableError or KafkaAccessError. The records since the last flush may then be
    stored or not: close the publisher, make another, and send them again.
    """

    def __init__(self, settings: KafkaSettings) -> None:
        self._settings = settings
        self._unconfirmed: list[Any] = []
        self._unconfirmed_bytes = 0
        self._producer = connect(
            KafkaProducer,
            settings,
            acks="all",
            enable_idempotence=True,
            compression_type="lz4",
            linger_ms=5,
            batch_size=2**17,
            max_request_size=2 * limits.BODY_BYTES,
            max_block_ms=REQUEST_MS,
            delivery_timeout_ms=_DELIVERY_MS,
            metrics_enabled=False,
        )

    def publish(
        self,
        topic: str,
        key: bytes | None,
        value: bytes | None,
        headers: Sequence[tuple[str, bytes]] = (),
        partition: int | None = None,
        timestamp: int | None = None,
    ) -> None:
        """Queue one record. By default its key picks the partition, and its time (ms) is now."""
        check_topic(topic, "topic")
        with restating(self._settings):
            receipt = self._producer.send(topic, value, key, list(headers), partition, timestamp)
        self._unconfirmed.append(receipt)
        self._unconfirmed_bytes += len(value or b"")
        if (
            len(self._unconfirmed) >= _UNCONFIRMED_RECORDS
            or self._unconfirmed_bytes >= _UNCONFIRMED_BYTES
        ):
            self.flush()

    def send_events(self, topic: str, events: Sequence[Event]) -> None:
        """Queue events in order, each as a JSON record of its own, so that each fails alone."""
        for event in events:
            self.publish(topic, _EVENTS_KEY, encode_events([event], "json")[1:-1])

    def flush(self) -> None:
        """Return once every in-sync replica has every queued record."""
        receipts, self._unconfirmed, self._unconfirmed_bytes = self._unconfirmed, [], 0
        with restating(self._settings):
            self._producer.flush((_DELIVERY_MS + REQUEST_MS) / 1000)
            for receipt in receipts:
                if not receipt.succeeded():
                    receipt.get(REQUEST_MS / 1000)

    def close(self) -> None:
        """Disconnect at once, whatever is still queued."""
        self._producer.close(0)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        try:
            if failure is None:
                self.flush()
        finally:
            self.close()
