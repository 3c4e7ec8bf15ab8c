"""Telling others how far ingestion has come: the coordinator, and the consumer group."""

import contextlib
import logging
import threading
import time
from collections import Counter
from typing import Any

from kafka import KafkaAdminClient, OffsetAndMetadata, OffsetSpec, TopicPartition, errors

from ...core.base.errors import SeedstreamError, UnavailableError
from ...core.model.kafka_status import KafkaStatus
from ..positions import Positions
from .clients import connect, restating
from .committer import Coordinator
from .errors import KafkaAccessError
from .settings import KafkaSettings

_log = logging.getLogger(__name__)

_REPORT_SECONDS = 0.5
# Brokers forget the offsets of a group that has no members, so even unchanged ones are sent again.
_MIRROR_SECONDS = 60


class Monitor:
    """Runs in a thread of its own, so that a slow or refused mirror holds up no event.

    Other threads set `stored` and `error`, and call `count`.
    """

    def __init__(self, settings: KafkaSettings, coordinator: Coordinator) -> None:
        self.stored: Positions | None = None
        self.error: str | None = None
        self._settings = settings
        self._coordinator = coordinator
        self._counts: Counter[str] = Counter()
        self._counting = threading.Lock()
        self._admin: Any = None
        self._mirrored: tuple[dict[Any, int], float] = {}, 0
        self._refusal: str | None = None

    def count(self, **counts: int) -> None:
        """Add to what the next report carries."""
        with self._counting:
            self._counts.update(counts)

    def run(self, done: threading.Event) -> None:
        """Report until `done` is set, and once more."""
        last = False
        while not last:
            last = done.wait(_REPORT_SECONDS)
            try:
                self._report()
            except Exception:
                _log.exception("could not report on ingestion")
        self._disconnect()

    def _report(self) -> None:
        if self.stored is None:
            return
        lag = None
        with contextlib.suppress(SeedstreamError):
            lag = self._lag()
        offsets = self.stored.printable()
        offsets = {topic: offsets[topic] for topic in self._settings.topics if topic in offsets}
        status = KafkaStatus(lag=lag, offsets=offsets, error=self.error or self._refusal)
        with self._counting:
            counts, self._counts = self._counts, Counter()
        try:
            self._coordinator.report(status, dict(counts))
        except UnavailableError:
            self.count(**counts)
        if lag is not None:
            self._mirror()

    def _offsets(self) -> dict[Any, int]:
        stored = self.stored or Positions()
        return {
            TopicPartition(topic, partition): offset
            for topic in self._settings.topics
            for partition, offset in stored.offsets.get(topic, {}).items()
        }

    def _lag(self) -> int | None:
        places = self._offsets()
        if not places:
            return None
        if self._admin is None:
            self._admin = connect(KafkaAdminClient, self._settings)
        try:
            with restating(self._settings):
                ends = self._admin.list_partition_offsets(
                    dict.fromkeys(places, OffsetSpec.LATEST), "read_committed"
                )
        except SeedstreamError:
            self._disconnect()
            raise
        return sum(max(0, int(ends[place].offset) - offset) for place, offset in places.items())

    def _mirror(self) -> None:
        offsets, group = self._offsets(), self._settings.group
        mirrored, when = self._mirrored
        if offsets == mirrored and time.monotonic() - when < _MIRROR_SECONDS:
            return
        marks = {place: OffsetAndMetadata(offset, "", -1) for place, offset in offsets.items()}
        try:
            with restating(self._settings):
                for outcome in self._admin.alter_group_offsets(group, marks).values():
                    if outcome is not errors.NoError:
                        raise outcome()
        except KafkaAccessError as error:
            refusal = f"cannot mirror offsets to group {group!r} (has it other members?): {error}"
            if refusal != self._refusal:
                _log.warning("%s", refusal)
            self._refusal = refusal
        except UnavailableError:
            self._disconnect()  # The client would keep asking the group's former coordinator.
        else:
            self._mirrored, self._refusal = (offsets, time.monotonic()), None

    def _disconnect(self) -> None:
        if self._admin is not None:
            self._admin.close()
            self._admin = None
