"""Sending watch changes to Kafka."""

import logging
import threading
from contextlib import closing

from ...core.base.errors import SeedstreamError
from ...streams.kafka import KafkaSettings, Publisher, ensure_topic
from .book import WatchBook

log = logging.getLogger(__name__)

_FIRST_PAUSE = 0.5
_LONGEST_PAUSE = 15.0


class Announcer:
    """Delivers each change at least once: it stays in the store until Kafka has acknowledged it.

    Records are keyed by the watch's name, so each watch's changes keep their order.
    """

    def __init__(self, book: WatchBook, settings: KafkaSettings, topic: str) -> None:
        self.error: str | None = None
        """Why changes are not reaching the topic."""
        self._book = book
        self._settings = settings
        self._topic = topic
        self._pause = _FIRST_PAUSE
        self._wake = threading.Event()
        self._stopped = threading.Event()

    def notice(self) -> None:
        """Have `run` look for new changes."""
        self._wake.set()

    def run(self) -> None:
        """Publish until `stop`, through any outage."""
        while self._await_changes():
            try:
                ensure_topic(self._settings, self._topic)
                with closing(Publisher(self._settings)) as publisher:
                    while self._await_changes():
                        self._send(publisher)
            except Exception as error:
                self.error = f"cannot write changes of watches to {self._topic!r}: {error}"
                facts = {"topic": self._topic, "cause": str(error)}
                unforeseen = not isinstance(error, SeedstreamError)
                log.warning("cannot publish watch changes", extra=facts, exc_info=unforeseen)
                if self._stopped.wait(self._pause):
                    return
                self._pause = min(2 * self._pause, _LONGEST_PAUSE)

    def stop(self) -> None:
        """End `run` after one more try at what is owed."""
        self._stopped.set()
        self._wake.set()

    def _await_changes(self) -> bool:
        while True:
            self._wake.clear()
            if self._book.owed():
                return True
            if self._stopped.is_set():
                return False
            self._wake.wait()

    def _send(self, publisher: Publisher) -> None:
        owed = self._book.owed()
        for _, name, body in owed:
            publisher.publish(self._topic, name.encode(), body)
        publisher.flush()
        self._book.settle([receipt for receipt, _, _ in owed])
        self._pause, self.error = _FIRST_PAUSE, None
