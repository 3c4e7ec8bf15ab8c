"""The pools that queries draw for themselves: where they are rooted, and when they lapse."""

import numpy as np
import pytest

from seedstream.core.indexes.samples import budget, upkeep
from seedstream.core.model.events import AddEdge
from seedstream.core.selection import sizing
from tests.support.engines import engine_of


def ring(shards):
    engine = engine_of(shards=shards, samples_per_user=2, probability="uniform:0.2")
    engine.apply([AddEdge(str(user), str((user + 1) % 400)) for user in range(400)])
    engine.prepare()
    return engine


def changes_survived(engine, spec, first):
    for user in range(first, 400):
        engine.apply([AddEdge(str((user + 7) % 400), str(user))])
        if spec not in upkeep.held(engine.shards):
            return user - first
    return 400


@pytest.mark.parametrize("shards", [1, 3])
def test_a_pool_follows_any_set_of_users(shards):
    engine = ring(shards)
    spec = sizing.spec(engine.settings, "scoring", 5, b"some")
    for users in ([3, 9, 10], [10, 200, 4, 3], []):
        (usage,) = upkeep.ensure(engine.shards, [spec], np.array(users, np.int32))
        roots = [upkeep.pool_of(shard, spec).roots for shard in engine.shards.shards]
        assert sorted(root for root in np.concatenate(roots) if root >= 0) == sorted(users)
        assert usage.entries == 5 * len(users)


def test_all_pools_of_the_latest_query_stay():
    engine = ring(1)
    specs = [sizing.spec(engine.settings, "scoring", 20, bytes([tier])) for tier in range(12)]
    for tier, spec in enumerate(specs):
        upkeep.ensure(engine.shards, [spec], keep=specs[:tier])
    engine.apply([AddEdge("0", "2")])
    assert set(specs) <= set(upkeep.held(engine.shards))


@pytest.mark.parametrize("shards", [1, 2])
def test_a_pool_is_kept_longer_once_its_query_was_repeated(shards):
    engine = ring(shards)
    spec = sizing.spec(engine.settings, "scoring", 20, b"all")
    upkeep.ensure(engine.shards, [spec])
    once = changes_survived(engine, spec, 0)
    upkeep.ensure(engine.shards, [spec])
    engine.apply([AddEdge("50", "40")])
    upkeep.ensure(engine.shards, [spec])
    assert 2 < once < 30 < 100 < changes_survived(engine, spec, 60)


@pytest.mark.parametrize("shards", [1, 2])
def test_idle_pools_lapse_and_resident_ones_do_not(shards, monkeypatch):
    engine = ring(shards)
    resident = upkeep.held(engine.shards)
    upkeep.ensure(engine.shards, [sizing.spec(engine.settings, "scoring", 20, b"all")])
    upkeep.lapse(engine.shards)
    assert len(upkeep.held(engine.shards)) == 3
    monkeypatch.setattr(budget, "IDLE_SECONDS", -1.0)
    upkeep.lapse(engine.shards)
    assert upkeep.held(engine.shards) == resident
