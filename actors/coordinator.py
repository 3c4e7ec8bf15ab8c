"""The coordinator: the one owner of the engine, the store and the watches. It knows no Ray."""

import math
import os
import shutil
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import msgspec
import numpy as np
import psutil

from ..core.base.errors import InputError, UnavailableError
from ..core.model.dataset import Dataset
from ..core.model.kafka_status import KafkaStatus
from ..core.model.queries import Query
from ..core.model.settings import Settings
from ..core.model.status import Status
from ..core.watches import policy
from ..core.watches.model import WatchSpec
from ..streams.codec import decode_json, unpack_events
from ..streams.positions import Positions
from ..streams.store import Store, encode_state, state_parts
from .base import callers
from .base.metrics import CoordinatorMetrics
from .base.plan import Plan, Pulse
from .following.feed import Feed
from .following.replica import Replica
from .live.keeper import Keeper
from .live.ledger import Ledger
from .live.queries import Answers
from .live.recovery import MortalShards
from .live.views import Copies
from .watches.announcer import Announcer
from .watches.book import WatchBook
from .watches.watcher import Watcher

# A scrape that cannot have the engine in this time gets the sizes of the last one.
_SCRAPE_WAIT = 1.0
_ANNOUNCER_GRACE = 3.0


class Coordinator:
    """Any thread may call any method. Bodies and replies are JSON, so that they cross as bytes.

    Methods raise InputError for bad input, having changed nothing, and UnavailableError while
    the engine is being restored.
    """

    def __init__(
        self,
        plan: Plan,
        store: Store,
        shards: MortalShards,
        copies: Callable[[Ledger], Copies],
        metrics: CoordinatorMetrics,
    ) -> None:
        self._metrics = metrics
        self._ledger = ledger = Ledger(store, metrics)
        self._keeper = Keeper(ledger, shards, plan.indexes, metrics)
        on_copies = copies(ledger)
        self._answers = Answers(ledger, on_copies, metrics)
        publishing = plan.watch_topic is not None
        self._book = WatchBook(ledger, metrics, publishing, following=plan.following)
        self.feed = Feed(ledger, leading=not plan.following)
        self.replica = Replica(ledger, self.feed.history, self._book.reload)
        self._watcher = Watcher(ledger, self._book, on_copies, metrics)
        self._announcer = None
        if plan.kafka is not None and plan.watch_topic is not None and not plan.following:
            self._announcer = Announcer(self._book, plan.kafka, plan.watch_topic)
        ingesting = plan.kafka is not None and plan.kafka.topics
        self._kafka = KafkaStatus(lag=None, offsets={}) if ingesting else None
        self._news = threading.Condition()
        self._revision = 0
        self._was_ready = False
        ledger.on_change = self._network_changed
        self._book.on_change = self._watches_changed
        if ingesting:
            metrics.kafka_reported.set_to_current_time()
        _spawn(self._keeper.run)
        if not plan.following:
            _spawn(self._watcher.run)
            _spawn(self._watcher.run_costly)
        self._announcing = self._announcer and _spawn(self._announcer.run)

    def begin(self, settings: Settings, dataset: Dataset | None) -> None:
        """Give an empty store its network. Does nothing if it has one."""
        self._keeper.begin(settings, dataset)

    def pulse(self, seen: tuple[int, int] | None, timeout: float) -> Pulse:
        """The state, once its revision differs from `seen` or `timeout` seconds have passed."""
        with self._news:
            self._news.wait_for(lambda: (os.getpid(), self._revision) != seen, timeout)
            revision = os.getpid(), self._revision
        ledger = self._ledger
        sequences = {watch.name: watch.sequence for watch in self._book.all()}
        unready = ledger.state if ledger.version is None else None
        return Pulse(revision, unready, ledger.failure, sequences)

    def close(self) -> None:
        """Finish the work in hand and release the store."""
        self._watcher.stop()
        if self._announcer and self._announcing:
            self._announcer.stop()
            self._announcing.join(_ANNOUNCER_GRACE)
        self._ledger.close()

    def query(self, kind: type[Query], body: bytes) -> tuple[str, bytes]:
        """The method that answered a query, and the answer."""
        return self._answers.answer(kind, body)

    def apply(self, payload: bytes, arrived: float) -> int:
        """Commit a MessagePack batch that came by HTTP at Unix time `arrived`."""
        try:
            version = self._ledger.commit(payload, "http")
        except InputError:
            self.count_rejected(len(unpack_events(payload)))
            raise
        self._metrics.visible_seconds.labels("http").observe(max(time.time() - arrived, 0))
        return version

    def count_rejected(self, events: int) -> None:
        """Count events that came by HTTP and were refused."""
        self._metrics.events.labels("http", "rejected").inc(events)

    def status(self) -> bytes:
        """The network's Status."""
        with self._ledger.locked(brief=True) as engine:
            status, positions = engine.status(), self.positions()
        kafka = self._kafka and msgspec.structs.replace(
            self._kafka,
            offsets=positions.printable(),
            refused=positions.refused,
            watch_error=self._announcer.error if self._announcer else None,
        )
        return msgspec.json.encode(msgspec.structs.replace(status, kafka=kafka))

    def state(self) -> bytes:
        """The network's State, in the store's encoding."""
        with self._ledger.frozen() as state:
            return encode_state(state)

    def write_state(self, path: str) -> None:
        """Write what `state` returns to an existing file, piece by piece while events go on."""
        try:
            with open(path, "r+b") as file, self._ledger.frozen() as state:
                for part in state_parts(state):
                    callers.check()
                    file.write(part)
        except OSError as error:
            raise UnavailableError(f"cannot write the state to {path}: {error.strerror}") from None

    def places(self) -> bytes:
        """The longitude and latitude of each located user, as little-endian float32."""
        with self._ledger.locked() as engine:
            lats, lons = engine.places()
            return np.column_stack((lons, lats)).astype("<f4").tobytes()

    def scrape(self) -> bytes:
        """The coordinator's and the shards' metrics."""
        sizes = self._ledger.locked(brief=True, timeout=_SCRAPE_WAIT)
        with suppress(UnavailableError), sizes as engine:
            self._note_sizes(engine.status())
        folder = self._ledger.store.folder
        with suppress(OSError):
            self._metrics.disk_free.set(shutil.disk_usage(folder).free)
            self._metrics.store_bytes.set(sum(file.stat().st_size for file in folder.iterdir()))
        self._metrics.memory.set(psutil.Process().memory_info().rss)
        return self._metrics.exposition()

    def put_watch(self, name: str, body: bytes) -> bytes:
        """Define a watch. One that asks the same question as before keeps its seeds."""
        spec = decode_json(body, WatchSpec)
        watch = self._book.find(name)
        if watch is None or watch.query != spec.query:
            verdict = self._answers.run(partial(policy.choose, spec=spec), tidy=True)
            watch = self._book.define(name, spec, verdict)
        elif watch.min_gain != spec.min_gain:
            watch = self._book.define(name, spec, policy.Verdict(watch.answer, watch.answer.spread))
        self._watcher.notice()
        return msgspec.json.encode(watch)

    def watch(self, name: str) -> bytes:
        """One Watch."""
        return msgspec.json.encode(self._book.get(name))

    def watches(self) -> bytes:
        """All watches."""
        return msgspec.json.encode(self._book.all())

    def delete_watch(self, name: str) -> None:
        """Remove a watch."""
        self._book.delete(name)

    def watch_changes(self, name: str, after: int | None) -> tuple[int, list[tuple[int, bytes]]]:
        """A watch's latest sequence number, and its kept changes beyond `after`, if given."""
        latest = self._book.get(name).sequence
        changes = self._book.changes(name, latest if after is None else after)
        return (changes[-1][0] if changes else latest), changes

    def positions(self) -> Positions:
        """How far Kafka has been read."""
        return self._ledger.store.positions

    def problems(self, payload: bytes) -> list[InputError]:
        """Every event of a batch that does not fit the network."""
        events = unpack_events(payload)
        with self._ledger.locked(batch=True) as engine:
            return engine.problems(events)

    def ingest(
        self,
        payload: bytes,
        expected: Positions,
        reached: Positions,
        oldest_timestamp: float | None,
    ) -> int:
        """Commit a batch from Kafka with its positions, if the stored ones are as `expected`."""
        version = self._ledger.commit(payload, "kafka", (expected, reached))
        if oldest_timestamp is not None:
            delay = max(time.time() - oldest_timestamp, 0)
            self._metrics.visible_seconds.labels("kafka").observe(delay)
        return version

    def report(self, status: KafkaStatus, counts: dict[str, int]) -> None:
        """Take the ingestor's state, and what it has passed over since its last report."""
        self._kafka, metrics = status, self._metrics
        metrics.kafka_reported.set_to_current_time()
        metrics.kafka_lag.set(math.nan if status.lag is None else status.lag)
        metrics.kafka_error.set(status.error is not None)
        metrics.kafka_stopped.set(status.stopped)
        metrics.kafka_unreadable.set(len(status.unreadable))
        metrics.kafka_uncommitted.set(status.uncommitted)
        metrics.kafka_gaps.inc(counts.get("gaps", 0))
        metrics.events.labels("kafka", "rejected").inc(counts.get("dead_letters", 0))
        metrics.events.labels("kafka", "skipped").inc(counts.get("tombstones", 0))

    def _note_sizes(self, status: Status) -> None:
        metrics = self._metrics
        metrics.version.set(status.version)
        metrics.users.set(status.users)
        metrics.edges.set(status.edges)
        metrics.memberships.set(status.memberships)
        metrics.samples_per_user.set(status.samples_per_user)
        metrics.late_events.set(status.clock.late if status.clock else 0)
        metrics.future_events.set(status.clock.ahead if status.clock else 0)
        for number, shard in enumerate(status.shards):
            metrics.shard_users.labels(number).set(shard.users)
            metrics.shard_edges.labels(number).set(shard.edges)
            metrics.shard_bytes.labels(number).set(shard.bytes)

    def _network_changed(self) -> None:
        self._watcher.notice()
        ready = self._ledger.version is not None
        if ready != self._was_ready:
            self._was_ready = ready
            self._announce()

    def _watches_changed(self) -> None:
        if self._announcer:
            self._announcer.notice()
        self._announce()

    def _announce(self) -> None:
        with self._news:
            self._revision += 1
            self._news.notify_all()


def _spawn(work: Callable[[], None]) -> threading.Thread:
    thread = threading.Thread(target=work, name=work.__qualname__, daemon=True)
    thread.start()
    return thread
