"""The loop that keeps a follower current. It runs in the server, so no actor sees a token."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

import msgspec

from ...core.base.errors import InputError, SeedstreamError, UnavailableError
from ...core.base.progress import Progress
from ...core.model.status import FollowerStatus
from ...streams.store import Store
from ..base.metrics import ServerMetrics
from . import copying
from .history import History
from .messages import Cursor, Records, Update, decode

log = logging.getLogger(__name__)

_RETRY_SECONDS = 0.5
# A copy is heavy work for the leader too, so one that failed is not tried again at once.
_RECOPY_SECONDS = 30.0
# Records are read whole to compare them. That may take this share of the time.
_RECORDS_SHARE = 0.1
_STOP_SECONDS = 5.0
# A killed coordinator may hold the store a moment longer.
_LOCK_WAIT = 10


class Leader(Protocol):
    """The service that is followed. Each method raises UnavailableError while it is away."""

    address: str

    def read(self, cursor: bytes) -> bytes:
        """`Feed.read`."""

    def records(self, digests: bytes) -> bytes:
        """`Feed.records`."""

    def download(self, path: Path) -> None:
        """Write a backup of its store."""


class UnrelatedError(SeedstreamError):
    """The follower and the leader hold different networks. A person must say which is right."""


class Follower:
    """Call `prepare` before the coordinator starts, and `start` once it is ready.

    Whatever goes wrong afterwards, the service goes on answering from what it has, and says so in
    its status, its metrics and its log.
    """

    def __init__(self, leader: Leader, folder: Path, metrics: ServerMetrics) -> None:
        self._leader = leader
        self._folder = folder
        self._metrics = metrics
        self._stopping = threading.Event()
        self._thread: threading.Thread | None = None
        self._leader_version: int | None = None
        self._error: str | None = None
        self._records: int | None = None
        """The checksum of the leader's records, as last copied."""
        self._next_records = self._next_copy = 0.0
        self._mark: tuple[int, float] | None = None
        """A version that the leader had and this service lacks, and when that was heard."""
        metrics.following.set(1)
        metrics.follower_current.set_to_current_time()

    def status(self, version: int) -> FollowerStatus:
        """How this service stands, given the version that it answers from."""
        known = self._leader_version
        lag = None if known is None else max(known - version, 0)
        return FollowerStatus(
            leader=self._leader.address, leader_version=known, lag=lag, error=self._error
        )

    def prepare(self, progress: Progress) -> None:
        """Give the folder a store that can follow. Only an empty one waits for the leader."""
        with Store(self._folder, wait=_LOCK_WAIT) as store:
            cursor = History(store).cursor()
        while True:
            try:
                progress("waiting for the leader", 0, 0)
                update = self._ask(cursor)
                if update.standing != "following":
                    progress("copying the leader", 0, 0)
                    self._fetch(cursor, update)
                    copying.install(self._folder)
                return
            except SeedstreamError as error:
                empty = cursor.version is None
                if isinstance(error, UnrelatedError) or (
                    empty and not isinstance(error, UnavailableError)
                ):
                    raise
                self._report(str(error))
                if not empty:
                    return
            time.sleep(_RETRY_SECONDS)

    def start(self, call: Callable[..., Any], restart: Callable[[], None]) -> None:
        """Follow until `stop`. `call` runs a method of the Coordinator; `restart` makes it anew."""
        self._thread = threading.Thread(
            target=self._run, args=(call, restart), name="follower", daemon=True
        )
        self._thread.start()

    def stop(self) -> None:
        """End the loop. A copy under way is not waited for: it is safe to cut off at any point."""
        self._stopping.set()
        if self._thread is not None:
            self._thread.join(_STOP_SECONDS)

    def _run(self, call: Callable[..., Any], restart: Callable[[], None]) -> None:
        while not self._stopping.is_set():
            try:
                self._report(self._step(call, restart))
                continue
            except SeedstreamError as error:
                self._report(str(error))
            except Exception as error:
                if not self._stopping.is_set():
                    self._report(f"following failed: {error!r}", error)
            self._stopping.wait(_RETRY_SECONDS)

    def _step(self, call: Callable[..., Any], restart: Callable[[], None]) -> str | None:
        """Take one update. Returns what is wrong nevertheless, if anything."""
        if copying.fetched(self._folder):
            self._swap(call, restart)
        cursor: Cursor = call("replica.cursor")
        update = self._ask(cursor)
        if update.standing != "following":
            if time.monotonic() < self._next_copy:
                raise UnavailableError(self._error or "waiting to copy the leader again")
            try:
                self._fetch(cursor, update)
            finally:
                self._next_copy = time.monotonic() + _RECOPY_SECONDS
            self._next_copy = 0.0
            return self._error
        version = cursor.version or 0
        self._note_lag(version, update.leader_version)
        try:
            problem: str | None = call("replica.take", cursor, update)
        except InputError as error:
            raise SeedstreamError(
                f"cannot apply the leader's events ({error}). Upgrade followers before their leader"
            ) from None
        self._note_lag(version + update.events, update.leader_version)
        self._copy_records(call, update.records)
        return problem

    def _ask(self, cursor: Cursor) -> Update:
        update = decode(self._leader.read(msgspec.msgpack.encode(cursor)), Update)
        if update.standing == "unrelated":
            self._leader_version = None
            raise UnrelatedError(
                f"{self._folder} holds another network than the leader at {self._leader.address}. "
                "If the leader's is the right one, start this follower on an empty data folder"
            )
        self._leader_version = update.leader_version
        return update

    def _note_lag(self, version: int, leader_version: int) -> None:
        """Under a steady stream the lag is never 0, so being current means passing a mark."""
        self._metrics.follower_lag.set(leader_version - version)
        self._mark = self._mark or (leader_version, time.time())
        if version >= self._mark[0]:
            self._metrics.follower_current.set(self._mark[1])
            self._mark = None

    def _copy_records(self, call: Callable[..., Any], checksum: int) -> None:
        started = time.monotonic()
        if checksum == self._records or started < self._next_records:
            return
        if wanted := decode(self._leader.records(call("replica.digests")), Records):
            call("replica.take_records", wanted)
        self._records = checksum
        self._next_records = started + (time.monotonic() - started) / _RECORDS_SHARE

    def _fetch(self, cursor: Cursor, update: Update) -> None:
        reason = "first" if cursor.version is None else update.standing
        facts = {"reason": reason, "version": cursor.version, "leader": update.leader_version}
        log.info("copying the leader", extra=facts)
        if reason == "diverged":
            self._report("the leader was restored or reconfigured; copying it again")
        elif reason == "behind":
            self._report("the leader no longer has the events that are missing; copying it again")

        def download(path: Path) -> None:
            self._leader.download(path)
            if reason == "diverged":
                kept = {"folder": str(copying.set_aside(self._folder)), "version": cursor.version}
                log.warning("kept what this follower held and the leader does not", extra=kept)

        copying.fetch(self._folder, download)
        self._metrics.follower_copies.labels(reason).inc()

    def _swap(self, call: Callable[..., Any], restart: Callable[[], None]) -> None:
        if self._stopping.is_set():
            raise UnavailableError("the service is stopping")
        with suppress(UnavailableError):
            call("close")
        try:
            copying.install(self._folder)
        finally:
            self._records = self._mark = None
            restart()

    def _report(self, error: str | None, unforeseen: Exception | None = None) -> None:
        if error != self._error:
            if error is None:
                log.info("following the leader", extra={"version": self._leader_version})
            else:
                log.warning("not following the leader", extra={"cause": error}, exc_info=unforeseen)
        self._error = error
        self._metrics.follower_error.set(error is not None)
