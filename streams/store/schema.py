"""The SQLite file: its tables, its format version and its checksums."""

import contextlib
import os
import sqlite3
import zlib
from pathlib import Path

import msgspec

from ..positions import Positions
from .errors import StoreError

FILE_NAME = "seedstream.db"
FORMAT_VERSION = 2
PAGE_BYTES = 8192
_APPLICATION_ID = int.from_bytes(b"SEED")
_WAL_BYTES = 16 * 2**20
# Batches wait while the writer waits for readers to leave the write-ahead log.
_READER_WAIT_MS = 200

_TABLES = """
CREATE TABLE head (body BLOB NOT NULL, checksum INTEGER NOT NULL);
CREATE TABLE chunks (
    checkpoint INTEGER, number INTEGER, body BLOB NOT NULL, checksum INTEGER,
    PRIMARY KEY (checkpoint, number));
CREATE TABLE log (
    version INTEGER PRIMARY KEY, events INTEGER NOT NULL,
    body BLOB NOT NULL, checksum INTEGER NOT NULL, positions BLOB);
CREATE TABLE records (kind TEXT, key TEXT, body BLOB NOT NULL, PRIMARY KEY (kind, key));
"""


class Head(msgspec.Struct, frozen=True):
    """The one row that every commit rewrites. It says what the other tables must hold."""

    commits: int = 0
    version: int = 0
    positions: Positions = msgspec.field(default_factory=Positions)
    checkpoint: int = 0
    """The number of the checkpoint in force; 0 before the first."""
    checkpoint_version: int = 0
    checkpoint_bytes: int = 0
    log_bytes: int = 0
    records_checksum: int = 0
    """The exclusive or of the checksums of all records."""
    checked_chunks: bool = False
    """Whether each chunk of the checkpoint has a checksum of its own, as from format 2."""
    copies: int = 0
    """Changes when the file begins a life of its own, as a restored backup does."""
    removal: float | None = None
    """When the log first took the removal of a user, if it holds one."""


def checksum(body: bytes, *labels: int | str) -> int:
    """A CRC-32 over a row's body and the columns that say what it is."""
    return zlib.crc32(body, zlib.crc32(msgspec.msgpack.encode(labels)))


def batch_checksum(payload: bytes, version: int, events: int, positions: bytes | None) -> int:
    """That of a row of the log. Without positions it is format 1's."""
    return zlib.crc32(positions or b"", checksum(payload, version, events))


def head_row(head: Head) -> tuple[bytes, int]:
    """The columns of the `head` table."""
    body = msgspec.msgpack.encode(head)
    return body, checksum(body)


def check_format(format_version: int, what: str) -> None:
    """Refuse data from a later seedstream."""
    if format_version > FORMAT_VERSION:
        raise StoreError(
            f"{what} has format {format_version}, and this seedstream reads formats up to "
            f"{FORMAT_VERSION}. It was written by a newer seedstream: upgrade to read it"
        )


def create(path: Path) -> None:
    """Make an empty store, under another name first, so that a crash leaves no half-made one."""
    draft = path.with_suffix(".new")
    draft.unlink(missing_ok=True)
    connection = sqlite3.connect(draft, isolation_level=None)
    try:
        connection.executescript(
            f"PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA page_size = {PAGE_BYTES};"
            f"PRAGMA application_id = {_APPLICATION_ID}; PRAGMA user_version = {FORMAT_VERSION};"
            + _TABLES
        )
        connection.execute("INSERT INTO head VALUES (?, ?)", head_row(Head()))
    finally:
        connection.close()
    publish(draft, path)


def publish(draft: Path, path: Path) -> None:
    """Give a finished file its name, durably."""
    _sync(draft)
    draft.rename(path)
    _sync(path.parent)
    with contextlib.suppress(PermissionError):  # The folder itself may be new.
        _sync(path.parent.parent)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def connect(path: Path, read_only: bool) -> sqlite3.Connection:
    """Open a store's file. One that is foreign or newer is refused before anything is written."""
    options = "mode=ro" if read_only else "mode=rw"
    if read_only and not os.access(path.parent, os.W_OK) and not Path(f"{path}-wal").exists():
        options += "&immutable=1"  # SQLite would otherwise need to create its side files.
    connection = sqlite3.connect(
        f"{path.as_uri()}?{options}", uri=True, isolation_level=None, check_same_thread=False
    )
    try:
        if connection.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
            raise sqlite3.DatabaseError(f"{path.name} is empty or is another program's file")
        format_version = connection.execute("PRAGMA user_version").fetchone()[0]
        check_format(format_version, f"the store in {path.parent}")
        if not read_only:
            connection.executescript(
                "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON;"
                f"PRAGMA secure_delete = ON; PRAGMA journal_size_limit = {_WAL_BYTES};"
            )
    except BaseException:
        connection.close()
        raise
    return connection


def empty_wal(connection: sqlite3.Connection) -> bool:
    """Move the write-ahead log into the file and cut it to nothing, unless a reader needs it."""
    (patience,) = connection.execute("PRAGMA busy_timeout").fetchone()
    connection.execute(f"PRAGMA busy_timeout = {_READER_WAIT_MS}")
    try:
        return not connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]
    except sqlite3.DatabaseError:
        return False
    finally:
        connection.execute(f"PRAGMA busy_timeout = {patience}")
