"""Reading a store's tables, and checking them against its head.

Each function raises sqlite3.DatabaseError on damage, as SQLite does, and belongs in a transaction.
"""

from sqlite3 import Connection, DatabaseError

import msgspec

from ...core.model.state import State
from .errors import StoreError
from .schema import Head, checksum
from .states import decode_state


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
    """The checkpoint in force."""
    data = bytearray()
    for (chunk,) in connection.execute(
        "SELECT CAST(body AS BLOB) FROM chunks WHERE checkpoint = ? ORDER BY number",
        (head.checkpoint,),
    ):
        data += chunk
    if len(data) != head.checkpoint_bytes:
        raise DatabaseError(f"its checkpoint has {len(data):,} of {head.checkpoint_bytes:,} bytes")
    try:
        return decode_state(data)
    except StoreError as error:
        raise DatabaseError(f"in its checkpoint, {error}") from None


def read_log(connection: Connection, head: Head) -> list[bytes]:
    """The batches after the checkpoint, which must lead from it to the head without a gap."""
    payloads = []
    reached = head.checkpoint_version
    for version, events, body, expected in connection.execute(
        "SELECT version, events, CAST(body AS BLOB), checksum FROM log ORDER BY version"
    ):
        if checksum(body, version, events) != expected:
            raise DatabaseError(f"the batch after version {reached} does not match its checksum")
        if version - events != reached:
            break
        payloads.append(body)
        reached = version
    if reached != head.version:
        raise DatabaseError(f"its log breaks off at version {reached} of {head.version}")
    return payloads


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
