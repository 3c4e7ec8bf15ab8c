"""The follower's side, inside its coordinator: taking what the leader sends."""

import threading
from collections.abc import Callable

import msgspec

from ...core.base.errors import UnavailableError
from ...core.selection.sizing import Sizing
from ..live.ledger import Ledger
from . import records
from .history import History
from .messages import Cursor, Records, Update


class Replica:
    """Any thread may call any method."""

    def __init__(self, ledger: Ledger, history: History, on_records: Callable[[], None]) -> None:
        self._ledger = ledger
        self._history = history
        self._on_records = on_records
        self._taking = threading.Lock()
        self._samples: float | None = None
        """Samples per user, as last taken from the leader."""
        self._too_many: float | None = None
        """Samples per user that the leader holds, and that do not fit on these shards."""

    def cursor(self) -> Cursor:
        """Where this service stands, once any update under way has been taken."""
        with self._taking:
            # A coordinator that has been closed for a copy still remembers the store before it.
            if self._ledger.version is None:
                raise UnavailableError(f"this service is {self._ledger.state}")
            return self._history.cursor()

    def take(self, cursor: Cursor, update: Update) -> str | None:
        """Commit the update that followed `cursor`. Returns why answers differ, if they do.

        The epochs are written first: without them a crash would leave versions of unknown making.
        """
        with self._taking:
            if cursor.version != self._ledger.store.version:
                return None  # A call that was given up for lost has arrived after all.
            with self._ledger.writing():
                self._history.adopt(update.epochs)
            self._commit(update)
        if self._too_many is None:
            return None
        return (
            f"the leader's {self._too_many:g} samples per user do not fit in sample_memory_mb on "
            "these shards, so answers differ from the leader's. Use the leader's --shards"
        )

    def digests(self) -> bytes:
        """What the leader needs to know of the records here."""
        return msgspec.msgpack.encode(records.digests(records.grouped(self._ledger.store)))

    def take_records(self, wanted: Records) -> None:
        """Store the groups of records that the leader holds differently."""
        with self._ledger.writing():
            records.overwrite(self._ledger.store, wanted)
        self._on_records()

    def _commit(self, update: Update) -> None:
        store = self._ledger.store
        positions = update.positions or store.positions
        # A number that does not fit is tried once, not at every batch.
        wanted = None if update.samples_per_user == self._too_many else update.samples_per_user
        resizing = wanted not in (None, self._samples)
        if update.events or resizing or positions != store.positions:
            sizing = None if wanted is None else Sizing(wanted, 0.0)
            self._ledger.commit(update.payload, "leader", (store.positions, positions), sizing)
            if wanted is not None:
                with self._ledger.locked(batch=True) as engine:
                    self._samples = engine.sizing.per_user
                self._too_many = None if self._samples == wanted else wanted
