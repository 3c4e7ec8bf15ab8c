"""The leader's side: its log, as followers read it."""

import threading
import time
from collections import deque
from contextlib import suppress
from itertools import takewhile
from typing import NamedTuple

import msgspec

from ...core.base.errors import UnavailableError
from ...core.selection.sizing import Sizing
from ...streams.positions import Positions
from ...streams.store import StoreWriteError
from ..live.ledger import Ledger
from . import records
from .history import History
from .messages import Cursor, Update, decode

# A follower that has everything is answered after this long, so it also hears of a quiet leader.
_WAIT_SECONDS = 1.0
# A recovery moves the version without a commit, so those who wait look again this often.
_LOOK_SECONDS = 0.25
_SIZING_SECONDS = 0.1
# A follower applies an update as one batch, during which its queries wait.
_UPDATE_BYTES = 2**20
# A checkpoint empties the store's log. Followers that are behind by less than this go on anyway.
_RECENT_BYTES = 64 * 2**20
_BYTES_BESIDE_PAYLOAD = 400


class _Batch(NamedTuple):
    version: int
    """The version after it."""
    events: int
    payload: bytes
    positions: Positions | None
    samples_per_user: float | None = None


class Feed:
    """Any thread may call any method. Only `reached` serves on a service that does not lead."""

    def __init__(self, ledger: Ledger, leading: bool) -> None:
        self.history = History(ledger.store)
        self._ledger = ledger
        self._store = ledger.store
        self._news = threading.Condition()
        self._recent: deque[_Batch] = deque()
        self._recent_bytes = 0
        self._followed = False
        self._committed = -1
        self._unrecorded_start = self._store.version if leading else None
        ledger.on_commit = self._note
        with suppress(StoreWriteError):  # A full disk must not keep queries from being answered.
            self._record_start()

    def reached(self, version: int, timeout: float) -> int | None:
        """The version that queries see, once it is `version` or `timeout` seconds have passed."""
        deadline = time.monotonic() + timeout
        with self._news:
            while (seen := self._visible()) is None or seen < version:
                if (left := deadline - time.monotonic()) <= 0:
                    break
                self._news.wait(min(left, _LOOK_SECONDS))
        return seen

    def read(self, body: bytes) -> bytes:
        """The Update that follows a Cursor. If there is nothing yet, this waits a little."""
        cursor = decode(body, Cursor)
        if self._store.empty:
            raise UnavailableError(f"the service is {self._ledger.state}")
        self._record_start()
        self._followed = True
        standing = self.history.standing(cursor)
        update = None
        if standing == "following" and cursor.version is not None:
            update, standing = self._after(cursor.version), "behind"
        refusal = Update(standing=standing, leader_version=self._store.version)
        return msgspec.msgpack.encode(update or refusal)

    def records(self, body: bytes) -> bytes:
        """The groups of records that differ from a follower's, given its digests."""
        theirs = decode(body, dict[str, bytes])
        return msgspec.msgpack.encode(records.differing(records.grouped(self._store), theirs))

    def _after(self, version: int) -> Update | None:
        """None if the events after `version` are gone."""
        visible = self.reached(version + 1, _WAIT_SECONDS)
        # A batch is stored before it is applied, and only then is its number of samples known.
        if (self._store.version if visible is None else visible) <= version:
            return self._update([self._standstill(version)], 0)
        batches = self._remembered(version) or self._stored(version)
        if not batches:
            return None
        return self._update(batches, version - (batches[0].version - batches[0].events))

    def _standstill(self, version: int) -> _Batch:
        """What may change without events: Kafka's positions, and the samples that fit in memory."""
        with suppress(UnavailableError), self._ledger.locked(timeout=_SIZING_SECONDS) as engine:
            if engine.version == version:
                return _Batch(version, 0, b"\x90", self._store.positions, engine.sizing.per_user)
        return _Batch(version, 0, b"\x90", None)

    def _remembered(self, version: int) -> list[_Batch]:
        with self._news:
            later = list(takewhile(lambda batch: batch.version > version, reversed(self._recent)))
        if not later or later[-1].version - later[-1].events > version:
            return []
        batches, size = [], 0
        while later and size < _UPDATE_BYTES:
            batches.append(later.pop())
            size += len(batches[-1].payload)
        return batches

    def _stored(self, version: int) -> list[_Batch]:
        found = self._store.batches_after(version, _UPDATE_BYTES)
        return [] if found is None else [_Batch(*row) for row in found[0]]

    def _update(self, batches: list[_Batch], held: int) -> Update:
        """Join batches, less the first `held` events. Their bounds do not change answers."""
        parts = [msgspec.msgpack.decode(each.payload, type=list[msgspec.Raw]) for each in batches]
        events = [event for part in parts for event in part][held:]
        moved = [batch.positions for batch in batches if batch.positions is not None]
        return Update(
            standing="following",
            leader_version=self._store.version,
            epochs=self.history.epochs,
            events=len(events),
            payload=msgspec.msgpack.encode(events),
            positions=moved[-1] if moved else None,
            samples_per_user=batches[-1].samples_per_user,
            records=self._store.records_checksum,
        )

    def _note(
        self, version: int, events: int, payload: bytes, positions: Positions, sizing: Sizing
    ) -> None:
        with suppress(StoreWriteError):
            self._record_start()
        with self._news:
            if self._followed and events:
                self._remember(_Batch(version, events, payload, positions, sizing.per_user))
            self._committed = version
            self._news.notify_all()

    def _remember(self, batch: _Batch) -> None:
        recent = self._recent
        # A batch in which the engine was lost is stored, but never comes by here.
        if recent and recent[-1].version != batch.version - batch.events:
            recent.clear()
            self._recent_bytes = 0
        recent.append(batch)
        self._recent_bytes += len(batch.payload) + _BYTES_BESIDE_PAYLOAD
        while self._recent_bytes > _RECENT_BYTES:
            self._recent_bytes -= len(recent.popleft().payload) + _BYTES_BESIDE_PAYLOAD

    def _visible(self) -> int | None:
        version = self._ledger.version
        return None if version is None else max(version, self._committed)

    def _record_start(self) -> None:
        with self._news:
            if self._unrecorded_start is not None:
                self.history.begin_epoch(self._unrecorded_start)
                self._unrecorded_start = None
