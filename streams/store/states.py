"""A State as bytes, for checkpoints and for the wire.

The layout is a prefix (magic, format version, length of the manifest), the manifest in MessagePack,
each array in little-endian order, and a CRC-32 of all that. Parts are padded to eight bytes.
"""

import struct
import zlib
from collections.abc import Iterator

import msgspec
import numpy as np

from ...core.model.state import Header, State
from .errors import DamagedStoreError
from .schema import FORMAT_VERSION, check_format

_MAGIC = b"SEEDSTAT"
_PREFIX = struct.Struct("<8sQQ")
_CHECKSUM = struct.Struct("<I")
_ALIGNMENT = 8


class _Manifest(msgspec.Struct):
    header: Header
    arrays: list[tuple[str, str, int]]
    """The name, NumPy type and length of each."""


def state_parts(state: State) -> Iterator[memoryview]:
    """The encoding of `state` in parts, which share memory with its arrays."""
    arrays = {
        name: np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
        for name, array in state.arrays.items()
    }
    listed = [(name, array.dtype.str, len(array)) for name, array in arrays.items()]
    manifest = msgspec.msgpack.encode(_Manifest(state.header, listed))
    front = _PREFIX.pack(_MAGIC, FORMAT_VERSION, len(manifest)) + manifest
    checksum = 0
    for part in [memoryview(front), *(array.view(np.uint8).data for array in arrays.values())]:
        for piece in part, memoryview(bytes(-len(part) % _ALIGNMENT)):
            checksum = zlib.crc32(piece, checksum)
            yield piece
    yield memoryview(_CHECKSUM.pack(checksum))


def encode_state(state: State) -> bytes:
    """The whole state as bytes, with a format version and a checksum."""
    return b"".join(state_parts(state))


def decode_state(data: bytes | bytearray) -> State:
    """Undo `encode_state`, or raise StoreError. The arrays are writable, and share a bytearray."""
    if len(data) < _PREFIX.size + _CHECKSUM.size or not data.startswith(_MAGIC):
        raise DamagedStoreError("this is not a seedstream state")
    _, format_version, manifest_length = _PREFIX.unpack_from(data)
    body = memoryview(data if isinstance(data, bytearray) else bytearray(data))[: -_CHECKSUM.size]
    check_format(format_version, "the state")
    if _CHECKSUM.pack(zlib.crc32(body)) != data[-_CHECKSUM.size :]:
        raise DamagedStoreError("the state does not match its checksum")
    end = _PREFIX.size + manifest_length
    arrays = {}
    try:
        manifest = msgspec.msgpack.decode(body[_PREFIX.size : end], type=_Manifest)
        for name, kind, length in manifest.arrays:
            start = end + -end % _ALIGNMENT
            array = np.frombuffer(body, np.dtype(kind), length, start)
            arrays[name] = array.astype(array.dtype.newbyteorder("="), copy=False)
            end = start + array.nbytes
    except (ValueError, TypeError, msgspec.DecodeError) as error:
        raise DamagedStoreError(f"the state cannot be read: {error}") from None
    return State(manifest.header, arrays)
