"""The short ways to a repair, for lone events and for large activities, equal a rebuild."""

import random

import pytest

from seedstream.core.engine.engine import Engine
from seedstream.core.indexes.samples import upkeep
from seedstream.core.indexes.samples.limits import Limits
from seedstream.core.model.events import AddEdge, Join, Leave, RemoveEdge, RemoveUser
from seedstream.core.selection import sizing
from seedstream.core.shards.steps import LocalShards
from tests.support.engines import engine_of, resident_entries
from tests.support.pools import entries_of


@pytest.mark.parametrize(
    ("model", "rule", "per_user", "users"),
    [
        ("ic", "wc", 12.5, 100),
        ("lt", "weighted", 5, 100),
        ("ic", "uniform:0.9", 30, 40),
        ("ic", "wc", 400, 12),
    ],
)
def test_lone_edge_events(model, rule, per_user, users):
    """From an empty network, so arenas fill up; and some events alter too much for one call."""
    rng = random.Random(0)
    engine = engine_of(model=model, probability=rule, samples_per_user=per_user, walks_per_user=3)
    engine.prepare(["rr", "walks"])
    for number in range(250):
        ends = [str(int((3 + min(number // 4, users)) * rng.random() ** 2)) for _ in "ab"]
        added = AddEdge(*ends, rng.choice("aab"), rng.random())
        engine.apply([rng.choice([added, added, RemoveEdge(*ends, "a")])])
    rebuilt = Engine.restore(engine.state(), LocalShards.start(2))
    rebuilt.prepare(["rr", "walks"])
    assert resident_entries(engine) == resident_entries(rebuilt)
    entries_of(engine, sizing.resident(engine.settings, engine.sizing)[0])


def crowd(shards, members, share=0.9, **settings):
    engine = engine_of(shards=shards, samples_per_user=1, activity_weight=share, **settings)
    engine.apply([Join(str(user), "crowd") for user in range(members)])
    engine.apply([Join(str(user), "other") for user in range(0, members, 3)])
    return engine


@pytest.mark.parametrize(
    ("shards", "model", "cut"), [(1, "ic", False), (2, "lt", False), (1, "ic", True)]
)
def test_members_come_and_go_in_a_large_activity(shards, model, cut):
    rng = random.Random(0)
    engine = crowd(shards, 400, model=model)
    spec = sizing.spec(engine.settings, "scoring", 9)
    spec = spec._replace(limits=Limits(2, 2, 8)) if cut else spec
    upkeep.ensure(engine.shards, [spec])
    for turn in range(80):
        user, name = str(rng.randrange(400)), f"new{turn}"
        others = [Leave(user, "crowd"), Join(user, "crowd"), RemoveUser(user), AddEdge(user, name)]
        events = [Join(name, "crowd"), *rng.sample(others, rng.choice([0, 0, 1, 2]))]
        engine.apply(events if turn < 55 else [Leave(user, "crowd")])
        if turn % 40 == 39:
            rebuilt = Engine.restore(engine.state(), LocalShards.start(1))
            upkeep.ensure(rebuilt.shards, [spec])
            assert entries_of(engine, spec) == entries_of(rebuilt, spec)


def test_a_join_looks_at_few_of_the_visits():
    engine = crowd(1, 3000, 0.5)
    spec = sizing.spec(engine.settings, "scoring", 4)
    upkeep.ensure(engine.shards, [spec])
    pool = upkeep.pool_of(engine.shards.shards[0], spec)
    pool.lease.renew()
    for user in range(20):
        engine.apply([Join(f"new{user}", "crowd")])
    assert pool.lease.repairs / 20 < 0.1 * pool.visits.holding.sizes[0]
