"""Restoring lost shards alone gives the engine that never lost any."""

import random

import pytest

from seedstream.core.engine.engine import Engine
from seedstream.core.model.settings import Settings
from seedstream.core.shards.shard import Shard
from seedstream.core.shards.steps import LocalShards
from tests.support.changes import SETTINGS, random_changes
from tests.support.engines import ask, engine_of, resident_entries, same_state


class Lost(Exception):
    pass


class Mortal(LocalShards):
    """After so many calls a shard is lost. Each of the others may have taken the last one."""

    calls_left, rng = -1, None

    def call(self, method, arguments):
        self.calls_left -= 1
        if self.calls_left:
            return super().call(method, arguments)
        super().call(method, [self.rng.choice([given, given, None]) for given in arguments])
        self.lose(self.rng.randrange(self.count))
        raise Lost

    def lose(self, number):
        self.shards[number] = Shard(number, self.count, 1)


@pytest.mark.parametrize("seed", [2, 3, 4])
def test_a_loss_at_any_point_is_mended(seed):
    rng = random.Random(seed)
    events = random_changes(rng, 500)
    settings = SETTINGS | {"samples_per_user": 4 if seed % 4 else 16}
    shards, expected = Mortal.start(seed % 3 + 1, 1), engine_of(**settings)
    shards.rng = rng
    engine = Engine.create(Settings(**settings), None, shards)
    checkpoint, log, losses = engine.state(), [], 0
    for each in engine, expected:
        each.prepare()
    for start in range(0, len(events), 20):
        log.append(events[start : start + 20])
        expected.apply(log[-1])
        shards.calls_left = rng.choice([1, 2, 3, rng.randrange(1, 60)])
        try:
            engine.apply(log[-1])
            ask(engine, k=2, region={"bbox": [-180, -90, 180, 90]} if start > 200 else None)
        except Lost:
            losses += 1
            shards.calls_left = rng.choice([-1, rng.randrange(1, 40)])
            try:
                engine.mend(checkpoint, log)
            except Lost:
                engine.mend(checkpoint, log)
        shards.calls_left = -1
        assert same_state(engine.state(), expected.state())
        assert resident_entries(engine) == resident_entries(expected)
        if rng.random() < 0.2:
            checkpoint, log = engine.state(), []
    assert losses > 10
    assert ask(engine, k=3) == ask(expected, k=3)


def pools_of(shard):
    return set(shard.residents["pools"].by_spec.values())


def test_the_others_keep_their_rows_and_their_samples():
    events = random_changes(random.Random(0), 300)
    shards = Mortal.start(3, 1)
    engine = Engine.create(Settings(**SETTINGS), None, shards)
    engine.apply(events[:100])
    checkpoint = engine.state()
    engine.apply(events[100:])
    engine.prepare(["rr", "walks", "trees"])
    answers = [ask(engine, k=2, method=method) for method in ("rr", "imrw", "partition")]
    graph, before = shards.shards[1].graph, pools_of(shards.shards[1])
    shards.lose(0)
    engine.mend(checkpoint, [events[100:]])
    assert shards.shards[1].graph is graph
    assert len(pools_of(shards.shards[1]) & before) == 2
    assert [ask(engine, k=2, method=answer.method) for answer in answers] == answers
