"""The loop that moves records from Kafka into the network."""

import contextlib
import logging
import random
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor, wait

from ...core.base.errors import InputError, SeedstreamError, UnavailableError
from ..codec import encode_events
from ..positions import Positions, StalePositions
from .batch import Batch
from .committer import Coordinator, commit
from .dead_letters import DeadLetters
from .errors import LostRecordsError
from .monitor import Monitor
from .pacing import BatchLimit
from .reader import Reader
from .settings import KafkaSettings

_log = logging.getLogger(__name__)

# When caught up, batches start this far apart: syncing each event alone would fill a core.
_PACE_SECONDS = 0.025
_IDLE_SECONDS = 0.1
# A read that yields fewer records than this has reached the end of the topics.
_BEHIND_RECORDS = 200
_FIRST_RETRY_SECONDS, _LONGEST_RETRY_SECONDS = 0.1, 5.0


class Ingestion:
    """Applies each record of the topics exactly once, whatever fails and whenever.

    Every failure is met in one way: drop what is in hand, wait, ask the coordinator for the stored
    positions, and read on from there. Only lost records stop it, until it is made again.
    """

    def __init__(self, settings: KafkaSettings, coordinator: Coordinator) -> None:
        if not settings.topics:
            raise InputError("name at least one topic to read", "topic")
        self._settings = settings
        self._coordinator = coordinator
        self._monitor = Monitor(settings, coordinator)
        self._dead_letters = DeadLetters(settings)
        self._stopping = threading.Event()
        self._limit = BatchLimit()
        self._retry_seconds = _FIRST_RETRY_SECONDS
        self._failure: str | None = None

    def run(self) -> None:
        """Ingest until `stop`; then finish the batch being applied, and mirror the offsets."""
        done = threading.Event()
        monitor = threading.Thread(target=self._monitor.run, args=(done,), daemon=True)
        monitor.start()
        try:
            while not self._stopping.is_set():
                self._attempt()
        finally:
            done.set()
            monitor.join()
            self._dead_letters.close()

    def stop(self) -> None:
        """Ask `run` to return. Any thread may call this."""
        self._stopping.set()

    def _attempt(self) -> None:
        try:
            stored = self._stored()
            if stored is not None:
                self._stream(stored)
        except StalePositions:
            _log.info("the stored offsets have moved; reading on from them")
        except LostRecordsError as error:
            self._fail(error)
            self._stopping.wait()
        except Exception as error:
            self._fail(error)
        self._stopping.wait(self._retry_seconds * random.uniform(0.5, 1))
        self._retry_seconds = min(2 * self._retry_seconds, _LONGEST_RETRY_SECONDS)

    def _stored(self) -> Positions | None:
        """None while the coordinator starts or recovers, which is for it to report."""
        try:
            self._coordinator.problems(encode_events([], "msgpack"))  # Needs a live network.
            self._monitor.stored = self._coordinator.positions()
        except UnavailableError:
            self._retry_seconds = _FIRST_RETRY_SECONDS
            return None
        return self._monitor.stored

    def _fail(self, error: Exception) -> None:
        foreseen = isinstance(error, SeedstreamError)
        message = str(error) if foreseen else f"ingestion failed: {error!r}"
        if message != self._failure:
            _log.error("%s", message, exc_info=not foreseen)
        self._monitor.error = self._failure = message

    def _recover(self, reader: Reader) -> None:
        if self._failure is not None:
            _log.info("ingestion has resumed")
        self._failure, self._retry_seconds = None, _FIRST_RETRY_SECONDS
        missing = f"waiting for topics that do not exist: {', '.join(reader.missing)}"
        if reader.missing and missing != self._monitor.error:
            _log.warning("%s", missing)
        self._monitor.error = missing if reader.missing else None

    def _stream(self, handed: Positions) -> None:
        """Read and decode one batch in this thread while another thread commits the one before."""
        with (
            contextlib.closing(Reader(self._settings, handed)) as reader,
            ThreadPoolExecutor(1) as committer,
        ):
            if (found := reader.positions()) != handed:
                self._commit(Batch(), handed, found)
                handed = found
            batch = Batch()
            applying: Future[None] | None = None
            opened = next_start = time.monotonic()
            while not self._stopping.is_set():
                idle = applying is None and not batch.records
                read = reader.read(batch, self._limit.events, _IDLE_SECONDS if idle else 0)
                full, now = batch.full(self._limit.events), time.monotonic()
                if applying is not None and applying.done():
                    applying = applying.result()
                    self._recover(reader)
                if applying is None and (full or now >= next_start):
                    if (reached := reader.positions()) != handed:
                        reader.confirm()
                        applying = committer.submit(self._commit, batch, handed, reached, full)
                        batch, handed, next_start = Batch(), reached, now + _PACE_SECONDS
                        continue
                    # A failure that comes with the first records must not look mended meanwhile.
                    if now - opened > 1:
                        self._recover(reader)
                if applying is not None and (full or read < _BEHIND_RECORDS):
                    wait([applying], _PACE_SECONDS)
                elif read < _BEHIND_RECORDS:
                    time.sleep(max(0, next_start - now))

    def _commit(
        self, batch: Batch, expected: Positions, reached: Positions, full: bool = False
    ) -> None:
        events, started = len(batch.events), time.monotonic()
        commit(batch, expected, reached, self._coordinator, self._dead_letters.write)
        took = time.monotonic() - started
        self._monitor.count(dead_letters=len(batch.dead), tombstones=batch.tombstones)
        self._monitor.stored = reached
        if full and events:
            self._limit.note(events, took)
