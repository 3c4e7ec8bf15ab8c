"""Moving a state to and from the shards in pieces."""

import contextlib
import pickle
import random

import numpy as np
import pytest

from seedstream.core.engine.engine import Engine
from seedstream.core.model import state as states
from seedstream.core.model.dataset import Dataset, Edges
from seedstream.core.shards.steps import LocalShards
from seedstream.streams.store import state_parts
from tests.support.changes import SETTINGS, random_changes
from tests.support.engines import engine_of, resident_entries, same_state
from tests.support.traffic import described


@pytest.mark.parametrize(("piece", "shards"), [(7, 1), (1, 2), (7, 3)])
def test_the_size_of_pieces_does_not_show(monkeypatch, piece, shards):
    engine = engine_of(**SETTINGS)
    engine.apply(random_changes(random.Random(piece + shards), 300))
    state, network = engine.state(), described(engine.dataset())
    monkeypatch.setattr(states, "PIECE", piece)
    with engine.frozen() as lazy:
        copy = Engine.restore(lazy, LocalShards.start(shards, 1))
    assert same_state(copy.state(), state)
    assert described(copy.dataset()) == network
    for each in engine, copy:
        each.prepare()
    assert resident_entries(copy) == resident_entries(engine)


@pytest.mark.parametrize("seed", range(3))
def test_a_frozen_state_stays_at_its_version_while_events_go_on(seed):
    rng = random.Random(seed)
    events = random_changes(rng, 600)
    engine = engine_of(shards=seed % 3 + 1, **SETTINGS)
    engine.apply(events[:150])
    with contextlib.ExitStack() as stack:
        frozen = [(stack.enter_context(engine.frozen()), engine.state())]
        for start in range(150, 600, 10):
            engine.apply(events[start : start + 10])
            if start == 300:
                frozen.append((stack.enter_context(engine.frozen()), engine.state()))
            for state, expected in frozen:
                for name, array in expected.arrays.items():
                    part = slice(*sorted(rng.choices(range(len(array) + 1), k=2)))
                    np.testing.assert_array_equal(state.arrays[name][part], array[part])
        assert all(same_state(*pair) for pair in frozen)
    assert not any(shard.graph._frozen for shard in engine.shards.shards)


class Measured(LocalShards):
    largest = 0

    def call(self, method, arguments):
        results = super().call(method, arguments)
        self.largest = max(
            self.largest, *(len(pickle.dumps(one)) for one in [*arguments, *results])
        )
        return results


def test_no_message_and_no_hold_of_the_lock_grows_with_the_edges(monkeypatch):
    monkeypatch.setattr(states, "PIECE", 2000)
    monkeypatch.setattr("seedstream.streams.store.states.PIECE", 2000)
    sources, targets = np.nonzero(~np.eye(300, dtype=bool))
    edges = Edges(sources.astype(np.int32), targets.astype(np.int32), 1.0 + sources)
    state = engine_of(Dataset(list(map(str, range(300))), {"default": edges})).state()
    shards, holds = Measured.start(2, 1), []
    engine = Engine.restore(state, shards)
    with engine.frozen(lambda: contextlib.nullcontext(holds.append(1))) as frozen:
        assert sum(map(len, state_parts(frozen))) > 1e6
    assert shards.largest < 30_000
    assert len(holds) > 2 * len(sources) / 2000
