"""The loop that moves records from Kafka into the network."""

import contextlib
import logging
import random
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor, wait

from msgspec.structs import replace

from ...core.base.errors import InputError, SeedstreamError, UnavailableError
from ..codec import encode_events
from ..positions import Positions, StalePositions
from .batch import Batch
from .breaker import Breaker
from .committer import Committer, Coordinator
from .dead_letters import DeadLetters
from .errors import StoppedError
from .mapping.decoder import Decoder
from .monitor import Monitor, State
from .pacing import BatchLimit
from .reader import Reader
from .settings import KafkaSettings

_log = logging.getLogger(__name__)

# When caught up, batches start this far apart: syncing each event alone would fill a core.
_PACE_SECONDS = 0.025
_IDLE_SECONDS = 0.1
# A batch that is mostly refused stays open this long, so that the breaker sees a flood whole.
_DOUBT_SECONDS = 1.0
_FIRST_RETRY_SECONDS, _LONGEST_RETRY_SECONDS = 0.1, 5.0


class Ingestion:
    """Applies each record of the topics exactly once, whatever fails and whenever.

    Every failure is met in one way: drop what is in hand, wait, ask the coordinator for the stored
    positions, and read on from there. Only lost records and the breaker stop it, until it is made
    again.
    """

    def __init__(self, settings: KafkaSettings, coordinator: Coordinator) -> None:
        if not settings.topics:
            raise InputError("name at least one topic to read", "topic")
        for topic in sorted((settings.mapping or {}).keys() - set(settings.topics)):
            _log.warning("the mapping names topic %r, which is not read", topic)
        self._settings = settings
        self._coordinator = coordinator
        self._monitor = Monitor(settings, coordinator)
        self._dead_letters = DeadLetters(settings)
        self._decoder = Decoder(settings)
        self._breaker = Breaker(settings.breaker)
        self._stopping = threading.Event()
        self._limit = BatchLimit()
        self._retry_seconds = _FIRST_RETRY_SECONDS
        self._failure: str | None = None
        self._began = False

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
            self._decoder.close()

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
        except StoppedError as error:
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
        if self._settings.start_from and not self._began:
            for topic in self._monitor.stored.offsets.keys() & set(self._settings.topics):
                _log.info("topic %r has stored offsets, so --start-from does not apply", topic)
        self._began = True
        return self._monitor.stored

    def _fail(self, error: Exception) -> None:
        foreseen = isinstance(error, SeedstreamError)
        message = str(error) if foreseen else f"ingestion failed: {error!r}"
        if message != self._failure:
            _log.error("%s", message, exc_info=not foreseen)
        self._failure = message
        self._monitor.state = State(message, isinstance(error, StoppedError))

    def _recover(self, reader: Reader) -> None:
        if self._failure is not None:
            _log.info("ingestion has resumed")
        self._failure, self._retry_seconds = None, _FIRST_RETRY_SECONDS
        problem = reader.problem()
        if problem is not None and problem != self._monitor.state.error:
            _log.warning("%s", problem)
        self._monitor.state = State(problem, unreadable=tuple(reader.unreadable()))

    def _stream(self, stored: Positions) -> None:
        """Read and decode one batch in this thread while another thread commits the one before."""
        committer = Committer(
            self._coordinator, stored, self._dead_letters, self._breaker, self._monitor.note
        )
        with (
            contextlib.closing(Reader(self._settings, stored)) as reader,
            ThreadPoolExecutor(1) as thread,
        ):
            if (handed := reader.positions()) != replace(stored, refused=0):
                committer.commit(Batch(), handed)
            batch = Batch()
            applying: Future[None] | None = None
            opened = next_start = trusted = time.monotonic()
            while not self._stopping.is_set():
                idle = applying is None and not batch.records
                most, patience = self._limit.events, _IDLE_SECONDS if idle else 0
                reader.read(batch, most, patience, self._decoder.decode)
                full, now = batch.full(most), time.monotonic()
                if applying is not None and applying.done():
                    applying = applying.result()
                    self._recover(reader)
                if 2 * len(batch.refused) <= len(batch.records):
                    trusted = now
                elif self._settings.breaker and now - trusted < _DOUBT_SECONDS:
                    next_start = now + _PACE_SECONDS
                if applying is None and (full or now >= next_start):
                    if (reached := reader.positions()) != handed:
                        reader.confirm()
                        applying = thread.submit(self._commit, committer, batch, reached, full)
                        batch, handed = Batch(), reached
                        next_start, trusted = now + _PACE_SECONDS, now
                        continue
                    # A failure that comes with the first records must not look mended meanwhile.
                    if now - opened > 1:
                        self._recover(reader)
                if applying is not None and (full or not reader.behind):
                    wait([applying], _PACE_SECONDS)
                elif not reader.behind:
                    time.sleep(max(0, next_start - now))

    def _commit(self, committer: Committer, batch: Batch, reached: Positions, full: bool) -> None:
        events, started = len(batch.events), time.monotonic()
        committer.commit(batch, reached)
        if full and events:
            self._limit.note(events, time.monotonic() - started)
