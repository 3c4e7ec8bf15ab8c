"""Kafka records gathered into one batch of events."""

from bisect import bisect_right
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from msgspec.structs import replace

from ...core.base import limits
from ...core.base.errors import InputError
from ...core.model.events import Event
from ..positions import Positions
from .wire.records import Place, Record

# Two batches are held at a time, so this and the fetch size bound memory however great the lag.
# Debezium's records with their schemas need it this large for batches that apply efficiently.
BATCH_BYTES = 32 * 2**20

Decode = Callable[[Record], Sequence[Event]]
"""Gives a record's events. InputError refuses the record, and UnavailableError makes it wait."""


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
    refused: dict[int, InputError] = field(default_factory=dict)
    """Why records will not be applied, by their place in `records`."""
    size: int = 0

    @property
    def dead(self) -> list[DeadLetter]:
        """The refused records, in order."""
        return [DeadLetter(self.records[at], self.refused[at]) for at in sorted(self.refused)]

    @property
    def skipped(self) -> int:
        """How many tombstones and rows stand for no event, and are not refused."""
        barren = len(self.records) - len(set(self.ends) - {0}) - len(self.refused)
        return barren and barren - sum(record.value == b"[]" for record in self.records)

    def full(self, most: int) -> bool:
        """Whether it has `most` events or records, or as many bytes as a batch should."""
        return max(len(self.events), len(self.records)) >= most or self.size >= BATCH_BYTES

    def seal(self) -> None:
        """Make it full."""
        self.size = BATCH_BYTES

    def fill(self, waiting: deque[Record], most: int, decode: Decode) -> None:
        """Decode records from the front of `waiting` until the batch is full."""
        events, records, ends = self.events, self.records, self.ends
        for _ in range(min(len(waiting), most - len(records))):
            if len(events) >= most or self.size >= BATCH_BYTES:
                break
            record = waiting[0]
            try:
                decoded = decode(record)
            except InputError as reason:
                # A copy, because the original's traceback and context hold the decoded record.
                self.refused[len(records)] = InputError(*reason.args)
            else:
                if events and len(events) + len(decoded) > limits.BATCH_EVENTS:
                    self.seal()
                    break
                events += decoded
            self.size += len(record.value or b"") + len(record.key or b"")
            records.append(waiting.popleft())
            ends.append(len(events))

    def owner(self, index: int) -> int:
        """The place of the record that holds the event at `index`."""
        return bisect_right(self.ends, index)

    def reject(self, problems: list[InputError]) -> None:
        """Refuse each record that holds one of these events."""
        first = {self.owner(problem.index or 0): problem for problem in reversed(problems)}
        kept: list[Event] = []
        start = 0
        for at, end in enumerate(self.ends):
            if problem := first.get(at):
                index = (problem.index or 0) - start
                self.refused[at] = InputError(problem.reason, problem.field, index)
            else:
                kept += self.events[start:end]
            self.ends[at], start = len(kept), end
        self.events = kept

    def take(self, count: int) -> "Batch":
        """Split off the first `count` records."""
        cut = self.ends[count - 1] if count else 0
        refused = {at: why for at, why in self.refused.items() if at < count}
        front = Batch(self.events[:cut], self.records[:count], self.ends[:count], refused)
        self.events, self.records = self.events[cut:], self.records[count:]
        self.ends = [end - cut for end in self.ends[count:]]
        self.refused = {at - count: why for at, why in self.refused.items() if at >= count}
        return front

    def before(self, reached: Positions) -> Positions:
        """The positions at these records, given those after them."""
        firsts = {Place(r.topic, r.partition): r.offset for r in reversed(self.records)}
        return wound_back(reached, firsts)

    def oldest_timestamp(self) -> float | None:
        """When the oldest record was written, in seconds since 1970."""
        oldest = min((record.timestamp for record in self.records), default=-1)
        return oldest / 1000 if oldest >= 0 and self.events else None


def wound_back(positions: Positions, earlier: dict[Place, int]) -> Positions:
    """`positions`, with some partitions at earlier offsets."""
    offsets = {topic: dict(each) for topic, each in positions.offsets.items()}
    epochs = {topic: dict(each) for topic, each in positions.epochs.items()}
    for (topic, partition), offset in earlier.items():
        offsets[topic][partition] = offset
        known = epochs.setdefault(topic, {}).get(partition, ())
        epochs[topic][partition] = tuple(each for each in known if each[1] <= offset)
    return replace(positions, offsets=offsets, epochs=epochs)
