"""Watches in a coordinator: noticed, numbered, stored and published."""

import json
import shutil

import pytest

from seedstream.actors.base.errors import UnknownWatchError
from seedstream.actors.live.views import EngineView
from seedstream.actors.watches import book
from seedstream.actors.watches.budget import Budget
from seedstream.actors.watches.watcher import Watcher
from seedstream.core.base import limits
from seedstream.core.base.errors import InputError
from seedstream.core.watches.model import check_name
from seedstream.streams.kafka import KafkaSettings
from tests.support.coordinator import Local, moves, removal, star
from tests.support.service import Service, until

HERE, AWAY = (1, 1), (50, 50)
REGION = {"bbox": [0, 0, 2, 2]}
TOWN = star("a", 30, HERE) + star("b", 20, HERE) + star("c", 15, HERE) + star("d", 12, HERE)


@pytest.fixture
def local(tmp_path):
    with Local(tmp_path) as coordinator:
        coordinator.send(TOWN)
        yield coordinator


def test_a_change_tells_all_and_survives_a_restart(tmp_path):
    with Local(tmp_path) as local:
        local.send(TOWN)
        local.define("w", seeds={"k": 2})
        version = local.send(removal("a"))
        local.settled("w")
    with Local(tmp_path) as local:
        assert local.history("w")[1] == {
            "watch": "w",
            "sequence": 2,
            "reason": "seed_removed",
            "joined": ["c"],
            "left": ["a"],
            "seeds": ["b", "c"],
            "spread_before": 52,
            "spread_after": 37,
            "version": version,
            "problem": None,
        }
        local.send(removal("b"))
        assert local.settled("w")["sequence"] == 3


def test_a_better_set_is_found_though_the_score_has_not_moved(local):
    local.define("w", seeds={"k": 1})
    local.send([{"op": "add_edge", "source": "d", "target": hub} for hub in "bc"])
    until(lambda: len(local.history("w")) == 2)
    assert local.history("w")[1]["joined"] == ["d"]


def test_many_watches_and_a_costly_one_all_follow(local):
    for number in range(30):
        local.define(f"w{number}", seeds={"k": 2, "region": REGION if number % 2 else None})
    local.define("costly", seeds={"k": 2, "method": "degree"})
    local.send(removal("a"))
    for watch in json.loads(local.watches()):
        assert set(local.settled(watch["name"])["answer"]["seeds"]) == {"b", "c"}
    assert b'seedstream_reseeds_total{reason="seed_removed"} 31.0' in local.scrape()


@pytest.mark.slow
@pytest.mark.parametrize("checked", [False, True])
def test_a_lost_seed_is_replaced_though_the_budget_is_spent(local, monkeypatch, checked):
    monkeypatch.setattr(Budget, "wait", lambda self, urgent: 3600)
    with monkeypatch.context() as unheard:
        unheard.setattr(Watcher, "notice", lambda self: None)
        for number in range(20):
            region = {"bbox": [0, 0, 2, 2 + number % 7]}
            local.define(f"w{number}", seeds={"k": 1, "region": region})
    if checked:
        local._watcher.notice()
        until(lambda: all(progress.spot_check for _, progress in local._watcher._tracked()))
    local.send(removal("a"))
    assert {local.settled(f"w{number}")["answer"]["seeds"][0] for number in range(20)} == {"b"}


def test_a_watch_that_breaks_the_engine_does_so_only_once(local, monkeypatch):
    def fail_live(view, query):
        if view.cache is None:
            failures.append(query)
            raise MemoryError
        return answer(view, query)

    failures, answer = [], EngineView.query
    local.define("w", seeds={"k": 1})
    monkeypatch.setattr(EngineView, "query", fail_live)
    for hub, heir in "ab", "bc":
        local.send(removal(hub))
        assert local.settled("w")["answer"]["seeds"] == [heir]
    assert len(failures) == 1


def test_an_emptied_region_is_announced_once_each_way(local):
    local.define("w", seeds={"k": 1, "region": REGION})
    everyone = [event["user"] for event in TOWN if event["op"] == "move"]
    for place in AWAY, AWAY, HERE:
        local.send(moves(everyone, place))
        assert bool(local.settled("w")["problem"]) == (place == AWAY)
    assert [change["reason"] for change in local.history("w")] == ["defined", "blocked", "resumed"]


def test_defining_again_keeps_seeds_and_never_reuses_a_number(local):
    local.define("w", seeds={"k": 1}, min_gain=1)
    local.send(star("rival", 35))
    assert local.define("w", seeds={"k": 1}, min_gain=1)["sequence"] == 1
    assert local.define("w", seeds={"k": 1}, min_gain=0.9)["answer"]["seeds"] == ["a"]
    local.define("w", seeds={"k": 1}, min_gain=0.01)
    until(lambda: local.history("w")[-1]["joined"] == ["rival"])
    local.delete_watch("w")
    with pytest.raises(UnknownWatchError):
        local.watch("w")
    assert local.define("w", seeds={"k": 2})["sequence"] == 5
    assert len(local.history("w")) == 1


def test_history_and_the_number_of_watches_are_bounded(local, monkeypatch):
    monkeypatch.setattr(book, "HISTORY", 3)
    monkeypatch.setattr(limits, "WATCHES", 1)
    for k in range(1, 8):
        local.define("w", seeds={"k": k})
    assert [change["sequence"] for change in local.history("w")] == [5, 6, 7]
    assert len(local.store.records("watch change")) == 3
    with pytest.raises(InputError, match="may have 1 watches"):
        local.define("other", seeds={"k": 1})


@pytest.mark.parametrize("name", ["", "a/b", "..", "a b", "a\n", "x" * 129])
def test_names_that_need_escaping_are_refused(name):
    with pytest.raises(InputError):
        check_name(name)


def published(broker, topic):
    records = broker.records(topic)
    assert all(record.key == json.loads(record.value)["watch"].encode() for record in records)
    return [json.loads(record.value) for record in records]


def test_changes_that_kafka_never_got_are_sent_after_a_restart(tmp_path, broker, monkeypatch):
    topic = broker.topic()
    plan = {"kafka": KafkaSettings(broker.address), "watch_topic": topic}
    with monkeypatch.context() as patch:
        patch.setattr("seedstream.actors.watches.announcer.Announcer.run", lambda _: None)
        with Local(tmp_path, **plan) as local:
            local.send(TOWN)
            local.define("w", seeds={"k": 1})
            local.send(removal("a"))
            local.settled("w")
            history = local.history("w")
            local.delete_watch("w")
    assert published(broker, topic) == []
    for _ in range(2):
        with Local(tmp_path, **plan) as local:
            until(lambda local=local: b"changes_unpublished 0.0" in local.scrape())
        assert published(broker, topic) == history


@pytest.mark.parametrize("how", ["backup", "copied folder"])
def test_a_restored_service_uses_no_sequence_number_again(tmp_path, broker, how):
    topic, original, copy = broker.topic(), tmp_path / "original", tmp_path / "copy"
    plan = {"kafka": KafkaSettings(broker.address), "watch_topic": topic}

    def change(local, removed):
        local.send(removal(removed))
        local.settled("w")
        local.define("later", seeds={"k": 1})
        until(lambda: b"changes_unpublished 0.0" in local.scrape())

    with Local(original, **plan) as local:
        local.send(TOWN)
        local.define("w", seeds={"k": 2})
        if how == "backup":
            local.store.backup(copy)
    if how != "backup":
        shutil.copytree(original, copy)
    with Local(original, **plan) as local:
        change(local, "a")
    with Local(copy, **plan) as local:
        change(local, "b")
    with Local(copy, **plan) as local:  # An ordinary restart announces nothing.
        history = local.history("w")
    assert [each["reason"] for each in history] == ["defined", "restored", "seed_removed"]
    assert history[2]["sequence"] == history[1]["sequence"] + 1

    latest, heard = {}, []
    for each in published(broker, topic):  # As a consumer that drops what it has seen.
        if each["sequence"] > latest.get(each["watch"], 0):
            latest[each["watch"]] = each["sequence"]
            heard.append((each["watch"], "".join(sorted(each["seeds"]))))
    assert [seeds for name, seeds in heard if name == "w"] == ["ab", "bc", "ab", "ac"]
    assert [seeds for name, seeds in heard if name == "later"] == ["b", "a"]


def test_through_a_broker_each_cause_yields_one_reseed(broker):
    topic = broker.topic()
    changes = broker.topic(name=f"{topic}.watches")
    with Service("--kafka", broker.address, "--topic", topic, "--samples-per-user", 64) as service:

        def send(events):
            version = service.get("/v1/status")["version"] + len(events)
            broker.produce(topic, [json.dumps(events).encode()])
            until(lambda: service.get("/v1/watches/w")["answer"]["version"] == version)

        service.post("/v1/events", TOWN)
        service.request("PUT", "/v1/watches/w", {"cover": {"target": 42, "region": REGION}})
        send(star("far", 200, AWAY))
        send(removal("b"))
        service.kill_actor("coordinator")
        send(removal("far"))
        send(moves([f"a{number}" for number in range(12)], AWAY))
        until(lambda: service.metrics()["seedstream_watch_changes_unpublished"] == 0)
        assert service.metrics()['seedstream_events_total{outcome="applied",source="kafka"}'] == 13
    distinct = {change["sequence"]: change for change in published(broker, changes)}
    assert [(each["reason"], each["joined"], each["left"]) for each in distinct.values()] == [
        ("defined", ["a", "b"], []),
        ("seed_removed", ["c"], ["b"]),
        ("target_missed", ["d"], []),
    ]
