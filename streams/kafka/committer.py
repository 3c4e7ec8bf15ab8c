"""Handing batches to the coordinator, each record exactly once."""

from collections.abc import Callable
from typing import Protocol

from ...core.base.errors import InputError
from ...core.model.kafka_status import KafkaStatus
from ..codec import encode_events
from ..positions import Positions
from .batch import Batch, DeadLetter


class Coordinator(Protocol):
    """The owner of the network and the store. Any call may raise UnavailableError."""

    def positions(self) -> Positions:
        """The stored positions."""

    def ingest(
        self,
        payload: bytes,
        expected: Positions,
        reached: Positions,
        oldest_timestamp: float | None,
    ) -> int:
        """Commit the events with `reached`, or raise StalePositions or InputError and do nothing.

        After UnavailableError the batch may be committed or not; `positions` tells which.
        """

    def problems(self, payload: bytes) -> list[InputError]:
        """Every event that does not fit the network, in order, as if those were left out."""

    def report(self, status: KafkaStatus, counts: dict[str, int]) -> None:
        """Take the status, and the dead letters and tombstones since the last report."""


def commit(
    batch: Batch,
    expected: Positions,
    reached: Positions,
    coordinator: Coordinator,
    bury: Callable[[list[DeadLetter]], None],
) -> None:
    """Move the store from `expected` to `reached`, applying the good records of `batch`.

    The order is: dead letters durable in Kafka (`bury`), then events and positions in one commit.
    A crash between the two repeats dead letters, and never an event. Afterwards `batch.dead` holds
    every bad record.
    """
    buried = 0

    def ingest(part: Batch, payload: bytes, until: Positions) -> None:
        nonlocal buried, expected
        if buried < len(batch.dead):
            bury(batch.dead[buried:])
            buried = len(batch.dead)
        coordinator.ingest(payload, expected, until, part.oldest_timestamp())
        expected = until

    while True:
        payload = encode_events(batch.events, "msgpack")
        try:
            return ingest(batch, payload, reached)
        except InputError:
            problems = coordinator.problems(payload)
            if not problems:
                raise
        suspects = [batch.events[problem.index or 0] for problem in problems]
        if len(coordinator.problems(encode_events(suspects, "msgpack"))) == len(problems):
            batch.reject(problems)
            continue
        # Some are bad only after other events, as a layer past the limit is, and those may belong
        # to a record that is about to go. Only the first verdict is sure: commit up to there.
        count = batch.owner(problems[0].index or 0) + 1
        batch.reject(problems[:1])
        front = batch.take(count)
        ingest(front, encode_events(front.events, "msgpack"), front.after(expected, reached))
