"""Where reading starts, and how far it says that it has to go."""

import contextlib
import time

import pytest
from kafka import TopicPartition

from seedstream.core.base.errors import InputError
from seedstream.streams.kafka.starts import parse_start
from tests.support.ingestion import user
from tests.support.service import until

BEGAN = int(time.time()) - 1000


@pytest.fixture
def topic(broker):
    """Two partitions, a and b, each with a record a second."""
    name = broker.topic(partitions=2)
    with contextlib.closing(broker.producer()) as producer:
        for second in range(3):
            for partition, letter in enumerate("ab"):
                value, stamp = user(f"{letter}{second}"), (BEGAN + second) * 1000
                producer.send(name, value, partition=partition, timestamp_ms=stamp)
        producer.flush(60)
    return name


@pytest.mark.parametrize(
    ("start", "read"),
    [
        ("latest", ""),
        (str(BEGAN + 1.5), "a2 b2"),
        (time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(BEGAN + 10)), ""),
        ("TOPIC:1:2", "a0 a1 a2 b2"),
        ("TOPIC:0:1,latest", "a1 a2"),
    ],
    ids=["latest", "seconds", "after the end", "an offset", "an offset and latest"],
)
def test_it_starts_where_asked_and_only_the_first_time(broker, coordinator, topic, start, read):
    start = start.replace("TOPIC", topic)
    with coordinator.ingesting(broker.address, topic, start_from=start):
        coordinator.settle(6)
    broker.produce(topic, [user("new")])
    with coordinator.ingesting(broker.address, topic, start_from=start):
        coordinator.settle(7)
    assert sorted(coordinator.users()) == [*read.split(), "new"]


def test_a_topic_made_after_the_start_is_all_later_than_latest(broker, coordinator, topic):
    with coordinator.ingesting(broker.address, f"{topic}-later", start_from="latest"):
        coordinator.error("do not exist")
    broker.produce(broker.topic(name=f"{topic}-later"), [user("first")])
    with coordinator.ingesting(broker.address, f"{topic}-later", start_from="latest"):
        coordinator.settle(1)
    assert coordinator.users() == ["first"]


def test_a_start_that_the_topic_does_not_hold_stops_it_and_is_not_kept(broker, coordinator, topic):
    with broker.admin() as admin:
        admin.delete_records({TopicPartition(topic, 0): 2})
    for start, reason in [
        (f"{topic}:0:1", "can start from 2 to 3, not 1"),
        (f"{topic}:2:0", "there is no partition 2"),
        (str(BEGAN + 1), "keeps no record from before"),
    ]:
        with coordinator.ingesting(broker.address, topic, start_from=start):
            assert reason in coordinator.error("stopped")
    with coordinator.ingesting(broker.address, topic):
        coordinator.settle(6)
    assert sorted(coordinator.users()) == ["a2", "b0", "b1", "b2"]


@pytest.mark.parametrize(
    "start", ["soon", "500", "u:0:5", "t:0", "latest,earliest", "t:0:1,t:0:2", "1740830400000"]
)
def test_a_start_that_cannot_be_meant_is_refused(start):
    with pytest.raises(InputError, match="start_from"):
        parse_start([start], ["t"])


def test_records_behind_an_open_transaction_count_as_lag(broker, coordinator, monkeypatch):
    topic = broker.topic()
    with (
        contextlib.closing(broker.producer(transactional_id=topic)) as producer,
        coordinator.ingesting(broker.address, topic),
    ):
        producer.init_transactions()
        producer.begin_transaction()
        producer.send(topic, user("open")).get(60)
        broker.produce(topic, map(user, range(4)))
        until(lambda: coordinator.status and coordinator.status.lag == 5)
        assert (coordinator.status.uncommitted, coordinator.store.version) == (5, 0)
        monkeypatch.setattr("seedstream.streams.kafka.monitor._OPEN_SECONDS", 0)
        assert "at offset 0" in coordinator.error("left open")
        producer.commit_transaction()
        assert coordinator.settle(6).uncommitted == 0
    assert len(coordinator.users()) == 5
