"""Our reader of record batches, against kafka-python's writer and what real brokers leave."""

import contextlib
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st
from kafka.record.memory_records import MemoryRecordsBuilder

from seedstream.streams.kafka.wire.records import DamagedBatchError, Place, split, unpack
from tests.support.ingestion import user
from tests.support.service import until

PLACE = Place("t", 0)
_BYTES = st.none() | st.binary(max_size=300)
_HEADERS = st.lists(st.tuples(st.text(max_size=5), st.binary(max_size=200)), max_size=2)


def built(records, form=2, codec=0):
    builder = MemoryRecordsBuilder(form, codec, 2**20)
    for record in records:
        builder.append(*record)
    builder.close()
    return bytes(builder.buffer())


def read(data, start=0):
    return [r for batch in split(PLACE, data, []) for r in unpack(PLACE, batch.data, start)]


@given(
    st.lists(st.tuples(st.integers(0, 2**45), _BYTES, _BYTES, _HEADERS), min_size=1, max_size=5),
    st.integers(0, 4),
)
def test_it_reads_what_another_writes(records, codec):
    data = built(records, codec=codec)
    found = read(data + data[:-1])
    assert [(r.timestamp, r.key, r.value, r.headers) for r in found] == records
    assert [record.offset for record in read(data, 1)] == list(range(1, len(records)))


def test_the_formats_before_kafka_0_11():
    found = read(built([(5, b"k", b"v", []), (6, None, None, [])], form=1))
    assert [(r.offset, r.key, r.value) for r in found] == [(0, b"k", b"v"), (1, None, None)]


def test_a_changed_byte_is_never_taken():
    data = built([(5, b"key", b"value", [])])
    for at in range(17, len(data)):
        with pytest.raises(DamagedBatchError):
            read(data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :])


def empty_control_batches(folder):
    found = 0
    for segment in folder.glob("*.log"):
        with contextlib.suppress(FileNotFoundError, struct.error):
            data, at = segment.read_bytes(), 0
            while at < len(data):
                length, attributes, count = struct.unpack_from(">8xi9xh34xi", data, at)
                found += bool(attributes & 0x20 and count == 0)
                at += 12 + length
    return found


def test_a_compacted_topic_with_an_empty_control_batch(own_broker, coordinator):
    cleaning = {"min_cleanable_dirty_ratio": 0, "delete_retention_ms": 0, "segment_ms": 50}
    topic = own_broker.topic(cleanup_policy="compact", **cleaning)
    own_broker.produce(topic, [user("replaced")])
    with contextlib.closing(own_broker.producer(transactional_id=topic)) as crashed:
        crashed.init_transactions()
        crashed.begin_transaction()
        crashed.send(topic, user("aborted"), b"aborted").get(60)
        with contextlib.closing(own_broker.producer(transactional_id=topic)) as restarted:
            restarted.init_transactions()

    with contextlib.closing(own_broker.producer()) as producer:

        def cleaned():
            producer.send(topic, user("filler"), b"k").get(60)
            return empty_control_batches(own_broker.folder / "data" / f"{topic}-0")

        until(cleaned, what="the cleaner to empty the marker's batch")
        end = producer.send(topic, user("last"), b"last").get(60).offset + 1
    with coordinator.ingesting(own_broker.address, topic):
        coordinator.settle(end)
    assert set(coordinator.users()) == {"filler", "last"}


def test_a_header_whose_name_is_not_utf8(broker, coordinator):
    class Raw(str):
        def encode(self, *_):
            return b"\xff\xfe"

    topic = broker.topic()
    with contextlib.closing(broker.producer()) as producer:
        for value in user("ann"), b"bad", user("bo"):
            producer.send(topic, value, headers=[(Raw("ab"), b"1")]).get(60)
    with coordinator.ingesting(broker.address, topic):
        coordinator.settle(3)
    assert coordinator.users() == ["ann", "bo"]
    assert broker.records(f"{topic}.dead-letters")[0].headers[0] == ("\\xff\\xfe", b"1")
