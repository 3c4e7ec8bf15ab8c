"""A data folder, open for reading or writing."""

import contextlib
import dataclasses
import sqlite3
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Self

import msgspec
from msgspec.structs import replace

from ...core.model.state import LazyArray, State
from ..positions import Positions
from . import chunks, reading, schema, writing
from .copying import back_up
from .errors import Refusals, StoreError, StoreWriteError
from .lock import LOCK_NAME, Lock, marked_commits
from .migration import migrate
from .schema import FILE_NAME, Head
from .states import state_parts
from .stored import LoggedBatch, Stored
from .writing import RecordChanges

# A checkpoint is due once the log passes either size. Both grow with the checkpoint, so that the
# cost of checkpoints per event does not grow with the network.
_LOG_EVENTS = 100_000
_CHECKPOINT_BYTES_PER_LOG_EVENT = 256
_LOG_BYTES = 32 * 2**20
# Or this many seconds after a user was removed, so that the id does not stay on disk.
ERASURE_SECONDS = 900


class Store:
    """One network on disk. Any thread may call any method.

    A write that returns is on disk and survives any crash. One that raises StoreWriteError has
    changed nothing, and the store stays usable.
    """

    def __init__(self, folder: Path | str, *, read_only: bool = False, wait: float = 0) -> None:
        """Open the store in `folder`, or raise StoreError with the cause.

        A writer creates the store if need be and locks it, waiting up to `wait` seconds for another
        to leave, and migrates an older format. A reader takes no lock, and may read meanwhile.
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
            undo.callback(self._connection.close)
            if not read_only:
                migrate(self._connection)
                self._head = head = reading.read_head(self._connection)
                if head.commits and not acknowledged:
                    # By the clock, so that two restores of one backup differ as well.
                    self._connection.execute("BEGIN IMMEDIATE")
                    self._commit(replace(head, copies=max(head.copies + 1, int(time.time()))))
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
    def copies(self) -> int:
        """A number that grows whenever a backup or another copy is first opened for writing."""
        return self._head.copies

    @property
    def records_checksum(self) -> int:
        """A number that changes with the records."""
        return self._head.records_checksum

    @property
    def checkpoint_due(self) -> bool:
        """Whether the log has grown enough for a checkpoint, or holds a user to be erased."""
        head = self._head
        if head.removal is not None and abs(time.time() - head.removal) >= ERASURE_SECONDS:
            return True
        most_events = max(_LOG_EVENTS, head.checkpoint_bytes // _CHECKPOINT_BYTES_PER_LOG_EVENT)
        most_bytes = max(_LOG_BYTES, head.checkpoint_bytes)
        return head.version - head.checkpoint_version >= most_events or head.log_bytes >= most_bytes

    def load(self) -> Stored:
        """Read and check everything, as of one commit. Raises StoreError if empty or damaged."""
        with self.opened() as stored:
            return dataclasses.replace(stored, state=stored.state.whole())

    @contextlib.contextmanager
    def opened(self, thorough: bool = True) -> Iterator[Stored]:
        """`load` in bounded memory: the state's arrays are read when sliced, within the block.

        Unless `thorough`, it leaves out SQLite's pass over the whole file.
        """
        with contextlib.ExitStack() as stack:
            with self._refusals():
                connection = schema.connect(self._path, read_only=True)
                stack.callback(connection.close)
                connection.execute("BEGIN")
                head = reading.read_head(connection)
                if not head.checkpoint:
                    raise StoreError(f"the store in {self.folder} holds no network yet")
                if thorough:
                    reading.check_pages(connection)
                state = reading.read_checkpoint(connection, head)
                log = reading.read_log(connection, head)
                records = reading.read_records(connection, head)
            for name, array in state.arrays.items():
                assert isinstance(array, LazyArray)
                state.arrays[name] = dataclasses.replace(array, read=self._refusals()(array.read))
            yield Stored(state, log, head.version, head.positions, records)

    def append(self, payload: bytes, events: int, positions: Positions | None = None) -> int:
        """Commit a batch, together with the positions after it if given. Returns the new version.

        `payload` is `encode_events(batch, "msgpack")` and `events` its length, which may be 0.
        The engine must have checked the batch, because it will be replayed.
        """
        with self._transaction() as connection:
            if self.empty:
                raise ValueError("a store needs a checkpoint before its first batch")
            head, version = self._head, self._head.version + events
            if events:
                reached = None if positions is None else msgspec.msgpack.encode(positions)
                digest = schema.batch_checksum(payload, version, events, reached)
                row = (version, events, payload, digest, reached)
                connection.execute("INSERT INTO log VALUES (?, ?, ?, ?, ?)", row)
                head = replace(head, version=version, log_bytes=head.log_bytes + len(payload))
                if head.removal is None and reading.REMOVAL in payload:
                    head = replace(head, removal=time.time())
            self._commit(head if positions is None else replace(head, positions=positions))
        return version

    def batches_after(
        self, version: int, most_bytes: int
    ) -> tuple[list[LoggedBatch], int, Positions] | None:
        """The next batches, at least one if any, and the latest commit's version and positions.

        The first may begin before `version`. None means that a checkpoint has replaced them.
        """
        with self._snapshot() as connection:
            head, found = reading.read_head(connection), []
            if version < head.checkpoint_version:
                return None
            for batch in reading.batches_after(connection, head, version):
                found.append(batch)
                if (most_bytes := most_bytes - len(batch.payload)) <= 0:
                    break
        return found, head.version, head.positions

    def checkpoint(self, state: State, records: RecordChanges | None = None) -> None:
        """Make `state` the checkpoint, and drop the batches that it includes.

        May run in a background thread while `append` goes on; later batches are kept. `state` must
        not change meanwhile. Until this returns, the old checkpoint and log stay in force. A state
        older than the checkpoint in force is ignored. What is dropped is overwritten on disk.

        Any `records` change in the transaction that puts it in force.
        """
        version = state.header.version
        with self._checkpointing:
            if version < self._head.checkpoint_version:
                return
            if not self.empty and not self._ends_batch(version):
                raise ValueError(f"no stored batch ends at version {version}")
            self._drop_unused()
            try:
                self._write_checkpoint(state, records or {})
            finally:
                with contextlib.suppress(StoreWriteError):  # The next checkpoint tries again.
                    self._drop_unused()
            with contextlib.suppress(StoreWriteError):
                if self._head.removal is not None:
                    self._finish_erasing()

    def records(self, kind: str) -> dict[str, bytes]:
        """The records of one kind, by key."""
        return self.all_records().get(kind, {})

    def all_records(self) -> dict[str, dict[str, bytes]]:
        """The records by kind and key."""
        with self._snapshot() as connection:
            return reading.read_records(connection, reading.read_head(connection))

    def write_records(self, changes: RecordChanges) -> None:
        """Put records by (kind, key), and delete those given as None: all or none."""
        with self._transaction() as connection:
            self._commit(writing.change_records(connection, self._head, changes))

    def check(self) -> None:
        """Read everything in bounded memory, and raise DamagedStoreError if it fails a check."""
        with self._snapshot() as connection:
            reading.check_pages(connection)
            reading.check_all(connection)

    def backup(self, destination: Path | str) -> int:
        """Copy the store, as of one commit, into a new or empty folder. Returns the copy's version.

        Writers are not held up. The copy is the single file FILE_NAME, has been read back and
        checked, and makes the folder a data folder. On StoreError no copy is left.
        """
        return back_up(self.folder, Path(destination).absolute())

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

    def _write_checkpoint(self, state: State, records: RecordChanges) -> None:
        written = 0
        for row in chunks.rows(self._head.checkpoint + 1, state_parts(state)):
            with self._transaction() as connection:
                connection.execute("INSERT INTO chunks VALUES (?, ?, ?, ?)", row)
                connection.commit()
            written += len(row[2])
        with self._transaction() as connection:
            head = writing.put_in_force(connection, self._head, state.header.version, written)
            self._commit(writing.change_records(connection, head, records))

    def _finish_erasing(self) -> None:
        """Empty the write-ahead log, which holds old pages, and note what is left to erase."""
        with self._turnstile, self._writing:
            emptied = schema.empty_wal(self._connection)
        with self._transaction() as connection:
            # A reader may have been in the way. Then a later checkpoint tries again.
            removal = reading.pending_removal(connection) if emptied else time.time()
            self._commit(replace(self._head, removal=removal))

    def _drop_unused(self) -> None:
        """Free the pages of replaced and unfinished checkpoints and of old batches, for reuse.

        Both grow with the network, so they go a little at a time, with appends in between.
        """
        for drop in writing.drop_unused_batches, writing.drop_unused_chunk:
            dropped = 1
            while dropped:
                with self._transaction() as connection:
                    dropped = drop(connection, self._head)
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

    def _commit(self, head: Head) -> None:
        """End the open transaction. The order is: rows and head, sync, memory, then the mark."""
        assert self._lock is not None
        head = replace(head, commits=head.commits + 1)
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

    def _refusals(self, failure: str | None = None) -> Refusals:
        return Refusals(self.folder, failure or f"cannot open the store in {self.folder}")
