"""Floods of refused records, and the dead letters."""

import json
import random
from collections import deque

from seedstream.streams.codec import decode_events
from seedstream.streams.kafka import KafkaSettings, inspection
from seedstream.streams.kafka.batch import Batch
from seedstream.streams.kafka.breaker import Breaker
from seedstream.streams.kafka.wire.records import Record
from seedstream.streams.positions import Positions
from tests.support.ingestion import user
from tests.support.service import until


def stamped(name):
    return json.dumps({"op": "add_user", "user": name, "ts": 1}).encode()


def batch_of(*values):
    """Each value is (topic, whether it is good)."""
    batch = Batch()
    records = (
        Record(t, 0, n, 0, None, user(n) if ok else b"x") for n, (t, ok) in enumerate(values)
    )
    batch.fill(deque(records), 10**6, lambda record: decode_events(record.value))
    return batch


def test_it_trips_where_most_records_of_one_topic_are_refused():
    chance = random.Random(0)

    def stream(bad):
        return [("t", chance.random() >= bad) for _ in range(20_000)]

    assert Breaker(50).trip(batch_of(*stream(0.4))) is None
    assert Breaker(50).trip(batch_of(*stream(0), *stream(0.7))).before in range(20_000, 20_050)
    assert Breaker(0).trip(batch_of(*stream(1))) is None
    quiet_topic = [*[("busy", True)] * 10, ("quiet", False)] * 50
    assert Breaker(50).trip(batch_of(*quiet_topic))[:2] == (10, "quiet")

    breaker = Breaker(50)
    breaker.note(batch_of(("t", False), ("t", True), *[("t", False)] * 49), Positions())
    assert breaker.trip(batch_of(("u", True), ("t", False))).before == 1
    assert list(breaker.passed("t").values()) == [list(range(2, 51))]
    breaker.resume(Positions({"t": {0: 99}}))  # A batch that it never saw may have held events.
    assert breaker.passed("t") == {}


def test_a_flood_waits_in_its_topic_until_the_mapping_is_mended(broker, coordinator):
    topic = broker.topic()
    broker.produce(topic, [b"bad", *map(user, range(100)), *map(stamped, range(100, 5000))])
    for _ in range(2):
        with coordinator.ingesting(broker.address, topic):
            error = coordinator.error("stopped")
            until(lambda: coordinator.status.lag == 4900)
        assert "ts: unknown field" in error
        assert "--ignore-unknown-fields" in error
        assert (coordinator.status.stopped, coordinator.status.refused) == (True, 1)
    with coordinator.ingesting(broker.address, topic, ignore_unknown_fields=True):
        assert coordinator.settle(5001).refused == 1
    assert coordinator.users() == [str(number) for number in range(5000)]
    assert [record.value for record in broker.records(f"{topic}.dead-letters")] == [b"bad"]


def test_a_flood_that_starts_as_a_trickle_is_read_again_whole(broker, coordinator):
    topic = broker.topic(partitions=2)
    broker.produce(topic, [user(0), stamped(1)], partition=0)
    with coordinator.ingesting(broker.address, topic, breaker=5):
        assert coordinator.settle(2).refused == 1
        broker.produce(topic, map(stamped, (2, 3)), partition=1)
        assert coordinator.settle(4).refused == 3
        broker.produce(topic, map(stamped, (4, 5)), partition=0)
        coordinator.error("stopped")
    assert (coordinator.status.offsets, coordinator.status.refused) == (
        {topic: {"0": 1, "1": 0}},
        0,
    )
    assert inspection.letters(KafkaSettings(broker.address, topic)) == []
    with coordinator.ingesting(broker.address, topic, ignore_unknown_fields=True):
        coordinator.settle(6)
    assert sorted(coordinator.users()) == list("012345")


def test_what_the_network_refuses_trips_it_too_unless_it_is_off(broker, coordinator):
    topic = broker.topic()
    undeclared = json.dumps({"op": "join", "user": "x", "activity": "y", "type": "new"}).encode()
    broker.produce(topic, [user(0), *[undeclared, b"bad"] * 40, user(1)])
    with coordinator.ingesting(broker.address, topic):
        coordinator.error("stopped")
    assert coordinator.positions().offsets == {topic: {0: 1}}
    with coordinator.ingesting(broker.address, topic, breaker=0):
        assert coordinator.settle(82).refused == 80
    assert coordinator.users() == ["0", "1"]
    assert len(broker.records(f"{topic}.dead-letters")) == 80


def test_the_reason_why_the_dead_letter_topic_cannot_be_made(broker, coordinator):
    topic = broker.topic()
    broker.topic(name=f"{topic}_dead-letters")  # Kafka takes _ and . for the same.
    broker.produce(topic, [b"bad"])
    with coordinator.ingesting(broker.address, topic):
        assert "collides with existing topic" in coordinator.error("cannot be created")
