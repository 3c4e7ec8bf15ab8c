"""On a real stream, the setting `window` leaves the edges that `send --window` leaves."""

import pytest
from msgspec.structs import replace

from seedstream.core.engine.engine import Engine
from seedstream.core.model.settings import Settings
from seedstream.core.shards.steps import LocalShards
from seedstream.streams.codec import encode_events
from seedstream.streams.files import Inputs, replay
from seedstream.streams.store import Store
from tests.support.engines import ask, engine_of
from tests.support.traffic import described

WINDOW = 30 * 86_400
BATCH = 2000
FEW_SAMPLES = {"samples_per_user": 1, "sample_memory_mb": 1}


def pairs(engine):
    return {edge[1:3] for edge in described(engine.dataset())["edges"]}


@pytest.fixture(scope="module")
def messages(data):
    """The events with their times, and the edges that removals leave after each batch of them."""
    inputs = Inputs(edges=[(None, data / "collegemsg-stream.txt.gz")])
    timed = [replace(event, time=time) for time, event in replay(inputs, Settings()).events]
    removing, edges, added = engine_of(**FEW_SAMPLES), [], 0
    waiting = []
    for _, event in replay(inputs, Settings(), WINDOW).events:
        waiting.append(event)
        added += hasattr(event, "weight")
        if hasattr(event, "weight") and (added % BATCH == 0 or added == len(timed)):
            removing.apply(waiting)
            edges.append(pairs(removing))
            waiting = []
    return timed, edges


def test_collegemsg_on_any_shards_and_after_a_restart(messages, tmp_path):
    events, expected = messages
    assert (len(events), len(expected)) == (59_835, 30)
    assert 0 < len(expected[-1]) < max(map(len, expected)) / 10
    answers = []
    for shards in 1, 2, 3:
        engine = engine_of(shards=shards, window="30d", **FEW_SAMPLES)
        with Store(tmp_path / str(shards)) as store:
            for number, edges in enumerate(expected):
                if number % 10 == 0:
                    store.checkpoint(engine.state())
                batch = events[number * BATCH : (number + 1) * BATCH]
                store.append(encode_events(batch, "msgpack"), len(batch))
                engine.apply(batch)
                if number == 25:
                    stored = store.load()
                    engine = Engine.restore(stored.state, LocalShards.start(shards, 1))
                    for logged in stored.batches():
                        engine.apply(logged)
                assert pairs(engine) == edges
        answers.append(ask(engine, k=10))
    assert answers[0] == answers[1] == answers[2]
