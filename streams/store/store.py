"""A data folder, open for reading or writing."""

import contextlib
import sqlite3
import threading
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from msgspec.structs import replace

from ...core.model.events import Event
from ...core.model.state import State
from ..codec import unpack_events
from ..positions import Positions
from . import reading, schema
from .errors import DamagedStoreError, StoreError, StoreWriteError
from .lock import LOCK_NAME, Lock, marked_commits
from .schema import FILE_NAME, Head, checksum
from .states import state_parts

# A checkpoint is written a chunk to a transaction, and a batch waits for one chunk at most.
_CHUNK_BYTES = 2**20
# A checkpoint is due once the log passes either size. Both grow with the checkpoint, so that the
# cost of checkpoints per event does not grow with the network.
_LOG_EVENTS = 100_000
_CHECKPOINT_BYTES_PER_LOG_EVENT = 256
_LOG_BYTES = 32 * 2**20
_REPLAY_EVENTS = 20_000
_DAMAGE_CODES = (None, sqlite3.SQLITE_ERROR, sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


@dataclass
class Stored:
    """A store's content at one commit, all of it checked.

    To get the network, restore an engine from `state` and apply each of `batches()`.
    """

    state: State
    log: list[bytes]
    version: int
    """The version after the log."""
    positions: Positions
    records: dict[str, dict[str, bytes]]

    def batches(self) -> Iterator[list[Event]]:
        """The events after `state`, in order. Small batches are joined, to replay quickly."""
        events: list[Event] = []
        for payload in self.log:
            events += unpack_events(payload)
            if len(events) >= _REPLAY_EVENTS:
                yield events
                events = []
        if events:
            yield events


class Store:
    """One network on disk. Any thread may call any method.

    A write that returns is on disk and survives any crash. One that raises StoreWriteError has
    changed nothing, and the store stays usable.
    """

    def __init__(self, folder: Path | str, *, read_only: bool = False, wait: float = 0) -> None:
        """Open the store in `folder`, or raise StoreError with the cause.

        A writer creates the store if need be and locks it, waiting up to `wait` seconds for another
        to leave. A reader takes no lock, and may read while a service writes.
        """
        self.folder = Path(folder).absolute()
        self._path = self.folder / FILE_NAME
        self._writing = threading.Lock()
        self._turnstile = threading.Lock()
        self._checkpointing = threading.Lock()
        self._lock: Lock | None = None
        with self._refusals(), contextlib.ExitStack() as undo:
            if not read_only:
                self.folder.mkdir(parents=True, exist_ok=True)
                self._lock = Lock(self.folder, wait)
                undo.callback(self._lock.release)
            acknowledged = marked_commits(self.folder)
            if not self._path.exists():
                if acknowledged or Path(f"{self._path}-wal").exists():
                    raise sqlite3.DatabaseError(f"{FILE_NAME} is missing")
                if read_only:
                    raise StoreError(f"there is no store in {self.folder}")
                schema.create(self._path)
            # Look read-only first: a writer would fold a damaged write-ahead log into the file.
            with self._snapshot() as connection:
                self._head = reading.read_head(connection)
            if self._head.commits < acknowledged:
                raise sqlite3.DatabaseError(
                    f"it holds {self._head.commits:,} of {acknowledged:,} acknowledged commits, so "
                    f"{FILE_NAME}-wal was lost or damaged, or an older {FILE_NAME} was put in. To "
                    f"go on from version {self._head.version} all the same, delete {LOCK_NAME}"
                )
            self._connection = schema.connect(self._path, read_only)
            undo.pop_all()

    @property
    def empty(self) -> bool:
        """Whether the store still awaits its first `checkpoint`, which gives it a network."""
        return self._head.checkpoint == 0

    @property
    def version(self) -> int:
        """The version after the last stored batch."""
        return self._head.version

    @property
    def positions(self) -> Positions:
        """The Kafka positions that belong to `version`."""
        return self._head.positions

    @property
    def checkpoint_due(self) -> bool:
        """Whether the log has grown enough to be replaced by a checkpoint."""
        head = self._head
        most_events = max(_LOG_EVENTS, head.checkpoint_bytes // _CHECKPOINT_BYTES_PER_LOG_EVENT)
        most_bytes = max(_LOG_BYTES, head.checkpoint_bytes)
        return head.version - head.checkpoint_version >= most_events or head.log_bytes >= most_bytes

    def load(self) -> Stored:
        """Read and check everything, as of one commit. Raises StoreError if empty or damaged."""
        with self._snapshot() as connection:
            head = reading.read_head(connection)
            if not head.checkpoint:
                raise StoreError(f"the store in {self.folder} holds no network yet")
            reading.check_pages(connection)
            return Stored(
                reading.read_checkpoint(connection, head),
                reading.read_log(connection, head),
                head.version,
                head.positions,
                reading.read_records(connection, head),
            )

    def append(self, payload: bytes, events: int, positions: Positions | None = None) -> int:
        """Commit a batch, together with the positions after it if given. Returns the new version.

        `payload` is `encode_events(batch, "msgpack")` and `events` its length, which may be 0.
        The engine must have checked the batch, because it will be replayed.
        """
        with self._transaction() as connection:
            if self.empty:
                raise ValueError("a store needs a checkpoint before its first batch")
            version = self._head.version + events
            if events:
                row = (version, events, payload, checksum(payload, version, events))
                connection.execute("INSERT INTO log VALUES (?, ?, ?, ?)", row)
            self._commit(
                version=version,
                positions=self._head.positions if positions is None else positions,
                log_bytes=self._head.log_bytes + (len(payload) if events else 0),
            )
        return version

    def checkpoint(self, state: State) -> None:
        """Make `state` the checkpoint, and drop the batches that it includes.

        May run in a background thread while `append` goes on; later batches are kept. `state` must
        not change meanwhile. Until this returns, the old checkpoint and log stay in force. A state
        older than the checkpoint in force is ignored.
        """
        version = state.header.version
        with self._checkpointing:
            if version < self._head.checkpoint_version:
                return
            if not self.empty and not self._ends_batch(version):
                raise ValueError(f"no stored batch ends at version {version}")
            self._drop_unused_chunks()
            try:
                self._write_checkpoint(state)
            finally:
                with contextlib.suppress(StoreWriteError):  # The next checkpoint tries again.
                    self._drop_unused_chunks()

    def records(self, kind: str) -> dict[str, bytes]:
        """The records of one kind, by key."""
        with self._snapshot() as connection:
            return reading.read_records(connection, reading.read_head(connection)).get(kind, {})

    def write_records(self, changes: Mapping[tuple[str, str], bytes | None]) -> None:
        """Put records by (kind, key), and delete those given as None: all or none."""
        with self._transaction() as connection:
            combined = self._head.records_checksum
            for name, body in changes.items():
                row = "FROM records WHERE kind = ? AND key = ?"
                for (old,) in connection.execute(f"SELECT body {row}", name).fetchall():
                    combined ^= checksum(old, *name)
                    connection.execute(f"DELETE {row}", name)
                if body is not None:
                    combined ^= checksum(body, *name)
                    connection.execute("INSERT INTO records VALUES (?, ?, ?)", (*name, body))
            self._commit(records_checksum=combined)

    def backup(self, destination: Path | str) -> int:
        """Copy the store, as of one commit, into a new or empty folder. Returns the copy's version.

        Writers are not held up. The copy is the single file FILE_NAME, has been read back and
        checked, and makes the folder a data folder. On StoreError no copy is left.
        """
        target = Path(destination).absolute() / FILE_NAME
        draft = target.with_suffix(".new")
        with self._refusals(f"cannot back up into {target.parent}"):
            target.parent.mkdir(parents=True, exist_ok=True)
            if any(target.parent.iterdir()):
                raise StoreError(f"cannot back up into {target.parent}: it is not empty")
            try:
                with contextlib.closing(schema.connect(self._path, read_only=True)) as connection:
                    connection.execute("VACUUM INTO ?", (str(draft),))
                with contextlib.closing(schema.connect(draft, read_only=True)) as connection:
                    head = reading.read_head(connection)
                    if head.checkpoint:
                        reading.read_checkpoint(connection, head)
                    reading.read_log(connection, head)
                    reading.read_records(connection, head)
                schema.publish(draft, target)
            finally:
                draft.unlink(missing_ok=True)
        return head.version

    def close(self) -> None:
        """Wait for a running checkpoint, then release the folder."""
        with self._checkpointing, self._writing:
            self._connection.close()
            if self._lock is not None:
                self._lock.release()
                self._lock = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _ends_batch(self, version: int) -> bool:
        with self._transaction() as connection:
            found = connection.execute("SELECT 1 FROM log WHERE version = ?", (version,)).fetchall()
        return bool(found) or version == self._head.checkpoint_version

    def _write_checkpoint(self, state: State) -> None:
        number, version = self._head.checkpoint + 1, state.header.version
        written = 0
        for part in state_parts(state):
            for start in range(0, len(part), _CHUNK_BYTES):
                chunk = part[start : start + _CHUNK_BYTES]
                with self._transaction() as connection:
                    connection.execute(
                        "INSERT INTO chunks VALUES (?, ?, ?)", (number, written, chunk)
                    )
                    connection.commit()
                written += len(chunk)
        with self._transaction() as connection:
            connection.execute("DELETE FROM log WHERE version <= ?", (version,))
            (log_bytes,) = connection.execute("SELECT total(length(body)) FROM log").fetchone()
            self._commit(
                version=max(version, self._head.version),
                checkpoint=number,
                checkpoint_version=version,
                checkpoint_bytes=written,
                log_bytes=int(log_bytes),
            )

    def _drop_unused_chunks(self) -> None:
        """Free the pages of replaced and unfinished checkpoints, for the next one to reuse."""
        dropped = 1
        while dropped:
            with self._transaction() as connection:
                dropped = connection.execute(
                    "DELETE FROM chunks WHERE rowid IN "
                    "(SELECT rowid FROM chunks WHERE checkpoint != ? LIMIT 8)",
                    (self._head.checkpoint,),
                ).rowcount
                connection.commit()

    @contextlib.contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        """A write transaction, rolled back unless the body commits it."""
        # Locks are not fair. Queueing at a second one keeps a checkpoint from starving batches.
        with self._turnstile:
            self._writing.acquire()
        try:
            if self._lock is None:
                raise StoreError(f"the store in {self.folder} is not open for writing")
            try:
                self._connection.execute("BEGIN IMMEDIATE")
                yield self._connection
            finally:
                self._connection.rollback()
        except sqlite3.DatabaseError as error:
            raise StoreWriteError(f"cannot write to the store in {self.folder}: {error}") from None
        finally:
            self._writing.release()

    def _commit(self, **changes: object) -> None:
        """End the open transaction. The order is: rows and head, sync, memory, then the mark."""
        assert self._lock is not None
        head: Head = replace(self._head, commits=self._head.commits + 1, **changes)
        self._connection.execute("UPDATE head SET body = ?, checksum = ?", schema.head_row(head))
        self._connection.commit()
        self._head = head
        self._lock.mark(head.commits)

    @contextlib.contextmanager
    def _snapshot(self) -> Iterator[sqlite3.Connection]:
        """A connection of its own that sees one commit, and holds up no writer."""
        with (
            self._refusals(),
            contextlib.closing(schema.connect(self._path, read_only=True)) as connection,
        ):
            connection.execute("BEGIN")
            yield connection

    @contextlib.contextmanager
    def _refusals(self, failure: str | None = None) -> Iterator[None]:
        """Restate what SQLite and the file system raise."""
        failure = failure or f"cannot open the store in {self.folder}"
        try:
            yield
        except OSError as error:
            raise StoreError(f"{failure}: {error.strerror}") from None
        # A damaged page can yield a null for a body, or text that is not UTF-8.
        except (sqlite3.DatabaseError, TypeError, UnicodeError) as error:
            code = getattr(error, "sqlite_errorcode", None)
            if (code and code & 0xFF) not in _DAMAGE_CODES:
                raise StoreError(f"{failure}: {error}") from None
            raise DamagedStoreError(
                f"the store in {self.folder} is damaged: {error}. "
                "A backup can be restored into an empty folder"
            ) from None
