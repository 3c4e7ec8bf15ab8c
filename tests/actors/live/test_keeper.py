"""Recovery and checkpoints, while events flow."""

import json
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor

from seedstream.actors.base.stages import Stages
from seedstream.actors.live import recovery
from seedstream.core.engine.engine import Engine
from seedstream.core.model.queries import SeedsQuery
from seedstream.streams.store import Store, decode_state, store
from tests.support.coordinator import TOP, Local, edge, random_batches, replayed, star, timeless
from tests.support.service import until


def recoveries(local, scope):
    line = f'seedstream_recoveries_total{{scope="{scope}"}} '
    return float(local.scrape().decode().partition(line)[2].split()[0])


def held_checkpoints(monkeypatch):
    """Events that say that a background checkpoint has the store, and that let it go on."""
    begun, go_on, write = threading.Event(), threading.Event(), Store._write_checkpoint

    def held(*arguments):
        if not begun.is_set():
            begun.set()
            go_on.wait(120)
        write(*arguments)

    monkeypatch.setattr(Store, "_write_checkpoint", held)
    monkeypatch.setattr(store, "_LOG_EVENTS", 100)
    return begun, go_on


def test_a_shard_lost_at_any_step_of_a_batch_is_restored_alone(local, monkeypatch):
    monkeypatch.setattr(recovery, "warm_up", lambda *_: None)
    batches = random_batches(3, 14)
    expected = replayed(batches, SeedsQuery(**TOP))
    survivor = local.shards.shards[0]
    for calls, batch in enumerate(batches):
        local.shards.calls_left = calls
        version = local.send(batch)
        local.shards.calls_left = float("inf")
        until(lambda: local.ready and not local.shards.lost)
        assert timeless(local.ask(SeedsQuery, **TOP)) == expected[version]
    assert local.shards.shards[0] is survivor
    assert recoveries(local, "shards") >= 5
    assert recoveries(local, "whole") == 1


def test_all_shards_are_restored_if_mending_fails(local, monkeypatch):
    monkeypatch.setattr(Engine, "mend", lambda *_: 1 / 0)
    local.send(star("a", 5))
    local.shards.lost = True
    local.send(star("b", 7))
    assert local.ask(SeedsQuery, k=2)["seeds"] == ["b", "a"]
    until(lambda: recoveries(local, "whole") == 2)


def test_a_checkpoint_holds_its_own_version_and_holds_up_no_event(tmp_path, monkeypatch):
    batches = random_batches(4, 5)
    with Local(tmp_path) as local:
        begun, go_on = held_checkpoints(monkeypatch)
        for batch in batches[:3]:
            local.send(batch)
        assert begun.wait(120)
        for batch in batches[3:]:
            local.send(batch)
        go_on.set()
        until(lambda: not local.store.checkpoint_due)
        assert local.store.load().state.header.version == 120
    with Local(tmp_path) as local:
        assert timeless(local.ask(SeedsQuery, **TOP)) == replayed(batches, SeedsQuery(**TOP))[200]


def test_a_forced_shrink_overtakes_the_checkpoint_under_way(tmp_path, monkeypatch):
    settings = {"samples_per_user": 16, "sample_memory_mb": 1, "probability": "uniform:1"}
    with Local(tmp_path / "live", settings) as local, ThreadPoolExecutor(1) as pool:
        begun, go_on = held_checkpoints(monkeypatch)
        local.send([{"op": "add_user", "user": user} for user in range(400)])
        assert begun.wait(120)
        local.send([{"op": "add_user", "user": 0}] * 100)
        before = json.loads(local.status())["samples_per_user"]
        ring = [edge(user, (user + 1) % 91) for user in range(91)]
        sent = pool.submit(local.send, ring + [edge(90, user) for user in range(91, 95)])
        until(lambda: local._ledger._checkpointing_now)
        go_on.set()
        sent.result(25)  # Sooner than the other checkpoint would give up waiting for the engine.
        after = json.loads(local.status())["samples_per_user"]
        shutil.copytree(tmp_path / "live", tmp_path / "crashed")
    with Local(tmp_path / "crashed") as local:
        assert json.loads(local.status())["samples_per_user"] == after < before


def test_the_state_that_is_written_in_pieces_is_the_state(local, tmp_path):
    local.send(random_batches(5, 1, size=300)[0])
    (file := tmp_path / "state").touch()
    local.write_state(str(file))
    assert file.read_bytes() == local.state()
    assert decode_state(file.read_bytes()).header.version == 300


def test_a_long_load_shows_every_stage_and_logs_some(caplog):
    shown, times = [], iter([0, 1, 6, 7, 12])
    stages = Stages(shown.append, lambda: next(times))
    with caplog.at_level("INFO"):
        for done in range(4):
            stages("Building the graph", done, 4)
        stages("Sampling RR sets", 0, 0)
    assert shown[1:] == [*(f"building the graph, {n}%" for n in (25, 50, 75)), "sampling RR sets"]
    logged = [(record.stage, record.percent) for record in caplog.records]
    assert logged == [("building the graph", 50), ("sampling RR sets", None)]
