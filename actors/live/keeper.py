"""The chores that keep a Ledger's engine alive: recovery, checkpoints and giving memory back."""

import logging
import time
from collections.abc import Sequence

from ...core.base.errors import InputError, UnavailableError
from ...core.engine.engine import Engine
from ...core.indexes.samples import upkeep
from ...core.model.dataset import Dataset
from ...core.model.settings import Settings
from ...streams.store import StoreError, StoreWriteError
from ..base import memory
from ..base.errors import ShardLost
from ..base.metrics import CoordinatorMetrics
from ..base.stages import Stages
from .ledger import Ledger
from .recovery import MortalShards, Recovery

log = logging.getLogger(__name__)

_CHECK_PERIOD = 0.5
_CHECKPOINT_RETRY = 10.0
# Batches and queries drop the pools that have lapsed. An idle service looks for them this often.
_LAPSE_PERIOD = 30.0


class Keeper:
    """`run` needs a thread of its own."""

    def __init__(
        self,
        ledger: Ledger,
        shards: MortalShards,
        indexes: Sequence[str],
        metrics: CoordinatorMetrics,
    ) -> None:
        self._ledger, self._store, self._shards = ledger, ledger.store, shards
        self._indexes = tuple(dict.fromkeys(("rr", *indexes)))
        self._metrics = metrics
        self._first: tuple[Settings, Dataset | None] | None = None
        self._next_checkpoint = self._next_lapse = 0.0

    def begin(self, settings: Settings, dataset: Dataset | None) -> None:
        """Give an empty store its network. Does nothing if it has one."""
        if self._store.empty:
            self._first = settings, dataset
            self._ledger.changed.set()

    def run(self) -> None:
        """Do the chores until the ledger is closed, or has failed."""
        ledger = self._ledger
        while not ledger.closed and ledger.failure is None:
            ledger.changed.clear()
            try:
                if ledger.version is None:
                    self._recover()
                else:
                    self._shards.check()
                    self._checkpoint_if_due()
                    self._free_memory()
            except ShardLost as loss:
                ledger.lose_shards(str(loss))
            except UnavailableError:
                pass  # The engine was lost or busy. The next round sees to it.
            except Exception:
                if not ledger.closed:
                    log.exception("upkeep failed")
            ledger.changed.wait(_CHECK_PERIOD)

    def _recover(self) -> None:
        ledger, started = self._ledger, time.perf_counter()
        if self._store.empty and self._first is None:
            return
        recovery = Recovery(self._store, self._shards, self._indexes, Stages(ledger.show))
        try:
            engine = self._mend(recovery)
            scope = "whole" if engine is None else "shards"
            engine = engine or self._fill(recovery)
            if recovery.resized:
                ledger.checkpoint_now(engine)
            ledger.leftovers.release(self._shards)
        except ShardLost:
            raise
        except Exception as error:
            if not isinstance(error, InputError | StoreError | StoreWriteError):
                log.exception("the network cannot be restored")
            ledger.failure = str(error) or type(error).__name__
            return
        if ledger.install(engine):
            seconds = round(time.perf_counter() - started, 3)
            self._metrics.recoveries.labels(scope).inc()
            facts = {"version": engine.version, "seconds": seconds, "restored": scope}
            log.info("the network is live", extra=facts)

    def _mend(self, recovery: Recovery) -> Engine | None:
        engine = self._ledger.damaged
        if engine is None or self._shards.count == 1:
            return None
        try:
            return recovery.mend(engine)
        except ShardLost:
            raise
        except Exception:
            log.exception("cannot restore only the lost shards, so all are restored")
            return None

    def _fill(self, recovery: Recovery) -> Engine:
        self._ledger.damaged = None
        if not self._store.empty:
            return recovery.restore()
        assert self._first is not None
        engine = recovery.create(*self._first)
        self._ledger.show("writing the first checkpoint")
        with engine.frozen() as state:
            self._ledger.write_checkpoint(state)
        self._first, recovery.resized = None, False
        return engine

    def _checkpoint_if_due(self) -> None:
        """Events wait only for the copy of what is kept by user, and then for a piece at a time."""
        ledger = self._ledger
        due = ledger.checkpoint_owed or self._store.checkpoint_due
        if not due or time.monotonic() < self._next_checkpoint:
            return
        owed, ledger.checkpoint_owed = ledger.checkpoint_owed, False
        try:
            with ledger.frozen(for_checkpoint=True) as state:
                ledger.write_checkpoint(state)
        except Exception:
            ledger.checkpoint_owed |= owed
            self._next_checkpoint = time.monotonic() + _CHECKPOINT_RETRY
            raise
        del state
        memory.release_here()

    def _free_memory(self) -> None:
        ledger, shards = self._ledger, self._shards
        if time.monotonic() >= self._next_lapse:
            self._next_lapse = time.monotonic() + _LAPSE_PERIOD
            with ledger.locked(brief=True):
                before = upkeep.held(shards)
                upkeep.lapse(shards)
                if upkeep.held(shards) != before:
                    ledger.leftovers.release(shards)
        if ledger.leftovers.due:
            with ledger.locked(batch=True):
                ledger.leftovers.release(shards)
