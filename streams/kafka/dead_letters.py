"""The topic that takes bad records, and reading them back.

A letter's key is its record's TOPIC/PARTITION/OFFSET. A later null value under that key withdraws
it: the record has been sent again, or will be read again.
"""

import contextlib
import logging
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ...core.base.errors import SeedstreamError
from .batch import DeadLetter
from .errors import RecordTooLargeError
from .publisher import Publisher
from .settings import KafkaSettings
from .wire.records import Record, pack_headers
from .wire.topics import ensure_topic

_log = logging.getLogger(__name__)

_PREFIX = "seedstream-"


class StoredLetter(NamedTuple):
    """A letter as the topic holds it."""

    record: Record
    """The original, as far as it was kept."""
    reason: str
    whole: bool
    """False if the record was too large to be kept."""


class DeadLetters:
    """Connects when it is first needed, and creates the topic if it may."""

    def __init__(self, settings: KafkaSettings) -> None:
        self._settings = settings
        self._publisher: Publisher | None = None

    def write(self, letters: list[DeadLetter]) -> None:
        """Return once Kafka has stored them all. A failure and a retry may store some twice."""
        try:
            self._publish(letters, whole=True)
        except RecordTooLargeError:
            for letter in letters:
                try:
                    self._publish([letter], whole=True)
                except RecordTooLargeError:
                    self._publish([letter], whole=False)
        record, reason = letters[0]
        _log.warning(
            "sent %d bad record(s) to %r; the first is %s: %r",
            *(len(letters), self._settings.dead_letters, record.origin, str(reason)),
        )

    def withdraw(self, origins: Iterable[str]) -> None:
        """Mark the letters of these records as dealt with."""
        with self._publishing() as publisher:
            for origin in origins:
                publisher.publish(self._settings.dead_letters, origin.encode(), None)

    def close(self) -> None:
        """Disconnect."""
        if self._publisher is not None:
            self._publisher.close()
            self._publisher = None

    def _publish(self, letters: list[DeadLetter], whole: bool) -> None:
        with self._publishing() as publisher:
            for letter in letters:
                key, value = letter.record.origin.encode(), whole and letter.record.value
                headers = _headers(letter, whole)
                publisher.publish(self._settings.dead_letters, key, value or b"", headers)

    @contextlib.contextmanager
    def _publishing(self) -> Iterator[Publisher]:
        topic = self._settings.dead_letters
        try:
            if self._publisher is None:
                ensure_topic(self._settings, topic)
                self._publisher = Publisher(self._settings)
            yield self._publisher
            self._publisher.flush()
        except SeedstreamError as error:
            self.close()
            raise type(error)(f"cannot write dead letters to {topic!r}: {error}") from None


def standing(stored: Iterable[Record]) -> list[StoredLetter]:
    """The letters that were not withdrawn: each once, in the order of their records."""
    found: dict[bytes | None, list[StoredLetter]] = {}
    for record in stored:
        if record.value is None:
            found.pop(record.key, None)
        elif (letter := _opened(record)) is not None:
            # After a log was cut back or made anew, one offset has stood for several records.
            same = found.setdefault(record.key, [])
            if all(letter.record != other.record for other in same):
                same.append(letter)
    letters = [letter for same in found.values() for letter in same]
    return sorted(letters, key=lambda it: (it.record.topic, it.record.partition, it.record.offset))


def _headers(letter: DeadLetter, whole: bool) -> list[tuple[str, bytes]]:
    record = letter.record
    facts: dict[str, object] = {
        "topic": record.topic,
        "partition": record.partition,
        "offset": record.offset,
        "timestamp": record.timestamp,
        "reason": letter.reason,
    }
    if not whole:
        facts["omitted-bytes"] = len(record.value or b"")
    elif record.value is None:
        facts["tombstone"] = "true"
    ours = [(_PREFIX + name, str(fact).encode(errors="replace")) for name, fact in facts.items()]
    if whole and record.key is not None:
        ours.append((f"{_PREFIX}key", record.key))
    return [*record.headers, *ours] if whole else ours


def _opened(stored: Record) -> StoredLetter | None:
    """None for a record that someone else wrote."""
    headers = stored.headers
    names = [name for name, _ in headers]
    try:
        cut = len(names) - 1 - names[::-1].index(f"{_PREFIX}topic")
        facts = {name.removeprefix(_PREFIX): value for name, value in headers[cut:]}
        record = Record(
            facts["topic"].decode(),
            int(facts["partition"]),
            int(facts["offset"]),
            int(facts.get("timestamp", -1)),
            facts.get("key"),
            None if "tombstone" in facts else stored.value,
            pack_headers(headers[:cut]),
        )
        return StoredLetter(record, facts["reason"].decode(), "omitted-bytes" not in facts)
    except (KeyError, ValueError):
        return None
