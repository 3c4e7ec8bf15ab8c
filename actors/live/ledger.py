"""The engine and the store, kept in step."""

import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress

from ...core.base.errors import CostlyQuery, InputError, SeedstreamError, UnavailableError
from ...core.engine.engine import Engine
from ...core.model.events import Event
from ...core.model.state import State
from ...core.selection.sizing import Sizing
from ...streams.codec import unpack_events
from ...streams.positions import Positions, StalePositions
from ...streams.store import Store, StoreWriteError
from ..base import callers, memory
from ..base.errors import ShardLost
from ..base.metrics import CoordinatorMetrics
from .fair_lock import FairLock, Work

log = logging.getLogger(__name__)

# How long a request waits for a recovery, and for the lock, before it is told to come back.
_RECOVERY_WAIT = 2.0
_LOCK_WAIT = 30.0


class Ledger:
    """Lends the engine to one caller at a time, and withdraws it when it is lost.

    The store is the truth: the engine holds exactly the stored batches, or there is no engine
    until a Keeper has installed one. Any thread may call any method.
    """

    def __init__(self, store: Store, metrics: CoordinatorMetrics) -> None:
        self.store = store
        self.version: int | None = None
        """What queries see now; None while there is no engine."""
        self.state = self._cause = "starting"
        """Why there is no engine."""
        self.failure: str | None = None
        """Why there will never be one."""
        self.closed = False
        self.damaged: Engine | None = None
        """An engine that was withdrawn only because it lost shards."""
        self.checkpoint_owed = False
        self.leftovers = memory.Leftovers()
        self.changed = threading.Event()
        """Set when the Keeper has work."""
        self.on_change: Callable[[], None] = lambda: None
        """Called when `version` has changed."""
        self.on_commit: Callable[[int, int, bytes, Positions, Sizing], None] = lambda *_: None
        """Called under the lock with each applied batch: the version after it, its number of
        events, its payload, and the Kafka positions and the number of samples after it."""
        self._lock = FairLock()
        self._metrics = metrics
        self._engine: Engine | None = None
        self._ready = threading.Event()
        self._checkpointing_now = False
        metrics.engine_held.set_function(lambda: self._lock.held_seconds)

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
                self.leftovers.note(started)
                # A query may find that the samples no longer fit the memory budget.
                self.checkpoint_owed |= not batch and engine.sizing != sizing
            except (SeedstreamError, CostlyQuery):
                raise
            except ShardLost as error:
                self._spoil(str(error), mendable=True)
                raise self._unavailable() from None
            except Exception:
                log.exception("the engine failed")
                self._spoil("the engine failed", mendable=False)
                raise

    @contextmanager
    def frozen(self, *, for_checkpoint: bool = False) -> Iterator[State]:
        """The state as it is now. Its ties are read when sliced, while events go on in between."""
        engine = self._engine

        def superseded() -> bool:
            # `checkpoint_now` holds the lock while it waits for the store, which this one holds.
            return for_checkpoint and self._checkpointing_now

        @contextmanager
        def lend() -> Iterator[None]:
            # This thread's own caller does not count: the shards must hear of the end regardless.
            with callers.serving(superseded), self.locked(brief=True) as current:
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

    def install(self, engine: Engine) -> bool:
        """Start lending an engine that holds what the store does, unless the ledger is closed."""
        with self._lock.take("batch", None):
            if self.closed:
                return False
            self._engine, self.version, self.damaged = engine, engine.version, None
            self._ready.set()
        self.on_change()
        return True

    def lose_shards(self, cause: str) -> None:
        """Withdraw the engine, if there is one, because a shard is lost."""
        with self._lock.take("brief", None):
            self._spoil(cause, mendable=True)

    def show(self, stage: str) -> None:
        """Say how far the making of an engine has come."""
        self.state = f"{self._cause} ({stage})"

    def checkpoint_now(self, engine: Engine) -> None:
        """Store a change in the number of samples, which replaying the log would not repeat.

        The caller must have the engine to itself.
        """
        self.checkpoint_owed = self._checkpointing_now = True
        try:
            with suppress(StoreWriteError), engine.frozen() as state:
                self.write_checkpoint(state)
                self.checkpoint_owed = False
        finally:
            self._checkpointing_now = False

    def write_checkpoint(self, state: State) -> None:
        """Write one, or raise StoreWriteError."""
        with self.writing(), self._metrics.checkpoint_seconds.time():
            self.store.checkpoint(state)
        self._metrics.last_checkpoint.set_to_current_time()
        log.info("wrote a checkpoint", extra={"version": state.header.version})

    def close(self) -> None:
        """Let the batch in hand finish, refuse all later work, and release the store."""
        self.closed = True
        with self._lock.take("batch", None):
            self._withdraw("stopping")
        self.store.close()  # This waits for a checkpoint, which needs the lock to learn of its end.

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
            self.checkpoint_now(engine)
        self.version = engine.version
        self._metrics.repaired.inc(applied.repaired)
        self._metrics.last_batch.set_to_current_time()
        self.on_change()

    def _spoil(self, cause: str, mendable: bool) -> None:
        if self._engine is not None:
            log.warning("restoring the network from the store", extra={"cause": cause})
            self.damaged = self._engine if mendable else None
            self._withdraw(f"recovering: {cause}")

    def _withdraw(self, state: str) -> None:
        self.state = self._cause = state
        self._engine, self.version = None, None
        self._ready.clear()
        self.changed.set()
        self.on_change()

    def _unavailable(self) -> UnavailableError:
        return UnavailableError(f"the service is {self.state}")
