"""A file's bytes: from a path or standard input, and out of any archive."""

import bz2
import gzip
import io
import lzma
import os
import re
import shutil
import sys
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ....core.base import limits
from ....core.base.errors import InputError
from ..base.inputs import File
from ..base.reading import Reading, listed, printable, shown

_HEAD_BYTES = 2**14
_BLOCK_BYTES = 2**20
_MOST_WRAPPINGS = 4
_COMPRESSIONS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](?:1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_NOT_DATA = re.compile(r"(?i)(?:^|/)(?:__MACOSX/|\.[^./]|readme|licen[cs]e|meta\.|ent\.)")
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)


@dataclass
class Stream:
    """An open file, unpacked. `head` is its start, which reading `data` still gives."""

    name: str
    data: IO[bytes]
    head: bytes
    workbook: zipfile.ZipFile | None = None
    sheet: str | None = None
    path: Path | None = None
    """The file on disk, if it is a regular one that needs no unpacking."""
    cleanup: ExitStack = field(default_factory=ExitStack)
    """Closed with the stream."""

    def whole(self) -> bytes:
        """All the bytes, for formats that cannot be read in parts."""
        blocks: list[bytes] = []
        while block := self.data.read(_BLOCK_BYTES):
            blocks.append(block)
            check_document(self.name, len(blocks) * _BLOCK_BYTES)
        return b"".join(blocks)


def check_document(name: str, size: int) -> None:
    if size > limits.DOCUMENT_BYTES:
        raise InputError(
            f"{name}: passes the limit of {limits.DOCUMENT_BYTES:,} bytes for a format that is "
            "parsed whole; convert it to CSV or Parquet"
        )


def check_expansion(name: str, packed: int, unpacked: int) -> None:
    if unpacked > max(limits.EXPANDED_BYTES, packed * limits.EXPANSION):
        raise InputError(
            f"{name}: expands past the limit of {limits.EXPANSION} times its size; "
            "if you trust it, unpack it first"
        )


class _Metered(io.RawIOBase):
    """Shows a stream's head without using it up, and reports how much has been read."""

    def __init__(self, source: IO[bytes], on_read: Callable[[int], None]) -> None:
        self._source = source
        self._on_read = on_read
        self.head = self._unread = source.read(_HEAD_BYTES)
        self.count = len(self.head)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if self._unread:
            block, self._unread = self._unread[: len(buffer)], self._unread[len(buffer) :]
        else:
            block = self._source.read(min(len(buffer), _BLOCK_BYTES))
            self.count += len(block)
            self._on_read(self.count)
        buffer[: len(block)] = block
        return len(block)


@contextmanager
def open_stream(file: File, reading: Reading) -> Iterator[Stream]:
    """Open `file`. Faults of the disk or the archive, now or on reading, become InputError."""
    name = "standard input" if file == "-" else printable(os.fspath(file))
    try:
        with ExitStack() as stack:
            if file == "-":
                source, path, part, size = sys.stdin.buffer, None, None, 0
            else:
                path, part = _locate(Path(file).expanduser(), name)
                source, size = stack.enter_context(path.open("rb")), path.stat().st_size
            stage = f"reading {name}"
            packed = _Metered(source, lambda done: reading.progress(stage, done, size))
            stream = _unpack(name, packed, part, stack)
            if stream.head is packed.head and path is not None and path.is_file():
                stream.path = path
            stack.enter_context(stream.cleanup)
            yield stream
    except _DAMAGE as error:
        raise InputError(f"{name}: is damaged or cut short: {printable(error)}") from None
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {printable(error.strerror or error)}") from None


def _locate(path: Path, name: str) -> tuple[Path, str | None]:
    """The file on disk, and the member or sheet that the rest of the path names."""
    if not path.exists():
        for parent in path.parents:
            if parent.is_file():
                return parent, path.relative_to(parent).as_posix()
        raise InputError(f"{name}: no such file")
    return path, None


def _unpack(name: str, packed: _Metered, part: str | None, stack: ExitStack) -> Stream:
    layer = packed
    for _ in range(_MOST_WRAPPINGS):
        data = io.BufferedReader(layer)
        openers = [opener for magic, opener in _COMPRESSIONS.items() if re.match(magic, layer.head)]
        if openers:
            inner = openers[0](data)
        elif layer.head.startswith(_ZIP):
            archive = stack.enter_context(zipfile.ZipFile(_spool(data, stack)))
            if "xl/workbook.xml" in archive.namelist():
                assert archive.fp is not None
                return Stream(name, archive.fp, layer.head, archive, part)
            inner, part = _zip_member(name, archive, part, packed.count), None
        elif layer.head[257:263] in (b"ustar\0", b"ustar "):
            tar = stack.enter_context(tarfile.TarFile(fileobj=_spool(data, stack)))
            files = [member.name for member in tar if member.isfile()]
            inner, part = tar.extractfile(_choose(name, files, part)), None
        elif part is not None:
            raise InputError(f"{name}: no such file")
        else:
            return Stream(name, data, layer.head)
        stack.enter_context(inner)
        layer = _Metered(inner, lambda done: check_expansion(name, packed.count, done))
    raise InputError(f"{name}: is packed more than {_MOST_WRAPPINGS - 1} times over")


def _spool(data: IO[bytes], stack: ExitStack) -> IO[bytes]:
    """Archives need to seek, which a pipe or a decompressor cannot."""
    copy = stack.enter_context(tempfile.SpooledTemporaryFile(limits.EXPANDED_BYTES))  # noqa: SIM115
    shutil.copyfileobj(data, copy)
    copy.seek(0)
    return copy


def _zip_member(name: str, archive: zipfile.ZipFile, part: str | None, packed: int) -> IO[bytes]:
    if "mimetype" in archive.namelist() or "[Content_Types].xml" in archive.namelist():
        raise InputError(f"{name}: is an office document but not xlsx; save it as xlsx or CSV")
    member = _choose(name, [item.filename for item in archive.filelist if not item.is_dir()], part)
    check_expansion(name, packed, archive.getinfo(member).file_size)
    return open_member(name, archive, member)


def open_member(name: str, archive: zipfile.ZipFile, member: str) -> IO[bytes]:
    try:
        return archive.open(member)
    except RuntimeError:
        raise InputError(f"{name}: has a password or an unknown compression; unpack it") from None


def _choose(name: str, members: list[str], part: str | None) -> str:
    if part is not None:
        for member in members:
            if PurePosixPath(member) == PurePosixPath(part):
                return member
        raise InputError(f"{name}: the archive has no {shown(part)}; it holds {listed(members)}")
    data = [member for member in members if not _NOT_DATA.search(member)] or members
    graphs = [member for member in data if member.endswith((".gml", ".mtx", ".graphml", ".gexf"))]
    for candidates in (data, graphs):
        if len(candidates) == 1:
            return candidates[0]
    if not data:
        raise InputError(f"{name}: the archive is empty")
    parts = [
        member for member in data if re.match(r"part[-_]\D{0,2}\d", PurePosixPath(member).name)
    ]
    if len(parts) > 1:
        raise InputError(f"{name}: holds the parts of a table; unpack it, and give their folder")
    raise InputError(f"{name}: holds {listed(data)}; name one, as in {name}/{printable(data[0])}")
