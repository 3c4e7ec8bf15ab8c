"""A checkpoint as rows of the table `chunks`, each under the place of its first byte."""

from collections.abc import Iterable, Iterator
from sqlite3 import Connection, DatabaseError

from .schema import Head, checksum

# A checkpoint is written a chunk to a transaction, and a batch waits for one chunk at most.
CHUNK_BYTES = 2**20


def rows(checkpoint: int, parts: Iterable[memoryview]) -> Iterator[tuple[int, int, bytes, int]]:
    """The rows that hold these bytes."""
    written, waiting = 0, bytearray()

    def row(length: int) -> tuple[int, int, bytes, int]:
        body = bytes(waiting[:length])
        del waiting[:length]
        return checkpoint, written, body, checksum(body, checkpoint, written)

    for part in parts:
        for start in range(0, len(part), CHUNK_BYTES):
            waiting += part[start : start + CHUNK_BYTES]
            if len(waiting) >= CHUNK_BYTES:
                yield row(CHUNK_BYTES)
                written += CHUNK_BYTES
    if waiting:
        yield row(len(waiting))


class Chunks:
    """The bytes of the checkpoint in force. It belongs in a transaction."""

    def __init__(self, connection: Connection, head: Head) -> None:
        self._connection, self._head = connection, head
        self.self_checking = head.checked_chunks
        """Whether `read` notices damage. Format 1 has only a checksum over the whole."""

    def read(self, start: int, stop: int) -> bytearray:
        """Raises DatabaseError if any of these bytes is missing or, where that shows, damaged."""
        data, reached = bytearray(stop - start), start
        number, whole = self._head.checkpoint, self._head.checkpoint_bytes
        column = "checksum" if self.self_checking else "NULL"
        for place, body, expected in self._connection.execute(
            f"SELECT number, CAST(body AS BLOB), {column} FROM chunks "
            "WHERE checkpoint = ?1 AND number < ?3 AND number >= "
            "(SELECT max(number) FROM chunks WHERE checkpoint = ?1 AND number <= ?2) "
            "ORDER BY number",
            (number, start, stop),
        ):
            if self.self_checking and checksum(body, number, place) != expected:
                raise DatabaseError(f"its checkpoint does not match its checksum at byte {place:,}")
            if place > reached:
                break
            piece = memoryview(body)[reached - place : stop - place]
            data[reached - start : reached - start + len(piece)] = piece
            reached += len(piece)
        if reached != stop:
            raise DatabaseError(f"its checkpoint has a gap at byte {reached:,} of {whole:,}")
        return data
