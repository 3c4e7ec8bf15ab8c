"""Changes to a store's tables. Each belongs in a transaction, which must also write the head."""

from bisect import bisect
from collections.abc import Mapping
from itertools import accumulate
from sqlite3 import Connection

from msgspec.structs import replace

from .schema import Head, checksum

_BATCHES_AT_ONCE, _BYTES_AT_ONCE = 4096, 2**20

RecordChanges = Mapping[tuple[str, str], bytes | None]
"""Bodies by kind and key. None deletes."""


def change_records(connection: Connection, head: Head, changes: RecordChanges) -> Head:
    combined = head.records_checksum
    for name, body in changes.items():
        row = "FROM records WHERE kind = ? AND key = ?"
        for (old,) in connection.execute(f"SELECT body {row}", name).fetchall():
            combined ^= checksum(old, *name)
            connection.execute(f"DELETE {row}", name)
        if body is not None:
            combined ^= checksum(body, *name)
            connection.execute("INSERT INTO records VALUES (?, ?, ?)", (*name, body))
    return replace(head, records_checksum=combined)


def put_in_force(connection: Connection, head: Head, version: int, length: int) -> Head:
    """Go over to the next checkpoint, whose chunks are written. Readers skip the batches in it."""
    later = "SELECT total(length(body)) FROM log WHERE version > ?"
    (log_bytes,) = connection.execute(later, (version,)).fetchone()
    return replace(
        head,
        version=max(version, head.version),
        checkpoint=head.checkpoint + 1,
        checkpoint_version=version,
        checkpoint_bytes=length,
        checked_chunks=True,
        log_bytes=int(log_bytes),
    )


def drop_unused_batches(connection: Connection, head: Head) -> int:
    """Overwrite and free the first few batches that the checkpoint includes. Says how many."""
    oldest = connection.execute(
        "SELECT version, length(body) FROM log WHERE version <= ? ORDER BY version LIMIT ?",
        (head.checkpoint_version, _BATCHES_AT_ONCE),
    ).fetchall()
    fitting = bisect([*accumulate(length for _, length in oldest)], _BYTES_AT_ONCE)
    versions = [(version,) for version, _ in oldest[: max(fitting, 1)]]
    connection.executemany("DELETE FROM log WHERE version = ?", versions)
    return len(versions)


def drop_unused_chunk(connection: Connection, head: Head) -> int:
    """Overwrite and free a chunk of a replaced or unfinished checkpoint. Returns 0 if none is."""
    return connection.execute(
        "DELETE FROM chunks WHERE rowid IN "
        "(SELECT rowid FROM chunks WHERE checkpoint != ? LIMIT 1)",
        (head.checkpoint,),
    ).rowcount
