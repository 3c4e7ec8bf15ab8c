"""Changing the settings of a stored network."""

from collections.abc import Callable

import msgspec

from ...core.base.progress import Progress
from ...core.engine.engine import Engine
from ...core.graph.reconfiguring import reconfigured
from ...core.model.settings import Settings
from ...core.model.status import Status
from ...core.model.times import Clock
from ...core.shards.steps import LocalShards
from .store import Store
from .stored import FIRST_SETTINGS
from .writing import RecordChanges

# Followers copy a store again when this record is gone.
_HISTORY = "following", "epochs"


def reconfigure(
    store: Store, change: Callable[[Settings], Settings], reset_clock: bool, progress: Progress
) -> Status | None:
    """Give the network the changed settings, and return its status; None if they are the same.

    The version, the Kafka offsets and the watches stay. The settings change in one transaction,
    with a checkpoint, so a kill at any point leaves a whole network under the old or the new ones.
    """
    shards = LocalShards.start()
    with store.opened() as stored:
        settings = change(stored.state.header.settings)
        if settings == stored.state.header.settings and not reset_clock:
            return None
        first, engine = msgspec.msgpack.encode(stored.first_settings), None
        if stored.log:
            # What an event does depends on the settings, so the log cannot outlive them.
            engine = Engine.restore(stored.state, shards, progress)
            for events in stored.batches():
                progress("replaying the log", engine.version, stored.version)
                engine.apply(events)
    if engine is not None:
        _checkpoint(store, engine, progress, {})
    with store.opened(thorough=False) as stored:
        state = reconfigured(stored.state, settings)
        if reset_clock:
            state.header.clock = Clock()
        engine = Engine.restore(state, shards, progress)
    engine.check_samples()
    _checkpoint(store, engine, progress, {_HISTORY: None, FIRST_SETTINGS: first})
    return engine.status()


def _checkpoint(store: Store, engine: Engine, progress: Progress, records: RecordChanges) -> None:
    progress("writing the store", 0, 0)
    with engine.frozen() as state:
        store.checkpoint(state, records)
