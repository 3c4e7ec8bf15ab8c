"""Handing batches to the coordinator, each record exactly once."""

import logging
from collections.abc import Callable
from typing import Protocol

from msgspec.structs import replace

from ...core.base.errors import InputError, SeedstreamError
from ...core.model.kafka_status import KafkaStatus
from ..codec import encode_events
from ..positions import Positions
from .batch import Batch, wound_back
from .breaker import Breaker
from .dead_letters import DeadLetters

_log = logging.getLogger(__name__)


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
        """Take the status, and the "dead_letters", "tombstones" and "gaps" since the last report.

        Every record that stands for no event counts among the tombstones.
        """


class Committer:
    """Moves the store on from `stored`, batch by batch. After any error, make another."""

    def __init__(
        self,
        coordinator: Coordinator,
        stored: Positions,
        dead_letters: DeadLetters,
        breaker: Breaker,
        on_commit: Callable[[Batch, Positions, Positions], None],
    ) -> None:
        self._coordinator = coordinator
        self._stored = stored
        self._dead_letters = dead_letters
        self._breaker = breaker
        self._on_commit = on_commit
        breaker.resume(stored)

    def commit(self, batch: Batch, reached: Positions) -> None:
        """Apply the good records of `batch` and move to `reached`, or stop short by the breaker."""
        while True:
            if not batch.refused:
                try:
                    return self._store(batch, reached)
                except InputError:
                    if not (problems := self._problems(batch)):
                        raise
            else:
                problems = self._problems(batch)
            suspects = Batch([batch.events[problem.index or 0] for problem in problems])
            if len(self._problems(suspects)) == len(problems):
                batch.reject(problems)
                return self._pass(batch, reached)
            # Some are bad only after other events, as a layer past the limit is, and those may
            # belong to a record that is about to go. Only the first verdict is sure.
            count = batch.owner(problems[0].index or 0) + 1
            batch.reject(problems[:1])
            front = batch.take(count)
            self._pass(front, batch.before(reached))

    def _problems(self, batch: Batch) -> list[InputError]:
        if not batch.events:
            return []
        return self._coordinator.problems(encode_events(batch.events, "msgpack"))

    def _pass(self, batch: Batch, reached: Positions) -> None:
        """Store a batch whose every refusal is known, as far as the breaker allows."""
        trip = self._breaker.trip(batch)
        if trip is None:
            return self._store(batch, reached)
        front = batch.take(trip.before)
        self._store(front, batch.before(reached))
        if passed := self._breaker.passed(trip.topic):
            # The first of the flood came in batches too small to trip it. The offsets go back
            # before the letters are withdrawn, so a crash leaves a record twice and never lost.
            origins = [f"{p.topic}/{p.partition}/{at}" for p, run in passed.items() for at in run]
            earlier = wound_back(self._stored, {place: run[0] for place, run in passed.items()})
            self._store(Batch(), earlier, len(origins))
            try:
                self._dead_letters.withdraw(origins)
            except SeedstreamError as error:
                _log.warning("%d dead letters will be read again: %s", len(origins), error)
        raise trip.error

    def _store(self, batch: Batch, reached: Positions, withdrawn: int = 0) -> None:
        """The order is: dead letters durable in Kafka, then events and positions in one commit.

        A crash between the two repeats dead letters, and never an event.
        """
        expected = self._stored
        reached = replace(reached, refused=expected.refused + len(batch.refused) - withdrawn)
        if batch.refused:
            self._dead_letters.write(batch.dead)
        payload = encode_events(batch.events, "msgpack")
        self._coordinator.ingest(payload, expected, reached, batch.oldest_timestamp())
        self._stored = reached
        self._breaker.note(batch, reached)
        self._on_commit(batch, expected, reached)
