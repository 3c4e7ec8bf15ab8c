"""Making an engine that holds exactly what the store does."""

import logging
from collections.abc import Sequence
from typing import Protocol

from ...core.base.progress import Progress, silent
from ...core.engine.engine import Engine
from ...core.engine.warm_up import warm_up
from ...core.model.dataset import Dataset
from ...core.model.settings import Settings
from ...core.shards.shard import Shard
from ...core.shards.steps import LocalShards, scatter
from ...core.shards.transport import Shards
from ...streams.store import Store

log = logging.getLogger(__name__)


class MortalShards(Shards, Protocol):
    """Shards that may die. Any method then raises ShardLost."""

    def claim(self, keep: bool = False) -> list[int]:
        """Empty every shard or, with `keep`, take on the successors of the dead. Returns which."""

    def check(self) -> None:
        """Make sure that every shard still holds its part."""


class Recovery:
    """One attempt. Each method raises ShardLost if a shard dies meanwhile."""

    def __init__(
        self, store: Store, shards: MortalShards, indexes: Sequence[str], progress: Progress
    ) -> None:
        self._store, self._shards, self._indexes, self._progress = store, shards, indexes, progress
        self.resized = False
        """Whether replaying the log might find another number of samples than the engine has."""

    def create(self, settings: Settings, dataset: Dataset | None) -> Engine:
        """The first engine of an empty store, which is not written."""
        self._empty_all()
        return self._prepared(Engine.create(settings, dataset, self._shards, self._progress))

    def restore(self) -> Engine:
        """Fill all shards from the checkpoint, piece by piece, and replay the log."""
        self._empty_all()
        self._progress("Checking the store", 0, 0)
        with self._store.opened() as stored:
            header = stored.state.header
            engine = Engine.restore(stored.state, self._shards, self._progress)
            if header.samples_per_user is None and not stored.version:
                engine.check_samples()  # Files that were too large to be loaded in one piece.
            for events in stored.batches():
                replayed = engine.version - header.version
                self._progress("Replaying the log", replayed, stored.version - header.version)
                engine.apply(events)
        return self._prepared(engine)

    def mend(self, engine: Engine) -> Engine:
        """Fill only the shards that an engine has lost."""
        self._progress("Waiting for the shards", 0, 0)
        empty = self._shards.claim(keep=True)
        log.info("restoring only some shards", extra={"shards": empty})
        self._progress("Loading or compiling the kernels", 0, 0)
        own = [(self._indexes,) if n in empty else None for n in range(self._shards.count)]
        scatter(self._shards, _warm_up_apart, own)
        engine.progress, sizing = self._progress, engine.sizing
        with self._store.opened(thorough=False) as stored:
            engine.mend(stored.state, stored.batches())
        self.resized = engine.sizing != sizing
        return self._prepared(engine)

    def _empty_all(self) -> None:
        self._progress("Waiting for the shards", 0, 0)
        self._shards.claim()
        self._progress("Loading or compiling the kernels", 0, 0)
        warm_up(self._shards, self._indexes)

    def _prepared(self, engine: Engine) -> Engine:
        sizing = engine.sizing
        engine.prepare(self._indexes)
        engine.progress = silent
        self.resized |= engine.sizing != sizing
        return engine


def _warm_up_apart(shard: Shard, indexes: Sequence[str]) -> None:
    """Load the kernels in a shard's process, without the other shards, whose data must stay."""
    warm_up(LocalShards.start(2, threads=1), indexes)
