"""Kafka records gathered into one batch of events."""

from bisect import bisect_right
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from ...core.base import limits
from ...core.base.errors import InputError
from ...core.model.events import Event
from ..codec import decode_events
from ..positions import Positions

# Two batches are held at a time, so this and the fetch size bound memory however great the lag.
BATCH_BYTES = 8 * 2**20


class Record(Protocol):
    """What is used of kafka-python's ConsumerRecord."""

    topic: str
    partition: int
    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None
    headers: list[tuple[str, bytes | None]]


class DeadLetter(NamedTuple):
    """A record that will not be applied, and why."""

    record: Record
    reason: InputError


@dataclass
class Batch:
    """Records in the order in which they take effect. A record's events are all in, or all out."""

    events: list[Event] = field(default_factory=list)
    records: list[Record] = field(default_factory=list)
    ends: list[int] = field(default_factory=list)
    """For each record, the number of events up to and including its own."""
    dead: list[DeadLetter] = field(default_factory=list)
    tombstones: int = 0
    size: int = 0

    def full(self, most: int) -> bool:
        """Whether it has `most` events or records, or as many bytes as a batch should."""
        return max(len(self.events), len(self.records)) >= most or self.size >= BATCH_BYTES

    def fill(self, waiting: deque[Record], most: int) -> None:
        """Decode records from the front of `waiting` until the batch is full."""
        events, records, ends, size = self.events, self.records, self.ends, self.size
        for _ in range(min(len(waiting), most - len(records))):
            if len(events) >= most or size >= BATCH_BYTES:
                break
            record = waiting[0]
            value = record.value
            if value is None:
                self.tombstones += 1
            else:
                size += len(value)
                try:
                    decoded = decode_events(value)
                except InputError as reason:
                    self.dead.append(DeadLetter(record, reason.with_traceback(None)))
                else:
                    if len(events) + len(decoded) > limits.BATCH_EVENTS:
                        size = BATCH_BYTES
                        break
                    events += decoded
            records.append(waiting.popleft())
            ends.append(len(events))
        self.size = size

    def owner(self, index: int) -> int:
        """The place of the record that holds the event at `index`."""
        return bisect_right(self.ends, index)

    def reject(self, problems: list[InputError]) -> None:
        """Move to `dead` each record that holds one of these events."""
        first = {self.owner(problem.index or 0): problem for problem in reversed(problems)}
        kept: list[Event] = []
        start = 0
        for place, end in enumerate(self.ends):
            if problem := first.get(place):
                reason = InputError(problem.reason, problem.field, (problem.index or 0) - start)
                self.dead.append(DeadLetter(self.records[place], reason))
            else:
                kept += self.events[start:end]
            self.ends[place], start = len(kept), end
        self.events = kept

    def take(self, count: int) -> "Batch":
        """Split off the first `count` records, without `dead`."""
        cut = self.ends[count - 1]
        front = Batch(self.events[:cut], self.records[:count], self.ends[:count])
        self.events, self.records = self.events[cut:], self.records[count:]
        self.ends = [end - cut for end in self.ends[count:]]
        return front

    def after(self, before: Positions, reached: Positions) -> Positions:
        """The positions that follow these records, on the way from `before` to `reached`."""
        offsets = {topic: dict(partitions) for topic, partitions in before.offsets.items()}
        for record in self.records:
            offsets.setdefault(record.topic, {})[record.partition] = record.offset + 1
        return Positions(offsets, reached.topic_ids)

    def oldest_timestamp(self) -> float | None:
        """When the oldest record was written, in seconds since 1970."""
        oldest = min((record.timestamp for record in self.records), default=-1)
        return oldest / 1000 if oldest >= 0 and self.events else None
