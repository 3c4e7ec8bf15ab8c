"""Avro in Confluent's framing, written by a second client, with a mock registry."""

import base64
import datetime as dt
import io
from decimal import Decimal

import confluent_kafka
import fastavro
import pytest

from seedstream.core.base.errors import InputError, UnavailableError
from seedstream.core.model.events import AddEdge, RemoveEdge
from seedstream.streams.kafka import KafkaSettings, parse_mapping
from seedstream.streams.kafka.mapping.decoder import Decoder
from seedstream.streams.kafka.wire.records import Record
from tests.support.mock_http import MockRegistry

NOON = dt.datetime(2025, 3, 1, 12, tzinfo=dt.UTC)


def record_of(name, **fields):
    listed = [{"name": field, "type": kind} for field, kind in fields.items()]
    return {"type": "record", "name": name, "fields": listed}


KEY = record_of("Key", a="long", b="string")
ROW = record_of(
    "Row",
    a="long",
    b="string",
    w=["null", {"type": "bytes", "logicalType": "decimal", "precision": 4, "scale": 2}],
    at=["null", {"type": "long", "logicalType": "timestamp-micros"}],
)
CHANGE = record_of("Change", before=["null", ROW], after=["null", "Row"], op="string")


def avro(schema, value):
    stream = io.BytesIO()
    fastavro.schemaless_writer(stream, schema, value)
    return stream.getvalue()


def mapping(topic):
    fields = 'source = "a"\ntarget = "b"\nweight = "w"\ntime = "at"'
    table = f'kind = "edge"\nenvelope = "debezium"\nformat = "avro"\n{fields}'
    return parse_mapping(f"[topics.{topic}]\n{table}")


def test_a_registry_outage_makes_records_wait(broker, coordinator):
    topic = broker.topic()
    producer = confluent_kafka.Producer({"bootstrap.servers": broker.address, "linger.ms": 100})
    login = {"schema_registry_username": "me", "schema_registry_password": "s3cret"}
    with MockRegistry("Basic " + base64.b64encode(b"me:s3cret").decode()) as registry:
        key, change, later = map(registry.register, (KEY, CHANGE, ROW))
        row = {"a": 1, "b": "x", "w": Decimal("0.25"), "at": NOON}
        inserted = change + avro(CHANGE, {"after": row, "op": "c"})
        options = {"mapping": mapping(topic), "schema_registry": registry.url, **login}
        with coordinator.ingesting(broker.address, topic, **options):
            producer.produce(topic, inserted)
            producer.flush(60)
            coordinator.reach(1)
            registry.outage = 503, b"down"
            producer.produce(topic, inserted)  # Its schema is known.
            producer.produce(topic, later + avro(ROW, {"a": 2, "b": "y"}))
            producer.produce(topic, None, key + avro(KEY, row))
            producer.flush(60)
            assert "s3cret" not in coordinator.error("waiting for schema 3")
            coordinator.reach(2)
            assert coordinator.positions().offsets == {topic: {0: 2}}
            registry.outage = None
            assert coordinator.settle(4).refused == 0
    first = AddEdge(1, "x", weight=0.25, time=NOON.timestamp())
    assert coordinator.events() == [first, first, AddEdge(2, "y"), RemoveEdge(1, "x")]
    assert registry.requests.count("/schemas/ids/2") == 1
    with broker.admin() as admin:
        assert f"{topic}.dead-letters" not in admin.list_topics()


@pytest.fixture
def registry():
    with MockRegistry() as mock:
        settings = KafkaSettings("127.0.0.1:1", "t", mapping=mapping("t"), schema_registry=mock.url)
        decoder = Decoder(settings)
        mock.decode = lambda value, key=None: decoder.decode(Record("t", 0, 0, 0, key, value))
        yield mock
        decoder.close()


@pytest.mark.parametrize(
    "outage",
    [(None, b""), (500, {}), (401, {}), (429, b""), (404, b"<html>"), (200, b"<html>"), (302, b"")],
)
def test_no_failure_of_the_registry_refuses_a_record(registry, outage):
    value, key = registry.register(ROW), registry.register(KEY)
    registry.outage = outage
    with pytest.raises(UnavailableError, match="waiting for schema 1"):
        registry.decode(value + avro(ROW, {"a": 1, "b": "x"}))
    with pytest.raises(UnavailableError, match="waiting for schema 2"):
        registry.decode(None, key + avro(KEY, {"a": 1, "b": "x"}))


def test_schemas_that_refer_to_others(registry):
    registry.register(ROW, "rows")
    outer = record_of("Change", before=["null", "Row"], after=["null", "Row"], op="string")
    frame = registry.register(outer, references=[{"name": "Row", "subject": "rows", "version": 1}])
    value = {"before": {"a": 1, "b": "x"}, "op": "d"}
    assert registry.decode(frame + avro(CHANGE, value)) == [RemoveEdge(1, "x")]


def test_bad_avro_is_refused(registry):
    good = registry.register(ROW) + avro(ROW, {"a": 1, "b": "x"})
    for value, reason in [
        (b'{"a": 1}', "framing"),
        (good[:-1], "is not Avro of schema 1"),
        (good + b"x", "left over"),
        (b"\0\0\0\1\0", "has no schema 256"),
        (registry.register({}, schemaType="PROTOBUF"), "not Avro"),
        (registry.register({"type": "nonsense"}), "cannot be read"),
    ] * 2:
        with pytest.raises(InputError, match=reason):
            registry.decode(value)
    assert len(registry.requests) == 4
