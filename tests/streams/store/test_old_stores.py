"""Stores that released versions wrote must open for ever."""

import json
import shutil
from pathlib import Path

import pytest

from seedstream.core.engine.engine import Engine
from seedstream.core.model.events import AddUser
from seedstream.core.shards.steps import LocalShards
from seedstream.streams.codec import encode_events
from seedstream.streams.store import Store
from seedstream.streams.store.schema import FORMAT_VERSION
from tests.support.traffic import described, local_answer


def restored(store, shards):
    stored = store.load()
    engine = Engine.restore(stored.state, LocalShards.start(shards))
    for events in stored.batches():
        engine.apply(events)
    return engine


@pytest.mark.parametrize("shards", [1, 3])
@pytest.mark.parametrize("format_version", range(1, FORMAT_VERSION + 1))
def test_it_opens_with_the_same_network_and_takes_writes(tmp_path, format_version, shards):
    fixture = Path(__file__).parent / "fixtures" / f"format-{format_version}"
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
        for case in expected["answers"]:
            answer = local_answer(engine, case["kind"], case["query"])
            assert {name: answer[name] for name in case["answer"]} == case["answer"]
            assert answer["spread"] == pytest.approx(case["exact_spread"], rel=0.02)

        store.checkpoint(engine.state())
        store.append(encode_events([AddUser("later")], "msgpack"), 1)
        assert set(restored(store, shards).dataset().users) == {*dataset.users, "later"}
