"""Telling others how far ingestion has come: the coordinator, and the consumer group."""

import logging
import threading
import time
from collections import Counter
from typing import NamedTuple

from kafka import OffsetAndMetadata, TopicPartition, errors

from ...core.base.errors import SeedstreamError, UnavailableError
from ...core.model.kafka_status import KafkaStatus
from ..positions import Positions
from .batch import Batch
from .clients import restating
from .committer import Coordinator
from .errors import KafkaAccessError
from .settings import KafkaSettings
from .wire.brokers import LATEST, Brokers
from .wire.records import Place

_log = logging.getLogger(__name__)

_REPORT_SECONDS = 0.5
# Brokers forget the offsets of a group that has no members, so even unchanged ones are sent again.
_MIRROR_SECONDS = 60
# Producers' transactions time out after a minute, unless they ask for longer.
_OPEN_SECONDS = 60


class State(NamedTuple):
    """What the reading thread knows to be wrong."""

    error: str | None = None
    stopped: bool = False
    unreadable: tuple[Place, ...] = ()


class Monitor:
    """Runs in a thread of its own, so that a slow or refused mirror holds up no event.

    Other threads set `stored` and `state`, and call `note`.
    """

    def __init__(self, settings: KafkaSettings, coordinator: Coordinator) -> None:
        self.stored: Positions | None = None
        self.state = State()
        self._settings = settings
        self._coordinator = coordinator
        self._counts: Counter[str] = Counter()
        self._counting = threading.Lock()
        self._brokers: Brokers | None = None
        self._mirrored: tuple[dict[Place, int], float] = {}, 0
        self._refusal: str | None = None
        self._open: dict[Place, tuple[int, float]] = {}
        """Where each open transaction holds its partition up, and since when."""

    def note(self, batch: Batch, before: Positions, after: Positions) -> None:
        """Take a batch that was committed."""
        gaps = after.gaps - before.gaps
        self._count({"dead_letters": len(batch.refused), "tombstones": batch.skipped, "gaps": gaps})
        self.stored = after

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

    def _count(self, counts: dict[str, int]) -> None:
        with self._counting:
            self._counts.update(counts)

    def _report(self) -> None:
        if self.stored is None:
            return
        ends: dict[Place, tuple[int, int] | None] = {}
        try:
            ends = self._ends()
        except SeedstreamError:
            self._disconnect()
        state, stored = self.state, self.stored  # In this order: a stop follows its last commit.
        topics = self._settings.topics
        offsets = {
            Place(topic, partition): offset
            for topic in topics
            for partition, offset in stored.offsets.get(topic, {}).items()
        }
        known = {place: end for place, end in ends.items() if end is not None and place in offsets}
        whole = known and len(known) == len(ends.keys() | offsets.keys())
        status = KafkaStatus(
            lag=sum(max(0, known[p][1] - offsets[p]) for p in known) if whole else None,
            offsets={topic: each for topic, each in stored.printable().items() if topic in topics},
            error=state.error or self._held_up(known) or self._refusal,
            stopped=state.stopped,
            refused=stored.refused,
            gaps=stored.gaps,
            uncommitted=sum(max(0, end - max(at, offsets[p])) for p, (at, end) in known.items()),
            unreadable=[f"{topic}:{partition}" for topic, partition in state.unreadable],
        )
        with self._counting:
            counts, self._counts = self._counts, Counter()
        try:
            self._coordinator.report(status, dict(counts))
        except UnavailableError:
            self._count(counts)
        if known and self._brokers is not None:
            self._mirror(self._brokers, {p: offsets[p] for p in offsets if p in ends})

    def _ends(self) -> dict[Place, tuple[int, int] | None]:
        """Where each partition's committed records end, and all of them. None if unknown."""
        if self._brokers is None:
            self._brokers = Brokers(self._settings)
        layout = self._brokers.layout(self._settings.topics)
        # In this order, or records that came between the two questions would seem uncommitted.
        ends = self._brokers.offsets(dict.fromkeys(layout.leaders, LATEST), layout)
        stable = self._brokers.offsets(dict.fromkeys(ends, LATEST), layout, committed=True)
        return {p: (stable[p], ends[p]) if p in stable else None for p in layout.leaders}

    def _held_up(self, ends: dict[Place, tuple[int, int]]) -> str | None:
        now, before = time.monotonic(), self._open
        self._open = {
            place: before[place] if place in before and before[place][0] == at else (at, now)
            for place, (at, end) in ends.items()
            if at < end
        }
        for place, (at, since) in self._open.items():
            if now - since > _OPEN_SECONDS:
                return f"{place} waits at offset {at} for a transaction that its producer left open"
        return None

    def _mirror(self, brokers: Brokers, offsets: dict[Place, int]) -> None:
        mirrored, when = self._mirrored
        if offsets == mirrored and time.monotonic() - when < _MIRROR_SECONDS:
            return
        group = self._settings.group
        marks = {TopicPartition(*p): OffsetAndMetadata(at, "", -1) for p, at in offsets.items()}
        try:
            with restating(self._settings):
                for outcome in brokers.admin.alter_group_offsets(group, marks).values():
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
        if self._brokers is not None:
            self._brokers.close()
            self._brokers = None
