"""Looking into topics from the command line: what records would give, and the dead letters."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import msgspec

from ...core.base.errors import InputError
from ...core.model.events import Event
from ..positions import Positions
from .dead_letters import DeadLetters, StoredLetter, standing
from .mapping.decoder import Decoder
from .publisher import Publisher
from .reader import Reader
from .settings import KafkaSettings
from .wire.brokers import Brokers
from .wire.records import Record

# Letters are withdrawn this many at a time, which bounds what a failure can repeat.
_RESENT_AT_ONCE = 1_000


class Outcome(msgspec.Struct, frozen=True):
    """What one record gives. As JSON, this is a line of `seedstream preview --json`."""

    topic: str
    partition: int
    offset: int
    events: Sequence[Event]
    refused: str | None = None


class Preview(NamedTuple):
    """The outcomes of some records, and warnings about the mapping."""

    outcomes: list[Outcome]
    doubts: list[str]


def preview(settings: KafkaSettings, most: int) -> Preview:
    """Decode the first `most` records of each topic. Nothing is written anywhere."""
    with (
        contextlib.closing(Reader(replace(settings, skip_lost=True), Positions())) as reader,
        contextlib.closing(Decoder(settings)) as decoder,
    ):
        if reader.missing:
            raise InputError(f"there is no topic {reader.missing[0]!r}", "topics")
        return Preview(
            [_outcome(decoder, each) for each in reader.existing(most)], decoder.doubts()
        )


def letters(settings: KafkaSettings) -> list[StoredLetter]:
    """The dead letters that have not been sent again."""
    reading = replace(settings, skip_lost=True)
    with contextlib.closing(Reader(reading, Positions(), [settings.dead_letters])) as reader:
        return standing(reader.existing())


def resend(
    settings: KafkaSettings, stored: list[StoredLetter], to: str | None = None
) -> Iterator[StoredLetter]:
    """Send the records again, byte for byte, to their own partitions or else to the topic `to`.

    Yields those that stay, because they would be refused again, each with today's reason. A letter
    is withdrawn only once its record is stored, so a failure may send some twice.
    """
    with contextlib.closing(Brokers(settings)) as brokers:
        places = brokers.layout({to or letter.record.topic for letter in stored}).leaders
    partitions = {topic: number + 1 for topic, number in sorted(places)}
    if to is not None and to not in partitions:
        raise InputError(f"there is no topic {to!r}", "to")
    with (
        contextlib.closing(Decoder(settings)) as decoder,
        contextlib.closing(DeadLetters(settings)) as dead,
        Publisher(settings) as publisher,
    ):
        staying: set[str] = set()
        sendable = []
        for letter in stored:
            record = msgspec.structs.replace(letter.record, topic=to or letter.record.topic)
            if not letter.whole:
                why: str | None = "the record was too large to be kept in its letter"
            elif record.topic not in partitions:
                why = f"there is no topic {record.topic!r}"
            else:
                why = _outcome(decoder, record).refused
            if why is None:
                sendable.append((letter.record.origin, record))
            else:
                staying.add(letter.record.origin)
                yield letter._replace(reason=why)
        for start in range(0, len(sendable), _RESENT_AT_ONCE):
            part = sendable[start : start + _RESENT_AT_ONCE]
            for _, record in part:
                partition = record.partition % partitions[record.topic]
                time = record.timestamp if record.timestamp >= 0 else None
                publisher.publish(
                    record.topic, record.key, record.value, record.headers, partition, time
                )
            publisher.flush()
            dead.withdraw(origin for origin, _ in part if origin not in staying)


def _outcome(decoder: Decoder, record: Record) -> Outcome:
    origin = record.topic, record.partition, record.offset
    try:
        return Outcome(*origin, decoder.decode(record))
    except InputError as reason:
        return Outcome(*origin, [], str(reason))
