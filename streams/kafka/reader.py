"""Reading every partition of the topics from stored positions, without a silent gap."""

import contextlib
import logging
import time
from collections import deque
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, OffsetSpec, TopicPartition, errors

from ..positions import Positions
from .batch import BATCH_BYTES, Batch, Record
from .clients import connect, restating
from .errors import LostRecordsError
from .settings import KafkaSettings

_log = logging.getLogger(__name__)

# How soon an idle reader sees new partitions, and an outage.
_LOOK_SECONDS = 0.5
_POLL_RECORDS = 2_000


class Reader:
    """One connection, for one thread. After any error, close it and make another.

    It joins no consumer group: the store, not the broker, knows what has been applied.
    """

    def __init__(self, settings: KafkaSettings, stored: Positions) -> None:
        self.missing: list[str] = []
        """The topics that do not exist at present."""
        self._settings = settings
        self._offsets = {topic: dict(offsets) for topic, offsets in stored.offsets.items()}
        self._topic_ids = dict(stored.topic_ids)
        self._assigned: set[Any] = set()
        self._waiting: deque[Record] = deque()
        self._poll_records = 1
        self._next_look = time.monotonic() + _LOOK_SECONDS
        with contextlib.ExitStack() as stack, restating(settings):
            self._admin = connect(KafkaAdminClient, settings)
            stack.callback(self._admin.close)
            self._consumer = connect(
                KafkaConsumer,
                settings,
                enable_auto_commit=False,
                auto_offset_reset="none",
                isolation_level="read_committed",
                allow_auto_create_topics=False,
                fetch_max_bytes=BATCH_BYTES,
                fetch_max_wait_ms=250,
                metrics_enabled=False,
            )
            stack.callback(self._consumer.close)
            self._look()
            self.close = stack.pop_all().close

    def positions(self) -> Positions:
        """The positions after all the records given out so far."""
        offsets = {topic: dict(offsets) for topic, offsets in self._offsets.items()}
        return Positions(offsets, dict(self._topic_ids))

    def confirm(self) -> None:
        """Raise unless the records given out so far came from the topics that we know.

        kafka-python fetches by name, so only a later look at the ids shows a topic made anew.
        """
        with restating(self._settings):
            self._look()

    def read(self, batch: Batch, most: int, wait: float) -> int:
        """Add records to `batch`, waiting up to `wait` seconds for any. Returns how many."""
        with restating(self._settings):
            if not self._waiting and not batch.full(most):
                self._poll(wait)
            before = len(batch.records)
            batch.fill(self._waiting, most)
            for record in batch.records[before:]:
                self._offsets[record.topic][record.partition] = record.offset + 1
            if time.monotonic() >= self._next_look:
                self._next_look = time.monotonic() + _LOOK_SECONDS
                self._look()
                self._pass_markers()
        return len(batch.records) - before

    def _poll(self, wait: float) -> None:
        if not self._assigned:
            time.sleep(wait)
            return
        try:
            fetched = self._consumer.poll(int(wait * 1000), self._poll_records)
        except errors.LogTruncationError as error:
            self._look()
            for place, parting in error.divergent_offsets.items():
                self._lose(f"{_name(place)} was cut back below records that were already applied")
                start = (
                    parting.offset if parting else self._ends([place], OffsetSpec.EARLIEST)[place]
                )
                self._seek(place, start)
            return
        except errors.OffsetOutOfRangeError as error:
            self._look()
            self._start(list(error.args[0]))
            return
        size = 0
        for records in fetched.values():
            self._waiting += records
            size += sum([record.serialized_value_size for record in records])
        if self._waiting:
            # A compressed fetch can unpack to any size, so take fewer where records are large.
            fitting = BATCH_BYTES * len(self._waiting) // max(size, 1)
            self._poll_records = max(1, min(_POLL_RECORDS, fitting, 8 * self._poll_records))

    def _look(self) -> None:
        """Check the topics' ids, and take on new topics and partitions."""
        found, missing = [], []
        for topic in self._admin.describe_topics(list(self._settings.topics)):
            name, failure = topic["name"], errors.for_code(topic["error_code"])
            if failure is errors.UnknownTopicOrPartitionError:
                missing.append(name)
                continue
            if failure is not errors.NoError:
                raise failure(name)
            if topic.get("topic_id"):  # Brokers before 2.8 have none.
                self._check_id(name, str(topic["topic_id"]))
            found += [TopicPartition(name, part["partition_index"]) for part in topic["partitions"]]
        self.missing = sorted(missing)
        if new := [place for place in found if place not in self._assigned]:
            self._assigned.update(new)
            self._consumer.assign(list(self._assigned))
            self._start(new)

    def _check_id(self, topic: str, topic_id: str) -> None:
        if self._topic_ids.setdefault(topic, topic_id) == topic_id:
            return
        if self._settings.skip_lost and any(place.topic == topic for place in self._assigned):
            # Records in hand may be of either topic; the next reader starts clean.
            raise errors.UnknownTopicIdError(topic)
        self._lose(
            f"topic {topic!r} is not the one that the stored offsets belong to: it was deleted "
            "and made anew, or this is another cluster"
        )
        self._topic_ids[topic] = topic_id
        self._offsets.pop(topic, None)

    def _start(self, places: list[Any]) -> None:
        """Seek to the next record of each partition, after checking that it is still there."""
        known = set(self._offsets)
        earliest, latest = (
            self._ends(places, OffsetSpec.EARLIEST),
            self._ends(places, OffsetSpec.LATEST),
        )
        for place in places:
            first, end = earliest[place], latest[place]
            # A partition added to a known topic is owed from its very first record.
            offset = self._offsets.setdefault(place.topic, {}).get(
                place.partition, 0 if place.topic in known else first
            )
            if offset < first:
                self._lose(
                    f"offsets {offset} to {first - 1} of {_name(place)} were deleted, by "
                    "retention or by hand, before they were applied"
                )
            elif offset > end:
                self._lose(
                    f"{_name(place)} ends at offset {end}, before the stored offset {offset}: "
                    "the broker has lost records"
                )
            self._seek(place, min(max(offset, first), end))

    def _ends(self, places: list[Any], which: int) -> dict[Any, int]:
        found = self._admin.list_partition_offsets(dict.fromkeys(places, which))
        return {place: found[place].offset for place in places}

    def _seek(self, place: Any, offset: int) -> None:
        self._offsets[place.topic][place.partition] = offset
        self._consumer.seek(place, offset)

    def _lose(self, what: str) -> None:
        if not self._settings.skip_lost:
            raise LostRecordsError(
                f"ingestion has stopped: {what}. Load a fresh copy of the network, or restart "
                "with --skip-lost to go on without those records"
            )
        _log.error("%s; going on without those records, as asked", what)

    def _pass_markers(self) -> None:
        """Move past transaction markers and aborted records, or they would count as lag."""
        if self._waiting:
            return
        for place in self._assigned:
            offsets = self._offsets[place.topic]
            if (self._consumer.highwater(place) or 0) > offsets[place.partition]:
                offsets[place.partition] = self._consumer.position(place, timeout_ms=0)


def _name(place: Any) -> str:
    return f"partition {place.partition} of topic {place.topic!r}"
