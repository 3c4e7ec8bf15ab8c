"""The events that a record stands for."""

import logging
from collections.abc import Sequence

from ....core.model.events import Event, RemoveUser
from ...codec import decode_events
from ..settings import KafkaSettings
from ..wire.records import Record
from .envelopes import OPENERS, Change
from .formats import Format
from .own import decode_leniently, within_limit
from .registry import Registry
from .rows import Rows
from .spec import TopicMapping

_log = logging.getLogger(__name__)

# A field that so many records all lack is worth a warning.
_FIRST_RECORDS = 1_000


class Decoder:
    """Reads each topic as the mapping says, and any other as the service's own events."""

    def __init__(self, settings: KafkaSettings) -> None:
        lenient = settings.ignore_unknown_fields
        self._own = decode_leniently if lenient else decode_events
        self._registry = None if settings.schema_registry is None else Registry(settings)
        self._topics = {
            topic: _Topic(topic, tables, lenient, self._registry)
            for topic, tables in (settings.mapping or {}).items()
        }

    def decode(self, record: Record) -> Sequence[Event]:
        """Raises InputError for a bad record, and UnavailableError while its schema is wanting."""
        if (topic := self._topics.get(record.topic)) is not None:
            return topic.decode(record)
        return () if record.value is None else self._own(record.value)

    def doubts(self) -> list[str]:
        """A warning for each topic whose mapping names fields that none of its records has had."""
        return [doubt for topic in self._topics.values() if (doubt := topic.doubt())]

    def close(self) -> None:
        """Disconnect from the registry."""
        if self._registry is not None:
            self._registry.close()


class _Topic:
    def __init__(
        self, name: str, tables: Sequence[TopicMapping], lenient: bool, registry: Registry | None
    ) -> None:
        envelope = tables[0].envelope
        self._name, self._read = name, 0
        self._format = Format(tables[0].format, envelope in ("connect", "debezium"), registry)
        self._open = OPENERS[envelope]
        self._tables = [Rows(table, lenient) for table in tables]
        self._wraps = envelope in ("connect", "debezium")

    def decode(self, record: Record) -> list[Event]:
        value = None if record.value is None else self._format.value(record.value)
        events: list[Event] = []
        # Kafka Connect may wrap a tombstone too, as {"schema": null, "payload": null}.
        if record.value is None or (value is None and self._wraps):
            for table in self._tables:
                events += table.tombstone(Change(record, self._format))
            return events and _users_last(events)
        for change in self._open(record, self._format, value):
            if len(self._tables) == 1:
                events += self._tables[0].events(change)
            else:
                events += _users_last([e for table in self._tables for e in table.events(change)])
        self._read += 1
        if self._read == _FIRST_RECORDS and (doubt := self.doubt()):
            _log.warning("%s", doubt)
        return within_limit(events)

    def doubt(self) -> str | None:
        unseen = sorted(
            {path for rows in self._tables for path, had in rows.seen.items() if not had}
        )
        if not unseen:
            return None
        return (
            f"none of {self._read:,} records of topic {self._name!r} has {', '.join(unseen)}. "
            'Check the spelling; a constant is written {value = "..."}'
        )


def _users_last(events: list[Event]) -> list[Event]:
    """Another table's event for the same row could bring a removed user back."""
    return sorted(events, key=lambda event: isinstance(event, RemoveUser))
