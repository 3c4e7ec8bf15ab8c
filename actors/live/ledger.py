"""The engine and the store, kept in step."""

import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Protocol

from ...core.base.errors import CostlyQuery, InputError, SeedstreamError, UnavailableError
from ...core.base.progress import silent
from ...core.engine.engine import Engine
from ...core.engine.warm_up import warm_up
from ...core.indexes.samples import upkeep
from ...core.model.dataset import Dataset
from ...core.model.events import Event
from ...core.model.settings import Settings
from ...core.model.state import State
from ...core.selection.sizing import Sizing
from ...core.shards.transport import Shards
from ...streams.codec import unpack_events
from ...streams.positions import Positions, StalePositions
from ...streams.store import Store, StoreError, StoreWriteError
from ..base import callers, memory
from ..base.errors import ShardLost
from ..base.metrics import CoordinatorMetrics
from ..base.stages import Stages
from .fair_lock import FairLock, Work

log = logging.getLogger(__name__)

# How long a request waits for a recovery, and for the lock, before it is told to come back.
_RECOVERY_WAIT = 2.0
_LOCK_WAIT = 30.0
_CHECK_PERIOD = 0.5
_CHECKPOINT_RETRY = 10.0
# Batches and queries drop the pools that have lapsed. An idle service looks for them this often.
_LAPSE_PERIOD = 30.0


class MortalShards(Shards, Protocol):
    """Shards that may die. Any method then raises ShardLost."""

    def claim(self) -> None:
        """Empty every shard, ready for a new engine."""

    def check(self) -> None:
        """Make sure that every shard still holds its part."""


class Ledger:
    """Lends the engine to one caller at a time, and rebuilds it from the store when it is lost.

    The store is the truth: the engine holds exactly the stored batches, or there is no engine.
    Any thread may call any method. `keep` must be running in a thread of its own.
    """

    def __init__(
        self,
        store: Store,
        shards: MortalShards,
        indexes: Sequence[str],
        metrics: CoordinatorMetrics,
    ) -> None:
        self.store = store
        self._lock = FairLock()
        self.version: int | None = None
        """What queries see now; None while there is no engine."""
        self.state = self._cause = "starting"
        """Why there is no engine."""
        self.failure: str | None = None
        """Why there will never be one."""
        self.on_change: Callable[[], None] = lambda: None
        """Called when `version` has changed."""
        self.on_commit: Callable[[int, int, bytes, Positions, Sizing], None] = lambda *_: None
        """Called under the lock with each applied batch: the version after it, its number of
        events, its payload, and the Kafka positions and the number of samples after it."""
        self._shards = shards
        self._progress = Stages(self._show)
        self._indexes = tuple(dict.fromkeys(("rr", *indexes)))
        self._metrics = metrics
        self._engine: Engine | None = None
        self._first: tuple[Settings, Dataset | None] | None = None
        self._ready = threading.Event()
        self._wake = threading.Event()
        self._closed = False
        self._checkpoint_owed = False
        self._next_checkpoint = self._next_lapse = 0.0
        self._leftovers = memory.Leftovers()
        metrics.engine_held.set_function(lambda: self._lock.held_seconds)

    def begin(self, settings: Settings, dataset: Dataset | None) -> None:
        """Give an empty store its network. Does nothing if it has one."""
        if self.store.empty:
            self._first = settings, dataset
            self._wake.set()

    @contextmanager
    def locked(
        self, *, batch: bool = False, brief: bool = False, timeout: float = _LOCK_WAIT
    ) -> Iterator[Engine]:
        """The engine, at one version and for the caller alone, or else UnavailableError."""
        if not self._ready.wait(min(timeout, _RECOVERY_WAIT)):
            raise self._unavailable()
        work: Work = "batch" if batch else "brief" if brief else "query"
        with self._lock.take(work, timeout):
            callers.check()
            if self._engine is None:
                raise self._unavailable()
            engine, sizing, started = self._engine, self._engine.sizing, time.monotonic()
            try:
                yield engine
                self._leftovers.note(started)
                # A query may find that the samples no longer fit the memory budget.
                self._checkpoint_owed |= not batch and engine.sizing != sizing
            except (SeedstreamError, CostlyQuery):
                raise
            except ShardLost as error:
                self._spoil(str(error))
                raise self._unavailable() from None
            except Exception:
                log.exception("the engine failed")
                self._spoil("the engine failed")
                raise

    @contextmanager
    def frozen(self) -> Iterator[State]:
        """The state as it is now. Its ties are read when sliced, while events go on in between."""
        engine = self._engine

        @contextmanager
        def lend() -> Iterator[None]:
            # The shards must be told of the end even if the caller has left.
            with callers.serving(lambda: False), self.locked(brief=True) as current:
                if current is not engine:
                    raise UnavailableError("the network was restored while it was being read")
                yield

        if engine is None:
            with self.locked(brief=True) as engine:
                pass
        with engine.frozen(lend) as state:
            yield state

    def seems_to_lack(self, users: Iterable[str]) -> bool:
        """Whether any of these users is absent. Only a hint, as it takes no lock."""
        engine = self._engine
        return engine is not None and not all(map(engine.has_user, users))

    def commit(
        self,
        payload: bytes,
        source: str,
        positions: tuple[Positions, Positions] | None = None,
        sizing: Sizing | None = None,
    ) -> int:
        """Apply a batch, all or none, and return the version after it. This is the commit order:

        1. Check the Kafka positions, given as (expected, reached), and then the events.
        2. Write the events and the reached positions to the store, in one durable transaction.
        3. Apply the events to the engine.
        4. Acknowledge, by returning.

        A failure before the end of step 2 changes nothing. After it, the batch takes effect
        whatever happens, because a lost engine is rebuilt from the store.

        A follower gives its leader's `sizing`, which the engine takes on before queries see it.
        """
        events = unpack_events(payload)
        expected, reached = positions or (None, None)
        version, arrived = None, time.perf_counter()
        try:
            with self.locked(batch=True) as engine:
                started = time.perf_counter()
                self._metrics.batch_wait.observe(started - arrived)
                if expected is not None and expected != self.store.positions:
                    raise StalePositions("the stored Kafka positions are not the expected ones")
                engine.check(events)
                with self.writing():
                    version = self.store.append(payload, len(events), reached)
                if events:
                    self._metrics.events.labels(source, "applied").inc(len(events))
                if events or sizing not in (None, engine.sizing):
                    self._apply(engine, events, sizing)
                    seconds = time.perf_counter() - started
                    self._metrics.batch_seconds.labels(source).observe(seconds)
                self.on_commit(version, len(events), payload, self.store.positions, engine.sizing)
        except UnavailableError:
            if version is None:
                raise
            # The batch is stored. Its sender will want to query it, so wait a while for the engine.
            if not self._ready.wait(_LOCK_WAIT) and self.failure is not None:
                raise
        return version

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Count and log a write that the store refuses."""
        try:
            yield
        except StoreWriteError as error:
            self._metrics.store_errors.inc()
            log.error("the data folder refused a write", extra={"cause": str(error)})
            raise

    def keep(self) -> None:
        """Until `close`: restore a lost engine, watch the shards, checkpoint and free memory."""
        while not self._closed and self.failure is None:
            self._wake.clear()
            try:
                if self._engine is None:
                    self._recover()
                else:
                    self._check_shards()
                    self._checkpoint_if_due()
                    self._free_memory()
            except UnavailableError:
                pass  # The engine was lost or busy. The next round sees to it.
            except Exception:
                if not self._closed:
                    log.exception("upkeep failed")
            self._wake.wait(_CHECK_PERIOD)

    def close(self) -> None:
        """Let the batch in hand finish, refuse all later work, and release the store."""
        self._closed = True
        with self._lock.take("batch", None):
            self._withdraw("stopping")
            self.store.close()

    def _apply(self, engine: Engine, events: list[Event], sizing: Sizing | None) -> None:
        try:
            applied = engine.apply(events)
        except InputError as error:
            raise RuntimeError("a checked batch was refused") from error
        if applied.shrunk:
            log.warning("the memory budget forced fewer samples", extra={"version": engine.version})
            self._metrics.shrinks.inc()
        resized = sizing is not None and sizing.per_user != engine.sizing.per_user
        if sizing is not None and resized:
            engine.resize(sizing.per_user)
        if applied.shrunk or resized:
            self._checkpoint_now(engine)
        self.version = engine.version
        self._metrics.repaired.inc(applied.repaired)
        self._metrics.last_batch.set_to_current_time()
        self.on_change()

    def _recover(self) -> None:
        if self.store.empty and self._first is None:
            return
        started = time.perf_counter()
        try:
            self._progress("Waiting for the shards", 0, 0)
            self._shards.claim()
            self._progress("Loading or compiling the kernels", 0, 0)
            warm_up(self._shards, self._indexes)
            engine = self._create() if self.store.empty else self._restore()
            engine.progress = silent
            self._leftovers.release(self._shards)
        except ShardLost:
            return
        except Exception as error:
            if not isinstance(error, InputError | StoreError | StoreWriteError):
                log.exception("the network cannot be restored")
            self.failure = str(error) or type(error).__name__
            return
        with self._lock.take("batch", None):
            if self._closed:
                return
            self._engine, self.version = engine, engine.version
            self._ready.set()
        seconds = round(time.perf_counter() - started, 3)
        log.info("the network is live", extra={"version": engine.version, "seconds": seconds})
        self.on_change()

    def _create(self) -> Engine:
        assert self._first is not None
        engine = Engine.create(*self._first, self._shards, self._progress)
        engine.prepare(self._indexes)
        self._write_checkpoint(engine.state())
        self._first = None
        return engine

    def _restore(self) -> Engine:
        stored = self.store.load()
        engine = Engine.restore(stored.state, self._shards, self._progress)
        for events in stored.batches():
            engine.apply(events)
        sizing = engine.sizing
        engine.prepare(self._indexes)
        if engine.sizing != sizing:
            self._checkpoint_now(engine)
        return engine

    def _check_shards(self) -> None:
        try:
            self._shards.check()
        except ShardLost as error:
            with self._lock.take("batch", None):
                self._spoil(str(error))

    def _free_memory(self) -> None:
        if time.monotonic() >= self._next_lapse:
            self._next_lapse = time.monotonic() + _LAPSE_PERIOD
            with self.locked(brief=True):
                before = upkeep.held(self._shards)
                upkeep.lapse(self._shards)
                if upkeep.held(self._shards) != before:
                    self._leftovers.release(self._shards)
        if self._leftovers.due:
            with self.locked(batch=True):
                self._leftovers.release(self._shards)

    def _checkpoint_if_due(self) -> None:
        due = self._checkpoint_owed or self.store.checkpoint_due
        if not due or time.monotonic() < self._next_checkpoint:
            return
        with self.locked(batch=True) as engine:
            state = engine.state()
            self._leftovers.release(self._shards)
            self._checkpoint_owed = False
        self._try_checkpoint(state)
        del state
        memory.release_here()

    def _checkpoint_now(self, engine: Engine) -> None:
        """Store a change in the number of samples, which replaying the log would not repeat."""
        self._try_checkpoint(engine.state())

    def _try_checkpoint(self, state: State) -> None:
        try:
            self._write_checkpoint(state)
        except StoreWriteError:
            self._checkpoint_owed = True
            self._next_checkpoint = time.monotonic() + _CHECKPOINT_RETRY

    def _write_checkpoint(self, state: State) -> None:
        with self.writing(), self._metrics.checkpoint_seconds.time():
            self.store.checkpoint(state)
        self._metrics.last_checkpoint.set_to_current_time()
        log.info("wrote a checkpoint", extra={"version": state.header.version})

    def _spoil(self, cause: str) -> None:
        if self._engine is not None:
            log.warning("restoring the network from the store", extra={"cause": cause})
            self._withdraw(f"recovering: {cause}")

    def _withdraw(self, state: str) -> None:
        self._engine, self.version = None, None
        self.state = self._cause = state
        self._progress = Stages(self._show)
        self._ready.clear()
        self._wake.set()
        self.on_change()

    def _show(self, stage: str) -> None:
        self.state = f"{self._cause} ({stage})"

    def _unavailable(self) -> UnavailableError:
        return UnavailableError(f"the service is {self.state}")
