import json
import shutil

import pytest

from seedstream.actors.folder import reserved, starting_point
from seedstream.core.base.errors import InputError, UnavailableError
from seedstream.core.engine.engine import Engine
from seedstream.core.model.queries import SeedsQuery
from seedstream.core.model.settings import Settings
from seedstream.streams.positions import Positions, StalePositions
from seedstream.streams.store import Store, StoreLockedError, store
from tests.support.coordinator import (
    SETTINGS,
    Local,
    edge,
    packed,
    random_batches,
    removal,
    replayed,
    star,
    timeless,
)
from tests.support.service import until
from tests.support.tiny import tiny


def test_a_bad_batch_changes_neither_the_engine_nor_the_store(local):
    undeclared = {"op": "join", "user": "a", "activity": "x", "type": "undeclared"}
    with pytest.raises(InputError) as refusal:
        local.send([edge("a", "b"), undeclared])
    assert refusal.value.index == 1
    assert local.store.version == json.loads(local.status())["users"] == 0
    assert b'outcome="rejected",source="http"} 2.0' in local.scrape()


def test_a_kafka_batch_takes_effect_once(local):
    start, reached = Positions(), Positions({"t": {0: 7}})
    assert local.ingest(packed(star("a", 3)), start, reached, None) == 3
    with pytest.raises(StalePositions):
        local.ingest(packed(star("a", 3)), start, reached, None)
    assert (local.store.version, local.positions()) == (3, reached)


def test_an_answer_is_reused_only_at_its_version(local):
    local.send(star("a", 5) + star("b", 3))
    first = local.ask(SeedsQuery, k=1)
    assert local.ask(SeedsQuery, k=1) == first
    assert local.ask(SeedsQuery, k=2)["seeds"] == ["a", "b"]
    local.send(removal("a"))
    assert local.ask(SeedsQuery, k=1)["seeds"] == ["b"]
    assert b"seedstream_query_cache_hits_total 1.0" in local.scrape()


def test_a_batch_that_was_logged_as_a_shard_died_is_acknowledged_once(local):
    batches = random_batches(1, 3)
    local.send(batches[0])
    local.shards.lost = True
    assert [local.send(batch) for batch in batches[1:]] == [80, 120]
    assert timeless(local.ask(SeedsQuery, k=5)) == replayed(batches, SeedsQuery(k=5))[120]


def test_nothing_is_answered_while_a_shard_is_down(local):
    local.send(star("a", 5))
    before = local.ask(SeedsQuery, k=1)
    local.shards.down = True
    until(lambda: not local.ready)
    with pytest.raises(UnavailableError, match="recovering"):
        local.ask(SeedsQuery, k=1)
    local.shards.down = False
    until(lambda: local.ready)
    assert timeless(local.ask(SeedsQuery, k=1)) == timeless(before)


def test_checkpoints_replace_the_log_while_events_flow(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "_LOG_EVENTS", 100)
    batches = random_batches(2, 12)
    with Local(tmp_path) as local:
        for batch in batches[:-1]:
            local.send(batch)
        until(lambda: not local.store.checkpoint_due)
        local.send(batches[-1])
    with Store(tmp_path, read_only=True) as stored:
        assert len(stored.load().log) <= 3
    with Local(tmp_path) as local:
        assert timeless(local.ask(SeedsQuery, k=5)) == replayed(batches, SeedsQuery(k=5))[480]


def test_fewer_samples_forced_by_the_budget_survive_a_crash(tmp_path):
    settings = {"samples_per_user": 16, "sample_memory_mb": 1, "probability": "uniform:1"}
    with Local(tmp_path / "live", settings) as local:
        local.send([{"op": "add_user", "user": user} for user in range(400)])
        local.send([{"op": "add_user", "user": 0}] * 100)
        before = json.loads(local.status())["samples_per_user"]
        local.send([edge(user, user + 1) for user in range(399)][:90])
        local.send([edge(90, 0)])
        local.send([edge(90, user) for user in range(91, 95)])
        answer = local.ask(SeedsQuery, k=3)
        assert json.loads(local.status())["samples_per_user"] < before
        shutil.copytree(tmp_path / "live", tmp_path / "crashed")
    with Local(tmp_path / "crashed") as local:
        assert timeless(local.ask(SeedsQuery, k=3)) == timeless(answer)


def test_other_settings_are_refused_with_the_way_to_migrate(tmp_path):
    Local(tmp_path).close()
    assert starting_point(tmp_path, {}, None)[0].samples_per_user == 64
    assert starting_point(tmp_path, SETTINGS | {"model": "ic"}, None)[1] is None
    with pytest.raises(InputError, match=r"model: .*'ic', not 'lt'.*seedstream reconfigure"):
        starting_point(tmp_path, {"model": "lt"}, None)


def test_a_stored_network_accepts_only_the_files_that_it_began_with(tmp_path):
    assert starting_point(tmp_path, {}, lambda _: tiny(3, [(0, 1)]))[1].users == ["0", "1", "2"]
    Local(tmp_path).close()
    assert starting_point(tmp_path, {}, lambda _: tiny(3, [(0, 1)]))[1] is None
    with pytest.raises(InputError, match="only into an empty data folder"):
        starting_point(tmp_path, {}, lambda _: tiny(3, [(0, 2)]))


def spilling(edges):
    """A loader that leaves the edges in the spill, as that of files does with large ones."""

    def load(settings, spill=None):
        if spill is None:
            return tiny(4, edges)
        spill.add("default", *tiny(4, edges).layers["default"])
        return tiny(4)

    return load


def test_files_that_are_too_large_for_memory_go_straight_into_the_store(tmp_path):
    edges = [(2, 0), (2, 1), (2, 3), (0, 1)]
    assert starting_point(tmp_path, SETTINGS, spilling(edges))[1] is None
    whole = Engine.create(Settings(**SETTINGS), tiny(4, edges)).query(SeedsQuery(k=2))
    with Local(tmp_path) as local:
        answer = local.ask(SeedsQuery, k=2)
    assert (answer["seeds"], answer["spread"]) == (whole.seeds, whole.spread)
    assert starting_point(tmp_path, {}, spilling(edges))[1] is None
    with pytest.raises(InputError, match="only into an empty data folder"):
        starting_point(tmp_path, {}, spilling(edges[1:]))


def test_the_files_that_began_a_store_of_the_first_release_still_restart_it(tmp_path):
    Local(tmp_path).close()
    digest = "7e388120c4753454abe0c6ad185bc985380e4c12a02a5c1f1dda95761b18ac15"
    with Store(tmp_path) as stored:
        stored.write_records({("service", "origin"): bytes.fromhex(digest)})
    assert starting_point(tmp_path, {}, spilling([(0, 1)]))[1] is None


def test_a_folder_serves_one_service_at_a_time(tmp_path):
    with reserved(tmp_path), pytest.raises(StoreLockedError), reserved(tmp_path):
        pass
    with reserved(tmp_path):
        pass
