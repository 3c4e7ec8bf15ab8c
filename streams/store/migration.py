"""Bringing a store of an earlier format up to date. A kill at any point loses nothing."""

from sqlite3 import Connection

from msgspec.structs import replace

from . import reading, schema
from .chunks import CHUNK_BYTES


def migrate(connection: Connection) -> None:
    """Make the store one of the current format, in one transaction.

    The checkpoint and the log stay as they are: format 2 reads both.
    """
    if connection.execute("PRAGMA user_version").fetchone()[0] == schema.FORMAT_VERSION:
        return
    _blank_free_pages(connection)
    try:
        connection.execute("BEGIN IMMEDIATE")
        connection.execute("ALTER TABLE chunks ADD COLUMN checksum INTEGER")
        connection.execute("ALTER TABLE log ADD COLUMN positions BLOB")
        head = replace(
            reading.read_head(connection),
            removal=reading.pending_removal(connection),
        )
        connection.execute("UPDATE head SET body = ?, checksum = ?", schema.head_row(head))
        connection.execute(f"PRAGMA user_version = {schema.FORMAT_VERSION}")
        connection.commit()
    finally:
        connection.rollback()


def _blank_free_pages(connection: Connection) -> None:
    """Format 1 left old checkpoints and logs in the free pages, with the ids of removed users.

    So fill those pages with zeros, as chunks of no checkpoint, and free them again.
    """
    while free := connection.execute("PRAGMA freelist_count").fetchone()[0]:
        connection.execute(
            "INSERT INTO chunks SELECT -1, coalesce(max(number), 0) + 1, zeroblob(?) "
            "FROM chunks WHERE checkpoint = -1",
            (min(free * schema.PAGE_BYTES, 16 * CHUNK_BYTES),),
        )
    while connection.execute(
        "DELETE FROM chunks WHERE rowid IN (SELECT rowid FROM chunks WHERE checkpoint = -1 LIMIT 1)"
    ).rowcount:
        pass
