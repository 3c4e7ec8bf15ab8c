"""Kafka's record batches, as a fetch returns them.

kafka-python's own reader stalls for good on an empty control batch, and on a header's name that
is not UTF-8. Brokers serve both.
"""

import struct
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import msgspec
from kafka import codec, errors
from kafka.record.legacy_records import LegacyRecordBatch
from kafka.record.util import calc_crc32c, encode_varint

from ....core.base.errors import UnavailableError

# First offset, length of the rest, leader epoch and format. The formats before 2 have a checksum
# in the epoch's place, and the last offset in the first's.
_FRAME = struct.Struct(">qiib")
_LENGTH_ENDS, _CHECKED_FROM = 12, 21
# Checksum, attributes, last offset's delta, first and latest timestamp, producer, count.
_HEADER = struct.Struct(">17xIhiqqq6xi")
_CODEC, _APPEND_TIME, _TRANSACTIONAL, _CONTROL = 0x07, 0x08, 0x10, 0x20
_CODECS = {1: codec.gzip_decode, 2: codec.snappy_decode, 3: codec.lz4_decode, 4: codec.zstd_decode}
_ABORT = b"\0\0"


class Place(NamedTuple):
    """A partition."""

    topic: str
    partition: int

    def __str__(self) -> str:
        return f"partition {self.partition} of topic {self.topic!r}"


class Record(msgspec.Struct, gc=False):
    """One record. `timestamp` is in milliseconds since 1970, and below 0 if there is none."""

    topic: str
    partition: int
    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None
    packed_headers: bytes = b"\0"

    @property
    def origin(self) -> str:
        """TOPIC/PARTITION/OFFSET."""
        return f"{self.topic}/{self.partition}/{self.offset}"

    @property
    def headers(self) -> list[tuple[str, bytes]]:
        """A null value is given as empty, and bytes of a name that are not UTF-8 as `\\xff`."""
        data, headers = self.packed_headers, []
        count, at = _varint(data, 0)
        for _ in range(count):
            name, at = _sized(data, at)
            value, at = _sized(data, at)
            headers.append(((name or b"").decode(errors="backslashreplace"), value or b""))
        return headers


class RecordBatch(NamedTuple):
    """A checked batch that is still packed."""

    data: memoryview | None
    """None if it holds a transaction's marker or aborted records."""
    end: int
    """The offset after it, also where compaction has taken its last records."""
    epoch: int
    """That of the leader that wrote it, or below 0."""


class DamagedBatchError(UnavailableError):
    """A batch cannot be read. It is fetched again, and never skipped."""


def split(
    place: Place, fetched: bytes, aborted: Iterable[tuple[int, int]]
) -> Iterator[RecordBatch]:
    """The whole batches in `fetched`. `aborted` holds (first offset, producer) of transactions."""
    view, at = memoryview(fetched), 0
    coming, aborting = sorted(aborted, reverse=True), set()
    while at + _FRAME.size <= len(view):
        first, length, epoch, form = _FRAME.unpack_from(view, at)
        data = view[at : at + _LENGTH_ENDS + max(length, 0)]
        if len(data) < _LENGTH_ENDS + length:
            return  # Brokers cut a fetch off at a number of bytes.
        at += len(data)
        if form < 2 and len(data) >= _FRAME.size:
            yield RecordBatch(data, first + 1, -1)
            continue
        if len(data) < _HEADER.size:
            raise DamagedBatchError(f"the batch at offset {first} of {place} is too short")
        checksum, attributes, last, _, _, producer, count = _HEADER.unpack_from(data)
        if calc_crc32c(data[_CHECKED_FROM:]) != checksum:
            raise DamagedBatchError(f"the batch at offset {first} of {place} fails its checksum")
        while coming and coming[-1][0] <= first + last:
            aborting.add(coming.pop()[1])
        dropped = attributes & _TRANSACTIONAL and producer in aborting
        if dropped and attributes & _CONTROL:
            markers = unpack(place, data, 0)  # Compaction may have left none.
            if markers and (markers[0].key or b"")[2:4] == _ABORT:
                aborting.remove(producer)
        wanted = count and not dropped and not attributes & _CONTROL
        yield RecordBatch(data if wanted else None, first + last + 1, epoch)


def unpack(place: Place, data: memoryview, start: int) -> list[Record]:
    """A batch's records from the offset `start` on."""
    first, _, _, form = _FRAME.unpack_from(data)
    try:
        records = _legacy(place, data, form) if form < 2 else _records(place, data, first)
    except Exception as error:  # Each codec has errors of its own.
        raise DamagedBatchError(
            f"the batch at offset {first} of {place} cannot be unpacked: {error!r}"
        ) from None
    if records and records[0].offset < start:
        return [record for record in records if record.offset >= start]
    return records


def pack_headers(headers: Sequence[tuple[str, bytes]]) -> bytes:
    """What `Record.packed_headers` holds."""
    packed = bytearray()
    encode_varint(len(headers), packed.append)
    for name, value in headers:
        for part in name.encode(), value:
            encode_varint(len(part), packed.append)
            packed += part
    return bytes(packed)


def _records(place: Place, batch: memoryview, first: int) -> list[Record]:
    _, attributes, _, began, latest, _, count = _HEADER.unpack_from(batch)
    data = bytes(batch[_HEADER.size :])
    if attributes & _CODEC:
        data = bytes(_CODECS[attributes & _CODEC](data))
    appended = attributes & _APPEND_TIME
    topic, partition = place
    records, at = [], 0
    for _ in range(count):
        length, at = _varint(data, at)
        end = at + length
        later, at = _varint(data, at + 1)
        further, at = _varint(data, at)
        key, at = _sized(data, at)
        value, at = _sized(data, at)
        if at >= end:
            raise ValueError("a record is longer than it says")
        timestamp = latest if appended else began + later
        records.append(
            Record(topic, partition, first + further, timestamp, key, value, data[at:end])
        )
        at = end
    if at != len(data):
        raise ValueError("its records do not fill it")
    return records


def _legacy(place: Place, data: memoryview, form: int) -> list[Record]:
    batch = LegacyRecordBatch(data, form)
    if not batch.validate_crc():
        raise errors.CorruptRecordError("it fails its checksum")
    return [Record(*place, old.offset, old.timestamp or -1, old.key, old.value) for old in batch]


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """A zigzag integer, and the place after it."""
    number = data[at]
    if number > 127:
        number, shift, byte = number & 127, 7, number
        while byte > 127:
            at += 1
            byte = data[at]
            number |= (byte & 127) << shift
            shift += 7
    return (number >> 1) ^ -(number & 1), at + 1


def _sized(data: bytes, at: int) -> tuple[bytes | None, int]:
    length, at = _varint(data, at)
    return (None, at) if length < 0 else (data[at : at + length], at + length)
