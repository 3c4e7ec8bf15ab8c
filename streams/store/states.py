"""A State as bytes, for checkpoints and for the wire.

The layout is a prefix (magic, format version, length of the manifest), the manifest in MessagePack,
each array in little-endian order, and a CRC-32 of all that. Parts are padded to eight bytes.
"""

import struct
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import msgspec
import numpy as np

from ...core.base.arrays import Array
from ...core.model.state import PIECE, Header, LazyArray, State
from .errors import DamagedStoreError
from .schema import FORMAT_VERSION, check_format

_MAGIC = b"SEEDSTAT"
_PREFIX = struct.Struct("<8sQQ")
_CHECKSUM = struct.Struct("<I")
_ALIGNMENT = 8
_CHECKED_AT_ONCE = 2**23

Read = Callable[[int, int], bytearray | memoryview]
"""Gives the bytes from one place to another, writable."""


class _Manifest(msgspec.Struct):
    header: Header
    arrays: list[tuple[str, str, int]]
    """The name, NumPy type and length of each."""


def state_parts(state: State) -> Iterator[memoryview]:
    """The encoding of `state` in parts of a few MB, which may share memory with its arrays."""
    checksum = 0
    for part in _parts(state):
        checksum = zlib.crc32(part, checksum)
        yield part
    yield memoryview(_CHECKSUM.pack(checksum))


def _parts(state: State) -> Iterator[memoryview]:
    kinds = {name: array.dtype.newbyteorder("<") for name, array in state.arrays.items()}
    listed = [(name, kinds[name].str, len(array)) for name, array in state.arrays.items()]
    manifest = msgspec.msgpack.encode(_Manifest(state.header, listed))
    yield memoryview(_PREFIX.pack(_MAGIC, FORMAT_VERSION, len(manifest)))
    yield memoryview(manifest)
    yield memoryview(bytes(-len(manifest) % _ALIGNMENT))
    for name, array in state.arrays.items():
        for start in range(0, len(array), PIECE):
            yield (
                np.ascontiguousarray(array[start : start + PIECE], kinds[name]).view(np.uint8).data
            )
        yield memoryview(bytes(-len(array) * kinds[name].itemsize % _ALIGNMENT))


def encode_state(state: State) -> bytes:
    """The whole state as bytes, with a format version and a checksum."""
    return b"".join(state_parts(state))


def decode_state(data: bytes | bytearray) -> State:
    """Undo `encode_state`, or raise StoreError. The arrays are writable, and share a bytearray."""
    body = memoryview(data if isinstance(data, bytearray) else bytearray(data))
    return open_state(lambda start, stop: body[start:stop], len(body), check=True).whole()


def open_state(read: Read, length: int, check: bool) -> State:
    """The state in so many bytes, with arrays that are read when sliced.

    With `check`, all bytes are first compared with the checksum.
    """
    end = length - _CHECKSUM.size
    if end < _PREFIX.size or bytes(read(0, len(_MAGIC))) != _MAGIC:
        raise DamagedStoreError("this is not a seedstream state")
    _, format_version, manifest_length = _PREFIX.unpack(read(0, _PREFIX.size))
    check_format(format_version, "the state")
    if check:
        checksum = 0
        for start in range(0, end, _CHECKED_AT_ONCE):
            checksum = zlib.crc32(read(start, min(start + _CHECKED_AT_ONCE, end)), checksum)
        if _CHECKSUM.pack(checksum) != bytes(read(end, length)):
            raise DamagedStoreError("the state does not match its checksum")
    reached = _PREFIX.size + manifest_length
    try:
        manifest = msgspec.msgpack.decode(read(_PREFIX.size, min(reached, end)), type=_Manifest)
        state = State(manifest.header, {})
        for name, kind, count in manifest.arrays:
            start, stored = reached + -reached % _ALIGNMENT, np.dtype(kind)
            reached = start + count * stored.itemsize
            if reached > end:
                raise ValueError(f"it ends within {name}")
            items = partial(_items, read, start, stored)
            state.arrays[name] = LazyArray(stored.newbyteorder("="), count, items)
    except (ValueError, TypeError, msgspec.DecodeError) as error:
        raise DamagedStoreError(f"the state cannot be read: {error}") from None
    return state


def _items(read: Read, place: int, kind: np.dtype[Any], start: int, stop: int) -> Array:
    data = read(place + start * kind.itemsize, place + stop * kind.itemsize)
    return np.frombuffer(data, kind).astype(kind.newbyteorder("="), copy=False)
