import contextlib
import json
import os
import random
import threading
import time

import confluent_kafka
import msgpack
import pytest
from kafka import TopicPartition, errors

from seedstream.core.base import limits
from seedstream.core.base.errors import UnavailableError
from seedstream.core.model.events import AddUser
from seedstream.streams.kafka import KafkaSettings, Publisher, reader
from tests.support.ingestion import user
from tests.support.service import until


def names(*numbers):
    return [str(number) for number in range(*numbers)]


def mirrored(broker, topic):
    """None while a new broker has no coordinator for the group."""
    with broker.admin() as admin, contextlib.suppress(errors.RetriableError):
        group = f"{topic}-group"
        return {p.partition: m.offset for p, m in admin.list_group_offsets(group)[group].items()}


def dead_letters(broker, topic):
    return [(record, dict(record.headers)) for record in broker.records(f"{topic}.dead-letters")]


def test_topics_partitions_codecs_and_forms(broker, coordinator):
    first, second = broker.topic(partitions=4), broker.topic()
    for partition, codec in enumerate(["gzip", "snappy", "lz4", "zstd"]):
        values = [user(f"{codec}-{number}") for number in range(300)]
        broker.produce(first, values, partition, compression_type=codec)
    pair = [{"op": "add_user", "user": "b"}, {"op": "add_user", "user": "c"}]
    broker.produce(second, [user("a"), None, msgpack.packb(pair), b"[]", None])
    with coordinator.ingesting(broker.address, first, second):
        until(lambda: coordinator.status and coordinator.status.lag == 0)
    users = coordinator.users()
    assert len(users) == 1203
    for codec in "gzip", "snappy", "lz4", "zstd":
        assert [name for name in users if codec in name] == [f"{codec}-{n}" for n in range(300)]
    assert [name for name in users if len(name) == 1] == ["a", "b", "c"]
    assert coordinator.status.offsets == {first: dict.fromkeys("0123", 300), second: {"0": 5}}
    assert +coordinator.counts == {"tombstones": 2}


def test_it_resumes_from_the_store_and_mirrors_to_the_group(broker, coordinator, tmp_path):
    topic = broker.topic()
    broker.produce(topic, map(user, range(10)))
    with coordinator.ingesting(broker.address, topic):
        coordinator.reach(10)
        until(lambda: coordinator.status and coordinator.status.lag == 0)
        until(lambda: mirrored(broker, topic) == {0: 10})
    broker.produce(topic, map(user, range(10, 15)))
    with coordinator.ingesting(broker.address, topic):
        coordinator.reach(15)
    assert coordinator.users() == names(15)
    assert mirrored(broker, topic) == {0: 15}

    fresh = type(coordinator)(tmp_path / "fresh")  # The group's offsets do not apply to it.
    with fresh.store, fresh.ingesting(broker.address, topic):
        fresh.reach(15)
    assert fresh.users() == names(15)


def test_a_group_that_refuses_the_offsets_holds_up_no_event(broker, coordinator):
    topic = broker.topic()
    options = {"bootstrap.servers": broker.address, "group.id": topic}
    with contextlib.closing(confluent_kafka.Consumer(options)) as member:
        member.subscribe([topic])
        until(lambda: member.poll(0.1) or member.assignment())
        with coordinator.ingesting(broker.address, topic, group=topic):
            coordinator.error("cannot mirror")
            broker.produce(topic, [user(0)])
            coordinator.reach(1)
    assert coordinator.users() == ["0"]


def test_topics_and_partitions_that_appear_later(broker, coordinator):
    topic = broker.topic()
    later = f"{topic}-later"
    with coordinator.ingesting(broker.address, topic, later):
        coordinator.error(later)
        broker.produce(topic, [user(0)])
        coordinator.reach(1)
        with broker.admin() as admin:
            admin.create_partitions({topic: 3})
            until(lambda: len(admin.describe_topics([topic])[0]["partitions"]) == 3)
        broker.produce(topic, [user(1)], partition=2)
        coordinator.reach(2)
        broker.produce(broker.topic(name=later), [user(2)])
        coordinator.reach(3)
        broker.produce(topic, [user(3)])
        coordinator.reach(4)
        until(lambda: (coordinator.status.lag, coordinator.status.error) == (0, None))
    assert coordinator.users() == names(4)


def test_only_committed_transactions_count(broker, coordinator):
    topic = broker.topic()
    with (
        contextlib.closing(broker.producer(transactional_id=topic)) as producer,
        coordinator.ingesting(broker.address, topic),
    ):
        producer.init_transactions()
        for name in "kept", "aborted", "kept too", "aborted last":
            producer.begin_transaction()
            producer.send(topic, user(name)).get(60)
            (producer.abort_transaction if "aborted" in name else producer.commit_transaction)()
        until(lambda: coordinator.status and coordinator.status.offsets == {topic: {"0": 8}})
        assert coordinator.status.lag == 0
    assert coordinator.users() == ["kept", "kept too"]


def test_bad_records_go_whole_to_the_dead_letters(broker, coordinator):
    topic = broker.topic()
    good = {"op": "add_user", "user": "never"}
    undeclared = {"op": "join", "user": "x", "activity": "y", "type": "undeclared"}
    bad = [
        b"\xff\x00 not an event",
        json.dumps([good, {"op": "move", "user": "x", "lat": 91, "lon": 0}]).encode(),
        json.dumps([good, good, undeclared, undeclared]).encode(),
        json.dumps(undeclared).encode(),
    ]
    broker.produce(topic, [user(0), bad[0], bad[1], user(1), bad[2], None, bad[3], user(2)])
    with coordinator.ingesting(broker.address, topic):
        coordinator.reach(3)
    assert coordinator.users() == names(3)
    assert coordinator.counts["dead_letters"] == 4
    letters = dead_letters(broker, topic)
    assert [record.value for record, _ in letters] == bad
    assert [record.key.decode() for record, _ in letters] == [f"{topic}/0/{n}" for n in "1246"]
    reasons = [headers["seedstream-reason"].decode() for _, headers in letters]
    assert "not valid JSON" in reasons[0]
    assert reasons[1].startswith("event 1: lat: ")
    assert reasons[2].startswith("event 2: type: activity type 'undeclared'")
    assert letters[3][1]["seedstream-offset"] == b"6"
    assert letters[3][1]["seedstream-key"] == b"k"


def test_a_rejected_record_does_not_condemn_the_next(broker, coordinator):
    def edge(layer):
        return {"op": "add_edge", "source": "a", "target": "b", "layer": str(layer)}

    topic = broker.topic()
    undeclared = {"op": "join", "user": "x", "activity": "y", "type": "undeclared"}
    greedy = [*(edge(f"unused-{n}") for n in range(10)), undeclared]
    records = [greedy, *map(edge, range(limits.LAYERS + 5)), edge(0)]
    broker.produce(topic, [json.dumps(record).encode() for record in records])
    with coordinator.ingesting(broker.address, topic):
        until(lambda: coordinator.status and coordinator.status.lag == 0)
    assert [event.layer for event in coordinator.events()] == [*names(limits.LAYERS), "0"]
    assert len(dead_letters(broker, topic)) == coordinator.counts["dead_letters"] == 6


def test_a_dead_letter_too_large_keeps_its_origin(broker, coordinator):
    topic = broker.topic()
    broker.topic(name=f"{topic}.dead-letters", max_message_bytes=2000)
    broker.produce(topic, [b"small", os.urandom(50_000), user(0)])
    with coordinator.ingesting(broker.address, topic):
        coordinator.reach(1)
    letters = {
        headers["seedstream-offset"]: (r, headers) for r, headers in dead_letters(broker, topic)
    }
    assert letters[b"0"][0].value == b"small"
    assert letters[b"1"][1]["seedstream-omitted-bytes"] == b"50000"


def test_offsets_wait_for_the_dead_letter(broker, coordinator):
    topic = broker.topic()
    refusing = broker.topic(name=f"{topic}.dead-letters", max_message_bytes=10)
    broker.produce(topic, [b"bad", user(0)])
    with coordinator.ingesting(broker.address, topic):
        coordinator.error("cannot write dead letters")
        assert coordinator.positions().offsets == {topic: {0: 0}}
        with broker.admin() as admin:
            admin.delete_topics([refusing])
        coordinator.reach(1)
    assert len(dead_letters(broker, topic)) >= 1


def test_each_record_counts_once_through_failures_and_a_rival(broker, coordinator):
    topic, chance, turn = broker.topic(), random.Random(0), threading.Lock()
    ingest, failures = coordinator.ingest, []

    def sometimes_fail():
        if len(failures) < 8 and chance.random() < 0.4:
            failures.append(coordinator.store.version)
            raise UnavailableError("restarting")

    def one_at_a_time(*arguments):
        with turn:
            return ingest(*arguments)

    coordinator.ingest = one_at_a_time
    coordinator.before = coordinator.after = sometimes_fail
    with coordinator.ingesting(broker.address, topic), coordinator.ingesting(broker.address, topic):
        for start in range(0, 3000, 200):
            broker.produce(topic, map(user, range(start, start + 200)))
            coordinator.reach(start + 1)
        coordinator.reach(3000)
    assert len(failures) == 8
    assert coordinator.users() == names(3000)


def test_far_behind_it_holds_two_batches_and_they_grow(broker, coordinator, monkeypatch):
    topic, release, decoded = broker.topic(), threading.Event(), []
    arrays = [json.dumps([{"op": "add_user", "user": n} for n in range(100)]).encode()] * 1000
    broker.produce(topic, arrays, compression_type="zstd")
    read = reader.Reader.read
    monkeypatch.setattr(
        reader.Reader, "read", lambda *call: decoded.append(read(*call)) or decoded[-1]
    )
    monkeypatch.setattr("seedstream.streams.kafka.pacing._SECONDS", 1000)
    coordinator.before = lambda: coordinator.sizes and release.wait(90)
    with coordinator.ingesting(broker.address, topic):
        until(lambda: coordinator.status and coordinator.status.lag == 1000 and sum(decoded) > 20)
        time.sleep(0.3)
        assert sum(decoded) <= 40
        release.set()
        coordinator.reach(100_000)
    assert 8000 <= max(coordinator.sizes) <= 32_000


def test_records_lost_to_retention_stop_it(broker, coordinator):
    topic = broker.topic()
    broker.produce(topic, map(user, range(3)))
    with coordinator.ingesting(broker.address, topic):
        coordinator.reach(3)
    broker.produce(topic, map(user, range(3, 9)))
    with broker.admin() as admin:
        admin.delete_records({TopicPartition(topic, 0): 7})
    with coordinator.ingesting(broker.address, topic):
        assert "offsets 3 to 6 of partition 0" in coordinator.error("stopped")
    assert coordinator.users() == names(3)
    with coordinator.ingesting(broker.address, topic, skip_lost=True):
        coordinator.reach(5)
    assert coordinator.users() == [*names(3), "7", "8"]


def test_retention_that_overtakes_a_running_reader_stops_it(broker, coordinator):
    topic, release = broker.topic(), threading.Event()
    array = json.dumps([{"op": "add_user", "user": "x" * 400}] * 1000).encode()
    broker.produce(topic, [array] * 60)
    coordinator.before = lambda: coordinator.sizes and release.wait(90)
    with coordinator.ingesting(broker.address, topic):
        until(lambda: coordinator.status and coordinator.status.lag)
        with broker.admin() as admin:
            admin.delete_records({TopicPartition(topic, 0): 59})
        release.set()
        assert "to 58 of partition 0" in coordinator.error("stopped")
    assert coordinator.store.version == 1000 * coordinator.positions().offsets[topic][0] < 59_000


@pytest.mark.parametrize("running", [True, False])
def test_a_recreated_topic_stops_it(broker, coordinator, running):
    topic = broker.topic()
    broker.produce(topic, map(user, range(2)))
    with contextlib.ExitStack() as stack:
        stack.enter_context(coordinator.ingesting(broker.address, topic))
        coordinator.reach(2)
        if not running:
            stack.close()
        with broker.admin() as admin:
            admin.delete_topics([topic])
            until(lambda: topic not in admin.list_topics())
        broker.produce(broker.topic(name=topic), map(user, range(2, 7)))
        if not running:
            stack.enter_context(coordinator.ingesting(broker.address, topic))
        assert "made anew" in coordinator.error("stopped")
    assert coordinator.users() == names(2)
    with coordinator.ingesting(broker.address, topic, skip_lost=True):
        coordinator.reach(7)
    assert coordinator.users() == names(7)


def test_a_publisher_keeps_the_order_across_partitions(broker, coordinator):
    topic = broker.topic(partitions=3)
    with Publisher(KafkaSettings(broker.address)) as publisher:
        publisher.send_events(topic, [AddUser(name) for name in names(25_000)])
    with coordinator.ingesting(broker.address, topic):
        coordinator.reach(25_000)
    assert coordinator.users() == names(25_000)


def test_it_rides_out_a_broker_outage(own_broker, coordinator):
    topic = own_broker.topic()
    own_broker.produce(topic, map(user, range(5)))
    with coordinator.ingesting(own_broker.address, topic):
        coordinator.reach(5)
        publisher = Publisher(KafkaSettings(own_broker.address))
        publisher.send_events(topic, [AddUser("5")])
        publisher.flush()
        own_broker.kill()
        try:
            coordinator.error("cannot use Kafka")
            until(lambda: coordinator.status.lag is None)
            publisher.send_events(topic, [AddUser("6")])
        finally:
            own_broker.start()
        with publisher:
            publisher.send_events(topic, [AddUser("7")])
        coordinator.reach(8)
        until(lambda: (coordinator.status.lag, coordinator.status.error) == (0, None))
    assert coordinator.users() == names(8)
