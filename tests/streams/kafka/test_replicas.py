"""Three real brokers, of which some die."""

import contextlib
import json
import os
import random

import confluent_kafka
import pytest
from kafka import errors

from seedstream.core.engine.engine import Engine
from seedstream.core.model.events import parse_events
from seedstream.core.model.settings import Settings
from seedstream.streams.kafka import KafkaSettings
from tests.support.broker import Trio
from tests.support.coordinator import Local, random_batches, star
from tests.support.ingestion import user
from tests.support.service import until
from tests.support.traffic import as_records, described, local_answer

ROUNDS = int(os.environ.get("SEEDSTREAM_TEST_LEADER_KILLS", 3))


@pytest.fixture(scope="module")
def nodes(tmp_path_factory):
    cluster = Trio(tmp_path_factory.mktemp("trio"))
    yield cluster
    cluster.kill()


@pytest.fixture
def trio(nodes):
    nodes.start()
    until(lambda: len(asked(nodes, listed) or ()) == 3)
    return nodes


def listed(admin):
    return [node for node in admin.describe_cluster()["brokers"] if not node.get("is_fenced")]


def asked(trio, question):
    """None while the brokers cannot say."""
    with contextlib.suppress(errors.KafkaError), trio.admin() as admin:
        return question(admin)


def state(trio, topic, field):
    """One fact of a topic's first partition."""
    with contextlib.suppress(errors.KafkaError, IndexError):
        return trio.partitions(topic)[0][field]


def client(trio, **options):
    """A second client, which rides out elections as producers in the field do."""
    settings = {"bootstrap.servers": trio.address, "enable.idempotence": True, "log_level": 0}
    settings |= {"topic.metadata.refresh.interval.ms": 500, "reconnect.backoff.max.ms": 500}
    return confluent_kafka.Producer(settings | options)


def produce(trio, topic, values, partition=0):
    producer, failures = client(trio), []
    for value in values:
        producer.produce(
            topic, value, partition=partition, on_delivery=lambda e, _: failures.append(e)
        )
    assert producer.flush(180) == 0
    assert not any(failures)


@pytest.mark.slow
def test_leader_kills_with_aborted_transactions_change_no_answer(trio, coordinator):
    topic = trio.topic(replicas=[[1, 2, 3]], min_insync_replicas=2)
    chance, batches = random.Random(0), iter(random_batches(0, 8 * ROUNDS, size=150))
    producer = client(trio, **{"transactional.id": topic, "transaction.timeout.ms": 600_000})
    producer.init_transactions(180)
    kept = []

    def transact(commit, meanwhile=lambda: None):
        events = next(batches)
        producer.begin_transaction()
        for number, value in enumerate(as_records(events)):
            producer.produce(topic, value, partition=0)
            if number == len(events) // 2:
                producer.flush(180)
                meanwhile()
        assert producer.flush(180) == 0
        (producer.commit_transaction if commit else producer.abort_transaction)(180)
        kept.extend(events * commit)

    with coordinator.ingesting(trio.address, topic):
        for number in range(ROUNDS):
            until(lambda: len(state(trio, topic, "isr_nodes") or ()) == 3, 180)
            leader = until(lambda: max(state(trio, topic, "leader_id") or 0, 0))
            for commit in True, False, True:
                transact(commit)
            transact(number % 2 == 0, lambda leader=leader: trio.kill(leader))
            for _ in range(3):
                transact(chance.random() < 0.5)
            trio.start()
        transact(True)
        coordinator.reach(len(kept))
        until(lambda: (coordinator.status.lag, coordinator.status.error) == (0, None))
    assert coordinator.events() == parse_events(kept)
    assert len(coordinator.positions().epochs[topic][0]) > 1
    twin = Engine.create(Settings())
    twin.apply(parse_events(kept))
    assert described(coordinator.engine.dataset()) == described(twin.dataset())
    query = "seeds", {"k": 5}
    assert local_answer(coordinator.engine, *query) == local_answer(twin, *query)


@pytest.mark.slow
def test_one_dead_broker_holds_up_only_its_own_partitions(trio, coordinator, tmp_path):
    topic, fresh = trio.topic(replicas=[[1], [2]]), trio.topic(replicas=[[1], [2]])
    produce(trio, topic, [user("a")], 0)
    produce(trio, fresh, [user("too early")], 0)
    produce(trio, topic, [b"bad"], 1)
    with coordinator.ingesting(trio.address, topic):
        coordinator.settle(2)
        assert len(state(trio, f"{topic}.dead-letters", "replica_nodes")) == 3
        trio.kill(1)
        assert "partition 0" in coordinator.error("has no leader")
        until(lambda: coordinator.status.lag is None)
        assert coordinator.status.unreadable == [f"{topic}:0"]

    # The topics that it writes to are made while the broker is down, too.
    options = {"start_from": "latest", "dead_letter_topic": f"{topic}.other"}
    with coordinator.ingesting(trio.address, topic, fresh, **options):
        coordinator.error(f"partition 0 of topic {fresh!r} has no leader")
        produce(trio, topic, [b"bad too", user("b")], 1)
        produce(trio, fresh, [user("c")], 1)
        coordinator.reach(3)
    settings = KafkaSettings(trio.address)
    with Local(tmp_path / "watching", kafka=settings, watch_topic=f"{topic}.watches") as local:
        local.send(star("hub", 3))
        local.define("w", seeds={"k": 1})
        until(lambda: b"changes_unpublished 0.0" in local.scrape())
    for made in "other", "watches":
        assert len(state(trio, f"{topic}.{made}", "replica_nodes")) == 3

    trio.start()
    produce(trio, topic, [user("d")], 0)
    produce(trio, fresh, [user("e")], 0)
    with coordinator.ingesting(trio.address, topic, fresh, **options):
        assert coordinator.settle(8).unreadable == []
    assert sorted(coordinator.users()) == list("abcde")
    assert json.loads(trio.records(f"{topic}.watches")[0].value)["seeds"] == ["hub"]


@pytest.mark.slow
def test_a_log_that_was_cut_back_and_has_grown_again_stops_it(trio, coordinator, tmp_path):
    topic = trio.topic(replicas=[[1, 2]], unclean_leader_election_enable="true")
    idle = type(coordinator)(tmp_path / "idle")
    produce(trio, topic, map(user, range(100)))
    with idle.store, coordinator.ingesting(trio.address, topic):
        coordinator.reach(100)
        trio.kill(2)
        until(lambda: state(trio, topic, "isr_nodes") == [1])
        produce(trio, topic, map(user, range(100, 150)))
        coordinator.reach(150)
        with idle.ingesting(trio.address, topic):
            idle.reach(150)
        trio.kill()
        trio.start(2, 3)

        def elected():
            asked(trio, lambda admin: admin.elect_leaders(1, {topic: [0]}))
            return state(trio, topic, "leader_id") == 2

        until(elected, 180)
        produce(trio, topic, map(user, range(1000, 1080)))
        assert "cut back to offset 100, below records up to 149" in coordinator.error("stopped")
        for restarted in coordinator, idle:  # One of them never saw the log while it was short.
            with restarted.ingesting(trio.address, topic):
                assert "cut back to offset 100" in restarted.error("stopped")
                assert restarted.status.stopped
            assert restarted.store.version == 150
    with coordinator.ingesting(trio.address, topic, skip_lost=True):
        assert coordinator.settle(180).gaps == coordinator.counts["gaps"] == 1
    with coordinator.ingesting(trio.address, topic):
        coordinator.settle(180)
    assert coordinator.users() == [str(n) for n in (*range(150), *range(1000, 1080))]
