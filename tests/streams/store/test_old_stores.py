"""Stores that released versions wrote must open for ever."""

import contextlib
import json
import shutil
import sqlite3
from pathlib import Path

import pytest

from seedstream.core.engine.engine import Engine
from seedstream.core.model.events import AddUser
from seedstream.core.shards.steps import LocalShards
from seedstream.streams.codec import encode_events
from seedstream.streams.store import FILE_NAME, Store
from seedstream.streams.store.schema import FORMAT_VERSION
from tests.support.engines import same_state
from tests.support.kills import killed_at_each_statement
from tests.support.traffic import described, local_answer

FIXTURES = Path(__file__).parent / "fixtures"


def restored(store, shards):
    stored = store.load()
    engine = Engine.restore(stored.state, LocalShards.start(shards))
    for events in stored.batches():
        engine.apply(events)
    return engine


@pytest.mark.parametrize("shards", [1, 3])
@pytest.mark.parametrize("format_version", range(1, FORMAT_VERSION + 1))
def test_it_opens_with_the_same_network_and_takes_writes(tmp_path, format_version, shards):
    fixture = FIXTURES / f"format-{format_version}"
    expected = json.loads((fixture / "expected.json").read_text("utf-8"))
    with Store(shutil.copytree(fixture, tmp_path / "data")) as store:
        assert store.positions.printable() == expected["offsets"]
        assert store.positions.topic_ids == expected["topic_ids"]
        assert store.records("note") == {"greeting": b"\x00hello"}
        engine = restored(store, shards)
        dataset = engine.dataset()
        graph = {part: sorted(items) for part, items in described(dataset).items()}
        assert json.loads(json.dumps(graph)) == expected["graph"]
        assert dataset.self_loops == expected["self_loops"]
        for user, attributes in expected.get("attributes", {}).items():
            assert dataset.attributes.of(dataset.users.index(user)) == attributes
        assert dataset.clock == expected.get("clock")
        for case in expected["answers"]:
            answer = local_answer(engine, case["kind"], case["query"])
            assert {name: answer[name] for name in case["answer"]} == case["answer"]
            assert answer["spread"] == pytest.approx(case["exact_spread"], rel=0.02)

        store.checkpoint(engine.state())
        store.append(encode_events([AddUser("later")], "msgpack"), 1)
        assert set(restored(store, shards).dataset().users) == {*dataset.users, "later"}


def format_of(folder):
    with contextlib.closing(sqlite3.connect(folder / FILE_NAME)) as connection:
        return connection.execute("PRAGMA user_version").fetchone()[0]


@pytest.fixture
def old(tmp_path):
    """A format-1 store whose free pages hold an id, as its checkpoints left them."""
    folder = shutil.copytree(FIXTURES / "format-1", tmp_path / "old")
    with contextlib.closing(sqlite3.connect(folder / FILE_NAME, isolation_level=None)) as file:
        file.execute("PRAGMA secure_delete = FAST")
        file.execute("INSERT INTO chunks VALUES (0, 0, ?)", (b"long gone " * 50_000,))
        file.execute("DELETE FROM chunks WHERE checkpoint = 0")
    assert b"long gone" in (folder / FILE_NAME).read_bytes()
    return folder


def test_a_reader_leaves_it_as_it_is_and_a_writer_erases_its_free_pages(old):
    with Store(old, read_only=True) as store:
        store.check()
        assert len(store.batches_after(store.load().state.header.version, 10**6)[0]) == 2
    assert format_of(old) == 1
    Store(old).close()
    assert format_of(old) == FORMAT_VERSION
    assert not any(b"long gone" in file.read_bytes() for file in old.iterdir())


def test_a_kill_during_the_migration_loses_nothing(old):
    with Store(old, read_only=True) as store:
        expected = restored(store, 1).state(), store.positions, store.all_records()
    formats = set()
    for folder in killed_at_each_statement(old, lambda copy: Store(copy).close()):
        formats.add(format_of(folder))
        with Store(folder) as store:
            assert same_state(restored(store, 1).state(), expected[0])
            assert (store.positions, store.all_records()) == expected[1:]
    assert formats == {1, FORMAT_VERSION}
