"""The command that sends events to a service or to Kafka."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import click

from ....core.base.errors import InputError, SeedstreamError
from ....core.base.progress import Progress
from ...notes import report_load, say
from ..flags.files import DATE_ORDER, EDGE_FLAGS, TABLE_FLAGS, to_inputs
from ..flags.groups import Group, Values, command, flag, pick, refuse
from ..flags.kafka import KAFKA_PRODUCER
from ..flags.settings import PROBABILITY, given_settings
from ..source import SERVICE
from ..terminal import progress

if TYPE_CHECKING:
    from ....core.model.events import Event
    from ....streams.kafka import KafkaSettings
    from ...client import Client

# Even with the longest ids, a batch of this size fits the service's limit on a body.
_BATCH = 2000
_BATCHES_A_SECOND = 20
_WINDOW = flag(
    "--window",
    metavar="TIME",
    help="Remove an edge once its last row is this old, by the file's clock: 90s, 12h, 30d.",
)
_REPLAY_FLAGS = (_WINDOW, *EDGE_FLAGS, DATE_ORDER, PROBABILITY)


@command(
    click.Argument(["files"], nargs=-1),
    flag("--rate", type=float, help="Events a second (default: as fast as they are taken)."),
    Group("reading", (*_REPLAY_FLAGS, *TABLE_FLAGS), dict),
    SERVICE,
    KAFKA_PRODUCER,
)
def send(
    files: tuple[str, ...],
    rate: float | None,
    reading: Values,
    client: Client | None,
    kafka: KafkaSettings | None,
) -> None:
    """Send events to a service or to Kafka.

    They come from FILES of events (- is standard input), or from replaying an edge file in the
    order of its times, which the events carry. All input is checked before any is sent.

    \b
    seedstream send events.jsonl --url http://127.0.0.1:8642
    seedstream send --edges messages.txt --window 30d --kafka 127.0.0.1:9092 --topic events
    """
    if (client is None) == (kafka is None):
        raise click.UsageError("give either --url, or --kafka and --topic")
    if kafka is not None and len(kafka.topics) != 1:
        raise click.UsageError("--kafka needs exactly one --topic to write to")
    if bool(files) == ("edges" in reading):
        raise click.UsageError("give either files of events, or --edges FILE to replay")
    if rate is not None and not 0 < rate < math.inf:
        raise InputError(f"must be a number above 0, not {rate}", "rate")
    with progress(kernels=False) as report:
        events, total = _read(files, reading) if files else _replay(reading, report)
        started, sent = time.monotonic(), 0

        def batches() -> Iterator[list[Event]]:
            nonlocal sent
            for batch in paced(events, rate):
                yield batch
                sent += len(batch)
                report("sending events", sent, total)

        if client is not None:
            _to_service(client, batches())
        elif kafka is not None:
            _to_kafka(kafka, batches())
    say(f"Sent {sent:,} event{'s' * (sent != 1)} in {time.monotonic() - started:,.1f} s.")


def paced(events: Iterable[Event], rate: float | None) -> Iterator[list[Event]]:
    """Batches of `events`, each held back until its time at `rate` events a second."""
    size = _BATCH if rate is None else min(_BATCH, math.ceil(rate / _BATCHES_A_SECOND))
    remaining, due = iter(events), time.monotonic()
    while batch := list(itertools.islice(remaining, size)):
        if rate is not None:
            time.sleep(max(due - time.monotonic(), 0))
            # After a stall, catch up by a second's worth at most.
            due = max(due, time.monotonic() - 1) + len(batch) / rate
        yield batch


def _read(files: tuple[str, ...], reading: Values) -> tuple[list[Event], int]:
    from ....streams.files import read_events

    refuse(pick(reading, _REPLAY_FLAGS), "on files of events; it is for replaying --edges")
    events: list[Event] = []
    for file in files:
        listed = read_events(file, to_inputs(reading))
        report_load(listed.notes, listed.warnings)
        events += listed.items
    return events, len(events)


def _replay(reading: Values, report: Progress) -> tuple[Iterator[Event], int]:
    from ....core.model.events import AddEdge
    from ....core.model.settings import Settings
    from ....core.model.times import EARLIEST, LATEST, duration
    from ....streams.files import replay

    window = duration(reading.pop("window"), "window") if "window" in reading else None
    settings = Settings(**given_settings(reading))
    reading.pop("probability", None)
    replayed = replay(to_inputs(reading), settings, window, report)
    report_load(replayed.notes, replayed.warnings)

    def timed() -> Iterator[Event]:
        for seconds, event in replayed.events:
            if isinstance(event, AddEdge) and EARLIEST <= seconds <= LATEST:
                event.time = seconds  # A service with the setting `window` lets it lapse by this.
            yield event

    return timed(), 0


def _to_service(client: Client, batches: Iterable[list[Event]]) -> None:
    """A failure says how far the sending had come."""
    sent = 0
    with client:
        for batch in batches:
            so_far = f". The first {sent:,} events were applied" if sent else ""
            try:
                client._send(batch)
            except InputError as error:
                index = None if error.index is None else sent + error.index
                raise InputError(error.reason + so_far, error.field, index) from error
            except SeedstreamError as error:
                raise type(error)(f"{error}{so_far}") from error
            sent += len(batch)


def _to_kafka(kafka: KafkaSettings, batches: Iterable[list[Event]]) -> None:
    from ....streams.kafka import Publisher

    with Publisher(kafka) as publisher:
        for batch in batches:
            publisher.send_events(kafka.topics[0], batch)
