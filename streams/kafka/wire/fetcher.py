"""Fetching partitions from their leaders, and noticing where a log is no longer the one we read."""

import time
from collections import deque
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from typing import Any, NamedTuple

from kafka import errors
from kafka.protocol.consumer import FetchRequest

from ....core.base.errors import UnavailableError
from ...positions import Epochs
from ..clients import REQUEST_MS
from .brokers import EARLIEST, LATEST, Brokers, Layout, by_leader, by_topic
from .records import DamagedBatchError, Place, split

_FETCH_BYTES, _PARTITION_BYTES = 4 * 2**20, 2**21
_FETCH_WAIT_MS = 250
_RETRY_SECONDS = 0.1
# The library's thread gets little done unless ours waits, so we wait for what is known to come.
_BEHIND_SECONDS = 0.01
# Enough to find where two logs part after several elections in a row.
_EPOCHS_KEPT = 6
# A leader with an epoch older than ours has been replaced and does not know it yet. If that lasts,
# the brokers themselves were put back to an older state.
_DEPOSED_SECONDS = 60


class Step(NamedTuple):
    """A move of one partition's position: over a batch, over a loss, or only to other epochs."""

    place: Place
    offset: int
    epochs: Epochs
    data: memoryview | None = None
    """The packed records before `offset`."""
    lost: str | None = None
    """What is lost by this move, which may lead backwards."""


class Trouble(NamedTuple):
    """Why a partition has not been fetched, and since when by the monotonic clock."""

    why: str
    since: float


@dataclass
class _Cursor:
    offset: int
    epochs: Epochs
    busy: bool = False
    due: float = 0
    doubting: float | None = None
    """Since when its leader has seemed deposed."""


class Fetcher:
    """Keeps one fetch open at each leader. For one thread.

    Each fetch names the leader epoch of the last batch read. A broker whose log has parted from
    ours says so instead of sending records (KIP-320 and KIP-595; Kafka 2.7 or later).
    """

    def __init__(self, fetching: Brokers, asking: Brokers) -> None:
        """A broker answers a connection in order, so `asking` must be another client."""
        self.steps: deque[Step] = deque()
        self.troubles: dict[Place, Trouble] = {}
        self.behind = False
        """Whether the last response that came left records in a partition."""
        self._fetching, self._asking = fetching, asking
        self._layout = Layout({}, {}, {}, 0)
        self._cursors: dict[Place, _Cursor] = {}
        self._open: dict[Future[Any], tuple[int, dict[Place, int], float]] = {}

    def follow(self, place: Place, offset: int, epochs: Epochs) -> None:
        """Fetch this partition too, from there."""
        self._cursors[place] = _Cursor(offset, epochs)

    def aim(self, layout: Layout) -> None:
        """Take the layout that `asking` has just given."""
        self._layout = layout
        self._fetching.learn_from(self._asking)
        for place in self._cursors:
            if place not in layout.leaders:
                self.troubles.pop(place, None)
            elif layout.leaders[place].node < 0:
                self._note(place, "has no leader")

    def poll(self, seconds: float) -> None:
        """Add to `steps`, waiting so long for any. Call it when they are used up."""
        self._ask()
        if not self._open:
            self.behind = False
            time.sleep(seconds)
            return
        seconds = max(seconds, _BEHIND_SECONDS * self.behind)
        if answers := wait(self._open, seconds, FIRST_COMPLETED).done:
            self.behind = False
        for answer in answers:
            self._take(answer)
        self._ask()  # These arrive while the caller decodes.
        if any(time.monotonic() > deadline for _, _, deadline in self._open.values()):
            raise UnavailableError("a fetch from Kafka was never answered")

    def _ask(self) -> None:
        now, asked = time.monotonic(), {node for node, _, _ in self._open.values()}
        free = [place for place, at in self._cursors.items() if not at.busy and at.due <= now]
        for node, places in by_leader(free, self._layout).items():
            if node not in asked and (places := list(filter(self._trusts_leader, places))):
                epochs = {place: self._layout.leaders[place].epoch for place in places}
                answer = self._fetching.send(self._request(epochs), node)
                self._open[answer] = node, epochs, now + 4 * REQUEST_MS / 1000
                for place in places:
                    self._cursors[place].busy = True

    def _trusts_leader(self, place: Place) -> bool:
        cursor = self._cursors[place]
        if not 0 <= self._layout.leaders[place].epoch < _last(cursor.epochs):
            cursor.doubting = None
            return True
        self._note(place, "has a leader that is older than records already read")
        cursor.doubting = cursor.doubting or time.monotonic()
        return time.monotonic() - cursor.doubting > _DEPOSED_SECONDS

    def _request(self, epochs: dict[Place, int]) -> Any:
        topic_kind = FetchRequest.FetchTopic
        parts = {
            place: topic_kind.FetchPartition(
                partition=place.partition,
                current_leader_epoch=epoch,
                fetch_offset=self._cursors[place].offset,
                last_fetched_epoch=_last(self._cursors[place].epochs),
                partition_max_bytes=_PARTITION_BYTES,
            )
            for place, epoch in epochs.items()
        }
        return FetchRequest(
            max_wait_ms=_FETCH_WAIT_MS,
            min_bytes=1,
            max_bytes=_FETCH_BYTES,
            isolation_level=1,
            topics=[topic_kind(topic=name, partitions=each) for name, each in by_topic(parts)],
            forgotten_topics_data=[],
            min_version=4,  # The first that knows transactions.
            max_version=12,  # The last that takes topics by name.
        )

    def _take(self, answer: Future[Any]) -> None:
        node, epochs, _ = self._open.pop(answer)
        for place in epochs:
            self._cursors[place].busy = False
        failure = answer.exception()
        if failure is None and answer.result().error_code:
            failure = errors.for_code(answer.result().error_code)()
        if failure is not None:
            self._fetching.bear(failure)
            for place in epochs:
                self._note(place, f"has a leader, broker {node}, that does not answer")
            return
        for topic in answer.result().responses:
            for part in topic.partitions:
                place = Place(topic.topic, part.partition_index)
                if (why := self._take_part(place, part, epochs[place])) is None:
                    self.troubles.pop(place, None)
                else:
                    self._note(place, why)

    def _take_part(self, place: Place, part: Any, leader_epoch: int) -> str | None:
        """Turn a partition's part of a response into steps, or say why there are none."""
        failure = errors.for_code(part.error_code)
        if failure is errors.OffsetOutOfRangeError:
            return self._out_of_range(place)
        if failure is not errors.NoError:
            self._fetching.bear(failure(place.topic))
            return f"is not served by its leader ({failure.__name__})"
        cursor, parted = self._cursors[place], part.diverging_epoch
        if parted is not None and parted.end_offset >= 0:
            self._cut(place, parted.epoch, parted.end_offset)
        elif part.records:
            # Brokers fill a response in the order asked, so who was served goes to the back.
            self._cursors[place] = self._cursors.pop(place)
            try:
                self._take_batches(place, part)
            except DamagedBatchError as error:
                return f"is damaged: {error}"
            self.behind |= cursor.offset < part.last_stable_offset
        elif not cursor.epochs and leader_epoch >= 0:
            self._move(Step(place, cursor.offset, ((leader_epoch, cursor.offset),)))
        return None

    def _take_batches(self, place: Place, part: Any) -> None:
        cursor = self._cursors[place]
        aborted = [
            (each.first_offset, each.producer_id) for each in part.aborted_transactions or ()
        ]
        for data, end, epoch in split(place, part.records, aborted):
            if end > cursor.offset:
                epochs = cursor.epochs
                if epoch >= 0 and epoch != _last(epochs):
                    epochs = _up_to(epochs, epoch)
                    if epoch != _last(epochs):
                        epochs = (*epochs, (epoch, cursor.offset))[-_EPOCHS_KEPT:]
                self._move(Step(place, end, epochs, data))

    def _cut(self, place: Place, epoch: int, end: int) -> None:
        """The leader's log shares `epoch` with ours at the most, and has it up to `end`."""
        cursor = self._cursors[place]
        shared = min(end, cursor.offset, *(met for later, met in cursor.epochs if later > epoch))
        lost = (
            f"{place} was cut back to offset {shared}, below records up to {cursor.offset - 1} "
            "that were already read. A replica that lacked them has become its leader"
        )
        epochs = tuple(each for each in _up_to(cursor.epochs, epoch) if each[1] <= shared)
        self._move(Step(place, shared, epochs, lost=lost if shared < cursor.offset else None))

    def _out_of_range(self, place: Place) -> str | None:
        cursor = self._cursors[place]
        offset = cursor.offset
        first, end = (
            self._asking.offsets({place: which}, self._layout).get(place)
            for which in (EARLIEST, LATEST)
        )
        if first is None or end is None:
            return "has a leader that does not answer"
        if offset < first:
            lost = (
                f"offsets {offset} to {first - 1} of {place} were deleted, by retention or by "
                "hand, before they were applied"
            )
            self._move(Step(place, first, (), lost=lost))
        elif 0 <= self._layout.leaders[place].epoch < _last(cursor.epochs):
            self._cut(place, self._layout.leaders[place].epoch, end)
        elif offset > end:
            lost = (
                f"{place} ends at offset {end}, before the stored offset {offset}: the broker "
                "has lost records"
            )
            self._move(Step(place, end, (), lost=lost))
        else:
            return f"has a leader that refuses the offset {offset}"
        return None

    def _move(self, step: Step) -> None:
        cursor = self._cursors[step.place]
        cursor.offset, cursor.epochs = step.offset, step.epochs
        self.steps.append(step)

    def _note(self, place: Place, why: str) -> None:
        now = time.monotonic()
        self.troubles[place] = Trouble(why, self.troubles.get(place, Trouble(why, now)).since)
        self._cursors[place].due = now + _RETRY_SECONDS


def _last(epochs: Epochs) -> int:
    return epochs[-1][0] if epochs else -1


def _up_to(epochs: Epochs, latest: int) -> Epochs:
    return tuple(each for each in epochs if each[0] <= latest)
