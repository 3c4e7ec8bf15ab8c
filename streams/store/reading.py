"""Reading a store's tables, and checking them against its head.

Each function raises sqlite3.DatabaseError on damage, as SQLite does, and belongs in a transaction.
"""

import time
from collections.abc import Iterator
from sqlite3 import Connection, DatabaseError

import msgspec

from ...core.model.state import State
from ..positions import Positions
from .chunks import Chunks
from .errors import StoreError
from .schema import Head, batch_checksum, checksum
from .states import open_state, state_parts
from .stored import LoggedBatch

REMOVAL = b"remove_user"
"""A batch without these bytes removes no user."""


def check_pages(connection: Connection) -> None:
    """Run SQLite's own check of the file's structure."""
    (verdict,) = connection.execute("PRAGMA integrity_check(1)").fetchone()
    if verdict != "ok":
        raise DatabaseError(verdict.splitlines()[-1])


def read_head(connection: Connection) -> Head:
    """The head of the last commit."""
    rows = connection.execute("SELECT CAST(body AS BLOB), checksum FROM head").fetchall()
    if len(rows) != 1 or checksum(rows[0][0]) != rows[0][1]:
        raise DatabaseError("its head does not match its checksum")
    return msgspec.msgpack.decode(rows[0][0], type=Head)


def read_checkpoint(connection: Connection, head: Head) -> State:
    """The checkpoint in force. Its arrays are read, and so may raise, when they are sliced."""
    chunks = Chunks(connection, head)
    try:
        return open_state(chunks.read, head.checkpoint_bytes, check=not chunks.self_checking)
    except StoreError as error:
        raise DatabaseError(f"in its checkpoint, {error}") from None


def check_all(connection: Connection) -> Head:
    """Read everything once, in bounded memory."""
    head = read_head(connection)
    if head.checkpoint:
        for _ in state_parts(read_checkpoint(connection, head)):
            pass
    read_log(connection, head)
    read_records(connection, head)
    return head


def pending_removal(connection: Connection) -> float | None:
    """The present time if the log holds the removal of a user, else None."""
    found = connection.execute("SELECT 1 FROM log WHERE instr(body, ?) LIMIT 1", (REMOVAL,))
    return time.time() if found.fetchall() else None


def read_log(connection: Connection, head: Head) -> list[bytes]:
    """The batches after the checkpoint, which must lead from it to the head without a gap."""
    return [batch.payload for batch in batches_after(connection, head, head.checkpoint_version)]


def batches_after(connection: Connection, head: Head, version: int) -> Iterator[LoggedBatch]:
    """The batches that end after `version`, up to the head. The first may begin before it."""
    is_old = connection.execute("PRAGMA user_version").fetchone()[0] == 1
    column = "NULL" if is_old else "CAST(positions AS BLOB)"
    reached, may_straddle = version, version > head.checkpoint_version
    for after, events, body, expected, positions in connection.execute(
        f"SELECT version, events, CAST(body AS BLOB), checksum, {column} FROM log "
        "WHERE version > ? ORDER BY version",
        (version,),
    ):
        if batch_checksum(body, after, events, positions) != expected:
            raise DatabaseError(f"the batch after version {reached} does not match its checksum")
        if after - events > reached or (after - events < reached and not may_straddle):
            break
        decoded = None if positions is None else msgspec.msgpack.decode(positions, type=Positions)
        yield LoggedBatch(after, events, body, decoded)
        reached, may_straddle = after, False
    if reached < head.version:
        raise DatabaseError(f"its log breaks off at version {reached} of {head.version}")


def read_records(connection: Connection, head: Head) -> dict[str, dict[str, bytes]]:
    """Every record, by kind and key."""
    records: dict[str, dict[str, bytes]] = {}
    combined = 0
    for kind, key, body in connection.execute("SELECT kind, key, CAST(body AS BLOB) FROM records"):
        combined ^= checksum(body, kind, key)
        records.setdefault(kind, {})[key] = body
    if combined != head.records_checksum:
        raise DatabaseError("its records do not match their checksum")
    return records
