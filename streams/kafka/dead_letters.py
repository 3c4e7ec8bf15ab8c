"""The topic that takes bad records."""

import contextlib
import logging

from kafka import KafkaAdminClient

from ...core.base.errors import SeedstreamError
from .batch import DeadLetter
from .clients import connect, restating
from .errors import RecordTooLargeError
from .publisher import Publisher
from .settings import KafkaSettings

_log = logging.getLogger(__name__)


class DeadLetters:
    """Connects when it is first needed, and creates the topic if it may."""

    def __init__(self, settings: KafkaSettings) -> None:
        self._settings = settings
        self._publisher: Publisher | None = None

    def write(self, letters: list[DeadLetter]) -> None:
        """Return once Kafka has stored them all. A failure and a retry may store some twice."""
        topic = self._settings.dead_letters
        try:
            try:
                self._publish(letters, whole=True)
            except RecordTooLargeError:
                for letter in letters:
                    try:
                        self._publish([letter], whole=True)
                    except RecordTooLargeError:
                        self._publish([letter], whole=False)
        except SeedstreamError as error:
            raise type(error)(f"cannot write dead letters to {topic!r}: {error}") from None
        _log.warning(
            "sent %d bad record(s) to %r; the first is %s: %r",
            *(len(letters), topic, _origin(letters[0]), str(letters[0].reason)),
        )

    def close(self) -> None:
        """Disconnect."""
        if self._publisher is not None:
            self._publisher.close()
            self._publisher = None

    def _publish(self, letters: list[DeadLetter], whole: bool) -> None:
        topic = self._settings.dead_letters
        if self._publisher is None:
            admin = connect(KafkaAdminClient, self._settings)
            with contextlib.closing(admin), restating(self._settings):
                admin.create_topics([topic], raise_errors=False)
            self._publisher = Publisher(self._settings)
        try:
            for letter in letters:
                value = (letter.record.value or b"") if whole else b""
                key = _origin(letter).encode()
                self._publisher.publish(topic, key, value, _headers(letter, whole))
            self._publisher.flush()
        except SeedstreamError:
            self.close()
            raise


def _origin(letter: DeadLetter) -> str:
    return f"{letter.record.topic}/{letter.record.partition}/{letter.record.offset}"


def _headers(letter: DeadLetter, whole: bool) -> list[tuple[str, bytes]]:
    record = letter.record
    facts = {
        "topic": record.topic,
        "partition": record.partition,
        "offset": record.offset,
        "reason": letter.reason,
    }
    headers = [(f"seedstream-{name}", str(fact).encode()) for name, fact in facts.items()]
    if not whole:
        return [*headers, ("seedstream-omitted-bytes", b"%d" % len(record.value or b""))]
    if record.key is not None:
        headers.append(("seedstream-key", record.key))
    return [(name, value or b"") for name, value in record.headers] + headers
