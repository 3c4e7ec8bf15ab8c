"""Room on disk for what must be read to its end before any of it can be used."""

from __future__ import annotations

import io
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from ....core.base.errors import InputError
from ..base.lazy import pl
from ..base.reading import printable
from .opening import Stream

IN_MEMORY = 2**25
"""So many bytes need no temporary file."""


def seekable(stream: Stream) -> IO[bytes]:
    """A copy of the stream's data, good until the stream is closed."""
    start = stream.data.read(IN_MEMORY)
    if len(start) < IN_MEMORY:
        return io.BytesIO(start)
    copy = _scratch(stream)
    for source in io.BytesIO(start), stream.data:
        while block := source.read(2**20):
            with _writing(stream):
                copy.write(block)
                copy.flush()
    return copy


class Parked:
    """Frames of text from one stream, to which later ones may add columns."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._waiting: list[pl.DataFrame] = []
        self._bytes = 0.0
        self._file: IO[bytes] | None = None
        self._lengths: list[int] = []

    def add(self, frame: pl.DataFrame) -> None:
        if self._bytes >= IN_MEMORY:
            self._file = self._file or _scratch(self._stream)
            packed = pl.concat(self._waiting, how="diagonal").write_ipc(None, compression="lz4")
            with _writing(self._stream):
                self._lengths.append(self._file.write(packed.getvalue()))
                self._file.flush()
            self._waiting, self._bytes = [], 0
        self._waiting.append(frame)
        self._bytes += frame.estimated_size() + 16 * frame.height * frame.width

    def read(self) -> Iterator[pl.DataFrame]:
        """All the rows, in frames that have all the columns."""
        if not self._waiting:
            return
        last = pl.concat(self._waiting, how="diagonal")
        if self._file is not None:
            self._file.seek(0)
            for length in self._lengths:
                frame = pl.read_ipc(self._file.read(length))
                yield pl.concat([last.clear(), frame], how="diagonal")
        yield last


def _scratch(stream: Stream) -> IO[bytes]:
    with _writing(stream):
        return stream.cleanup.enter_context(tempfile.TemporaryFile())


@contextmanager
def _writing(stream: Stream) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{stream.name}: cannot be kept in a temporary file while it is read: "
            f"{printable(error.strerror or error)}; name a folder with room in TMPDIR"
        ) from None
