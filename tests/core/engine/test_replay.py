"""A log applied to a range of users at a time gives the network that the engine holds."""

import random
from operator import itemgetter

import numpy as np
import pytest

from seedstream.core.engine import replay
from tests.support.changes import SETTINGS, random_changes
from tests.support.engines import engine_of
from tests.support.traffic import described


@pytest.mark.parametrize(
    ("window", "stored", "block"), [(60, 0, 9), (60, 150, 1), (None, 150, 9), (None, 400, 9)]
)
def test_the_ties_come_in_their_slots_with_their_times(monkeypatch, window, stored, block):
    monkeypatch.setattr(replay, "BLOCK", block)
    events = random_changes(random.Random(stored), 400, users=20)
    engine = engine_of(**SETTINGS | {"window": window})
    engine.apply(events[:stored])
    log = [events[start : start + 70] for start in range(stored, 400, 70)]
    dataset, edges, members = replay.replayed(engine.state(), log)
    engine.apply(events[stored:])
    expected, edges = engine.dataset(), list(edges)
    assert described(dataset) == described(expected) | {"edges": set(), "memberships": set()}
    assert (dataset.users, dataset.attributes) == (expected.users, expected.attributes)
    assert list(dataset.layers) == list(expected.layers)
    for name, layer in expected.layers.items():
        found = [(*piece, times) for of, piece, times in edges if of == name]
        for column, whole in enumerate([*layer, *[expected.edge_times.get(name)] * bool(window)]):
            np.testing.assert_array_equal(np.concatenate([one[column] for one in found]), whole)
    members = list(members)
    assert list(dataset.activities) == list(expected.activities)
    assert sum(len(piece.users) for _, piece, _ in members) == engine.status().memberships > 5
    for kind, whole in expected.activities.items():
        found = [seat for of, *piece in members if of == kind for seat in seats(*piece)]
        wanted = seats(whole, expected.membership_times.get(kind))
        # The engine gives the numbers of empty activities out again, so their order may differ.
        assert sorted(found, key=itemgetter(0)) == sorted(wanted, key=itemgetter(0))


def seats(members, times):
    names = [members.names[activity] for activity in members.activities]
    times = [None] * len(names) if times is None else map(repr, times)
    return list(zip(names, members.users.tolist(), times, strict=True))
