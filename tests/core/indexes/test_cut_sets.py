"""Cut sets are the whole sets that stay within their limits, after any events and on any layout."""

import random
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from seedstream.core.engine.engine import Engine
from seedstream.core.indexes.samples import upkeep
from seedstream.core.indexes.samples.limits import NO_LIMITS, Limits
from seedstream.core.model.events import AddEdge, RemoveEdge
from seedstream.core.selection import sizing
from seedstream.core.shards.steps import LocalShards
from tests.core.indexes.test_repair import TYPES, random_events
from tests.support.engines import engine_of
from tests.support.pools import entries_of
from tests.support.tiny import tiny

LIMITS = Limits(2, 2, 7)


def pools(engine, per_root, hops=0, limits=LIMITS):
    """A cut pool, and the same sets whole."""
    whole = sizing.spec(engine.settings, "scoring", per_root, None, hops)
    return whole._replace(limits=limits), whole._replace(limits=NO_LIMITS)


def allowed_stages(engine, spec):
    """Each entry's last stage, as a network in which every set holds everyone reveals it."""
    users = max(len(engine.directory.users), 2 + (spec.limits.first << spec.limits.doublings))
    ring = tiny(users, {(user, (user + 1) % users) for user in range(users)})
    certain = engine_of(ring, probability="uniform:1", samples_per_user=1)
    spec = spec._replace(plan=spec.plan._replace(depth=0))
    upkeep.ensure(certain.shards, [spec])
    pool = upkeep.pool_of(certain.shards.shards[0], spec)
    stages = pool.weighing.stages[: pool.slots].tolist()
    return {divmod(entry, spec.width): stage - 1 for entry, stage in enumerate(stages)}


def expected(whole, stages, limits):
    def cut(key, seen):
        needed = max(-(-len(seen[0]) // limits.first) - 1, 0).bit_length()
        if min(needed, limits.doublings + 1) > stages[key]:
            return 0, None
        return 2**needed if needed <= limits.doublings else limits.rarest, seen

    return {key: cut(key, seen) for key, (_, seen) in whole.items()}


@settings(max_examples=20)
@given(
    seed=st.integers(0, 2**32),
    users=st.sampled_from([12, 40]),
    model=st.sampled_from(["ic", "ic", "lt"]),
    rule=st.sampled_from(["wc", "uniform:0.25", "uniform:0.7", "given"]),
    per_root=st.sampled_from([3, 6.5]),
    hops=st.sampled_from([0, 0, 3]),
    activities=st.booleans(),
)
@pytest.mark.slow
def test_any_events_on_any_layout(seed, users, model, rule, per_root, hops, activities):
    rng = random.Random(seed)
    events = random_events(rng, 10 * users, users)
    events = [event for event in events if activities or not hasattr(event, "activity")]
    results = []
    for shards in (1, 2, 3):
        fixed = {"activity_weight": TYPES, "samples_per_user": 1}
        engine = engine_of(shards=shards, threads=shards, model=model, probability=rule, **fixed)
        cut, whole = pools(engine, per_root, hops)
        upkeep.ensure(engine.shards, [cut])
        done = 0
        while done < len(events):
            size = rng.choice([1, 1, 3, users])
            engine.apply(events[done : done + size])
            done += size
        results.append((entries_of(engine, cut), upkeep.ensure(engine.shards, [cut])[0][:2]))
    rebuilt = Engine.restore(engine.state(), LocalShards.start(rng.choice([1, 2]), 1))
    usage = upkeep.ensure(rebuilt.shards, [cut, whole])[0]
    assert results == [(entries_of(rebuilt, cut), usage[:2])] * 3
    stages = allowed_stages(rebuilt, cut)
    assert results[0][0] == expected(entries_of(rebuilt, whole), stages, LIMITS)


@pytest.mark.slow
@pytest.mark.parametrize(("shards", "threads"), [(1, 1), (1, 3), (3, 1)])
def test_large_cascades_come_and_go(shards, threads):
    """Wide waves, hubs' long draws, jobs that run out of room and jobs on several threads."""
    rng, limits = np.random.default_rng(1), Limits(4, 4, 24)
    pairs = (700 * rng.random((7000, 2)) ** 2).astype(int).astype(str).tolist()
    engine = engine_of(None, shards, threads, probability="uniform:0.2", samples_per_user=1)
    cut, whole = pools(engine, 2, limits=limits)
    upkeep.ensure(engine.shards, [cut, whole])
    large = []
    for kind, part in ((AddEdge, pairs[9:]), (AddEdge, pairs[:9]), (RemoveEdge, pairs[:6200])):
        for start in range(0, len(part), 3100):
            engine.apply([kind(*pair) for pair in part[start : start + 3100]])
        found = entries_of(engine, cut)
        assert found == expected(entries_of(engine, whole), allowed_stages(engine, cut), limits)
        large.append(sum(weight == limits.rarest for weight, _ in found.values()))
    assert large[1] > 20
    assert large[2] == 0


def test_each_stage_admits_its_share():
    engine = engine_of()
    counts = Counter(allowed_stages(engine, pools(engine, 4000)[0]).values())
    shares = [counts[stage] / counts.total() for stage in range(4)]
    assert shares == pytest.approx([1 / 2, 1 / 4, 1 / 4 - 1 / 7, 1 / 7], abs=0.01)
