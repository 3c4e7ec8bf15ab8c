"""Backlogs in each form of record, on Gowalla (Cho et al. 2011), beside the last release.

Every backlog removes the same edges and adds them again, so each starts from the same network.
The forms take turns, as a shared machine's speed drifts. Records are not compressed, and a
Debezium deletion is followed by its tombstone, as Debezium's defaults have it.
"""

import contextlib
import io
import json
import random
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import confluent_kafka
import fastavro
import numpy as np

from tests.support.broker import Broker
from tests.support.mock_http import MockRegistry
from tests.support.service import Service, until
from tests.support.traffic import edge_pairs

from . import release
from .networks import real_network
from .report import Table, timed

_CHANGES, _TURNS = 80_000, 3
_MICROSECONDS = 1_740_830_400_000_000
_SOURCE = {
    "version": "3.7.1.Final",
    "connector": "postgresql",
    "name": "shop",
    "ts_ms": _MICROSECONDS // 1000,
    "snapshot": "false",
    "db": "postgres",
    "sequence": '["27184712","27184768"]',
    "ts_us": _MICROSECONDS,
    "ts_ns": _MICROSECONDS * 1000,
    "schema": "public",
    "table": "follows",
    "txId": 771,
    "lsn": 27184768,
}
_MAPPING = """
[topics.{}]
envelope = "debezium"
format = "{}"
kind = "edge"
source = "followee_id"
target = "follower_id"
time = "created_at"
"""

_Change = tuple[bool, str, str]
"""Whether the edge is added, its source and its target."""
_Records = list[tuple[bytes | None, bytes | None]]


def _json(value: Any) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode()


def _own(changes: list[_Change]) -> _Records:
    return [
        (None, _json({"op": "add_edge" if added else "remove_edge", "source": u, "target": v}))
        for added, u, v in changes
    ]


def _envelope(number: int, added: bool, source: str, target: str) -> dict[str, Any]:
    row = {"id": number, "follower_id": int(target), "followee_id": int(source)}
    row["created_at"] = _MICROSECONDS + number
    rows = {"before": None if added else row, "after": row if added else None}
    times = {name: _SOURCE[name] for name in ("ts_ms", "ts_us", "ts_ns")}
    return rows | {"source": _SOURCE, "op": "c" if added else "d"} | times


def _debezium(changes: list[_Change], write: Callable[[Any], bytes]) -> _Records:
    records: _Records = []
    for number, change in enumerate(changes):
        key = write({"id": number})
        records.append((key, write(_envelope(number, *change))))
        if not change[0]:
            records.append((key, None))
    return records


def _writer(registry: MockRegistry | None) -> Callable[[Any], bytes]:
    """Writes keys and envelopes with their schemas: Avro's in a registry, or else Connect's."""

    def connect(name: str, value: Any) -> dict[str, Any]:
        if not isinstance(value, dict):
            kind = "string" if isinstance(value, str) else "int64"
            return {"type": kind, "optional": False, "field": name}
        fields = [connect(*each) for each in value.items()]
        title = f"shop.public.follows.{name}"
        return {"type": "struct", "fields": fields, "optional": True, "name": title, "field": name}

    def avro(name: str, value: Any) -> Any:
        if not isinstance(value, dict):
            return "string" if isinstance(value, str) else "long"
        fields = [{"name": n, "type": ["null", avro(n, each)]} for n, each in value.items()]
        return {"type": "record", "name": name, "fields": fields}

    full = _envelope(0, True, "0", "0")
    shapes = {len(shape): shape for shape in ({"id": 0}, full | {"before": full["after"]})}
    if registry is None:
        heads = {
            n: b'{"schema":%b,"payload":' % _json(connect("Value", s)) for n, s in shapes.items()
        }
        return lambda value: heads[len(value)] + _json(value) + b"}"
    schemas = {size: avro("Value", shape) for size, shape in shapes.items()}
    parsed = {n: (registry.register(s), fastavro.parse_schema(s)) for n, s in schemas.items()}

    def write(value: Any) -> bytes:
        frame, schema = parsed[len(value)]
        fastavro.schemaless_writer(stream := io.BytesIO(), schema, value)
        return frame + stream.getvalue()

    return write


def _drain(broker: Broker, service: Service, topic: str, records: _Records, events: int) -> float:
    """Changes a second, from a backlog appearing whole to its last change being visible."""
    goal = service.get("/v1/status")["version"] + events
    options = {"bootstrap.servers": broker.address, "transactional.id": topic, "log_level": 0}
    producer = confluent_kafka.Producer(options | {"queue.buffering.max.messages": 0})
    producer.init_transactions(120)
    producer.begin_transaction()
    for key, value in records:
        producer.produce(topic, value, key, partition=0)
    producer.commit_transaction(120)
    return (
        events / timed(lambda: until(lambda: service.get("/v1/status")["version"] >= goal, 900))[1]
    )


def run(data: Path) -> Iterator[Table]:
    edges = random.Random(0).sample(edge_pairs(real_network(data, "Gowalla")), _CHANGES // 2)
    changes = [(added, *edge) for added in (False, True) for edge in edges]
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker = stack.enter_context(Broker(folder / "broker"))
        registry = stack.enter_context(MockRegistry())
        forms = {
            "released": (f"Own events, release {release.RELEASE}", _own(changes)),
            "own": ("Own events", _own(changes)),
            "bare": ("Debezium, JSON", _debezium(changes, _json)),
            "wrapped": ("Debezium, JSON with schemas", _debezium(changes, _writer(None))),
            "avro": ("Debezium, Avro", _debezium(changes, _writer(registry))),
        }
        for topic in forms:
            broker.topic(name=topic)
        formats = {"bare": "json", "wrapped": "json", "avro": "avro"}
        (folder / "m.toml").write_text("".join(_MAPPING.format(*each) for each in formats.items()))

        def serving(released: bool, *flags: object) -> Service:
            name = f"service-{released}"
            flags += ("--edges", data / "gowalla-edges.txt.gz", "--undirected", "--group", name)
            flags += ("--kafka", broker.address, "--data-dir", folder / name)
            return stack.enter_context(Service(*flags, env=release.environment(released)))

        old = serving(True, "--topic=released")
        mapped = ["--mapping", folder / "m.toml", "--schema-registry", registry.url]
        new = serving(False, *mapped, *(f"--topic={topic}" for topic in ("own", *formats)))
        rates: dict[str, list[float]] = {topic: [] for topic in forms}
        for _ in range(_TURNS):
            for topic, (_, records) in forms.items():
                service = old if topic == "released" else new
                rates[topic].append(_drain(broker, service, topic, records, len(changes)))
    table = Table(
        f"Gowalla on one shard, backlogs of {_CHANGES:,} changes, from Kafka to visible",
        ["Records", "Bytes a change", "Changes a second, median", "Least", "Most", "Share of own"],
    )
    for topic, (title, records) in forms.items():
        size = sum(len(part or b"") for record in records for part in record) // len(changes)
        share = np.median(rates[topic]) / np.median(rates["own"])
        table.add(title, size, *np.percentile(rates[topic], [50, 0, 100]), share)
    yield table
