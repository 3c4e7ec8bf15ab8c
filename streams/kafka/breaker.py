"""Stopping before a flood of refused records, which means a wrong mapping rather than bad data."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ..positions import Positions
from .batch import Batch, DeadLetter
from .errors import BreakerError
from .wire.records import Place

# Older records are left in the dead letters: retention may take them before the restart.
_REWIND_SECONDS = 3600


class Trip(NamedTuple):
    """Where a batch has to end, and why."""

    before: int
    """How many of its records come before the trouble."""
    topic: str
    error: BreakerError


@dataclass
class _Doubt:
    """A topic since refusals last began to outnumber the records that were applied."""

    excess: int = 0
    runs: dict[Place, list[tuple[int, float]]] = field(default_factory=dict)
    """For each partition, the offsets refused since it last gave an event, and when."""


class Breaker:
    """Trips once, since some record, a topic's refusals outnumber its good records by `limit`.

    That is a cumulative sum which never goes below 0. A stream with 40% bad records has a chance
    of about (0.4 / 0.6) ** limit to trip it at any one of them. A limit of 0 never trips.
    """

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._doubts: dict[str, _Doubt] = {}
        self._positions = Positions()

    def trip(self, batch: Batch) -> Trip | None:
        """Whether passing this batch would trip it. Nothing is noted."""
        if not self._limit or not batch.refused:
            return None
        excess = {topic: doubt.excess for topic, doubt in self._doubts.items()}
        began: dict[str, int] = {}
        for at, refused in _verdicts(batch):
            topic = batch.records[at].topic
            if not excess.get(topic):
                began[topic] = at
            began.setdefault(topic, at)
            excess[topic] = max(0, excess.get(topic, 0) + (1 if refused else -1))
            if excess[topic] >= self._limit:
                return Trip(
                    began[topic], topic, _error(DeadLetter(batch.records[at], batch.refused[at]))
                )
        return None

    def note(self, batch: Batch, reached: Positions) -> None:
        """Take a batch that was committed."""
        if reached.gaps != self._positions.gaps:
            self._forget_runs()
        self._positions = reached
        if not self._limit or not (batch.refused or self._doubts):
            return
        now = time.monotonic()
        for at, refused in _verdicts(batch):
            record = batch.records[at]
            place = Place(record.topic, record.partition)
            if refused:
                doubt = self._doubts.setdefault(place.topic, _Doubt())
                doubt.excess += 1
                doubt.runs.setdefault(place, []).append((record.offset, now))
            elif place.topic in self._doubts:
                doubt = self._doubts[place.topic]
                doubt.excess -= 1
                doubt.runs.pop(place, None)
                if not doubt.excess:
                    del self._doubts[place.topic]
        for doubt in self._doubts.values():
            for run in doubt.runs.values():
                del run[: -self._limit]

    def resume(self, stored: Positions) -> None:
        """Take the stored positions. If they are not those last noted, a batch was missed."""
        if stored != self._positions:
            self._forget_runs()
        self._positions = stored

    def passed(self, topic: str) -> dict[Place, list[int]]:
        """The refused offsets just behind each partition's position, with no event between.

        They have had no effect on the network, so reading them again is safe.
        """
        recent = time.monotonic() - _REWIND_SECONDS
        runs = self._doubts.get(topic, _Doubt()).runs
        found = {place: [at for at, when in run if when > recent] for place, run in runs.items()}
        return {place: offsets for place, offsets in found.items() if offsets}

    def _forget_runs(self) -> None:
        for doubt in self._doubts.values():
            doubt.runs.clear()


def _verdicts(batch: Batch) -> Iterator[tuple[int, bool]]:
    """The place of each record that is refused or gives events, and whether it is refused."""
    start = 0
    for at, end in enumerate(batch.ends):
        if end > start or at in batch.refused:
            yield at, end == start
        start = end


def _error(example: DeadLetter) -> BreakerError:
    record, reason = example
    hint = ", or add --ignore-unknown-fields," if reason.reason == "unknown field" else ""
    return BreakerError(
        f"ingestion has stopped: most recent records of topic {record.topic!r} are refused, such "
        f"as {record.origin}: {reason}. They wait in the topic. Mend --mapping or the settings"
        f"{hint} and restart; `seedstream preview` shows what records give. To send them to the "
        "dead letters instead, restart with --breaker 0"
    )
