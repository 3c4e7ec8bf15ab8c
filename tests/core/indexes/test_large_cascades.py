"""Answers where cascades are large: against exact enumeration, a rebuild and other layouts."""

import itertools
import random

import numpy as np
import pytest

from seedstream.core.engine.engine import Engine
from seedstream.core.indexes.samples import upkeep
from seedstream.core.model.events import AddEdge, Join, Move, RemoveEdge, RemoveUser, SetUser
from seedstream.core.model.settings import Settings
from seedstream.core.selection import sizing
from seedstream.core.shards.steps import LocalShards
from tests.core.engine.test_exact import random_network
from tests.support.engines import ask, engine_of
from tests.support.exact import exact_spread
from tests.support.pools import entries_of
from tests.support.tiny import tiny

WEST = {"bbox": [0, 0, 3, 9]}


def cutting(dataset, per_user, rarest, shards=1, **settings):
    """An engine whose limits are 1, 2 and 4 members, and that lets one set in `rarest` grow on."""
    engine = engine_of(dataset, shards, **settings)
    engine.sizing = sizing.Sizing(per_user, 3.0, (rarest * 8192, 8.0, 1.0))
    for spec in sizing.resident(engine.settings, engine.sizing):
        assert spec.limits == (1, 2, rarest)
    return engine


def dense(seed):
    pairs = list(itertools.permutations(range(8), 2))
    return tiny(8, random.Random(seed).sample(pairs, 24))


@pytest.mark.parametrize("shards", [1, 3])
@pytest.mark.parametrize(
    ("model", "rule", "activities"),
    [("ic", "uniform:0.6", False), ("ic", "given", True), ("ic", "wc", True), ("lt", "wc", True)],
)
def test_spreads_agree_with_enumeration(model, rule, activities, shards):
    dataset = random_network(3, activities)
    weights = {"club": 0.3, "shop": 0.2} if activities else 0.5
    fixed = {"model": model, "probability": rule, "activity_weight": weights}
    engine = cutting(dataset, 20_000, 8, shards, **fixed)
    answer = ask(engine, seeds=[4, 0, 2])
    exact = [exact_spread(dataset, engine.settings, [4, 0, 2][:count]) for count in (1, 2, 3)]
    assert np.cumsum(answer.gains) == pytest.approx(exact, abs=0.04)
    assert answer.interval[1] - answer.interval[0] < 0.08
    pool = upkeep.pool_of(engine.shards.shards[0], upkeep.held(engine.shards)[0])
    assert pool.weighing.outcomes[:, 0].sum() > pool.count / 5


def test_audiences_values_and_hops_agree_with_enumeration():
    dataset, values = dense(0), [1, 3, 0, 2, 1, 1, 5, 2]
    engine = cutting(dataset, 20_000, 8, probability="uniform:0.5")
    engine.apply([SetUser(str(user), {"spend": value}) for user, value in enumerate(values)])
    chances = [exact_spread(dataset, engine.settings, [2], [user]) for user in range(8)]
    for fields, exact in (
        ({"value": "spend"}, np.dot(chances, values)),
        ({"audience": {"users": [0, 1, 3, 4, 5]}}, sum(chances[:2] + chances[3:6])),
        ({"audience": {"users": [6, 7]}}, sum(chances[6:])),
        ({"options": {"hops": 2}}, exact_spread(dataset, engine.settings, [2], hops=2)),
    ):
        assert ask(engine, seeds=[2], **fields).spread == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize(("per_user", "rarest"), [(200, 16), (12, 32)])
def test_intervals_and_bounds_hold_at_their_rate(per_user, rarest):
    """With 12 sets a user, often no set at all grows through the last stage."""
    dataset, held, errors = dense(1), [], []
    settings = engine_of(dataset, probability="uniform:0.55").settings
    alone = [exact_spread(dataset, settings, [user]) for user in range(8)]
    for seed in range(120):
        fixed = {"probability": "uniform:0.55", "random_seed": seed, "sample_memory_mb": 32}
        engine = cutting(dataset, per_user, rarest, samples_per_user=1, **fixed)
        answer = ask(engine, k=1)
        truth = alone[int(answer.seeds[0])]
        held.append(answer.interval[0] <= truth <= answer.interval[1])
        errors.append(answer.spread / truth - 1)
        assert answer.guarantee <= truth / max(alone)
    assert np.mean(held) >= 0.93
    assert per_user < 100 or abs(np.mean(errors)) < 0.015


def tides(seed, users=300):
    """Events that take a network of two directed layers into large cascades, and out again."""
    rng = random.Random(seed)
    names = [str(user) for user in range(users)]
    edges = [(*rng.sample(names, 2), rng.choice("ab")) for _ in range(5 * users)]
    rising = [AddEdge(*edge) for edge in edges]
    rising += [Join(user, str(rng.randrange(40))) for user in names[::3]]
    rising += [RemoveUser(user) for user in names[:3]]
    rng.shuffle(rising)
    places = [Move(user, rng.uniform(0, 9), rng.uniform(0, 9)) for user in names]
    return places + rising, [RemoveEdge(*edge) for edge in edges[users:]]


def seen(engine):
    specs = sizing.resident(engine.settings, engine.sizing)
    queries = [{"k": 4}, {"k": 3, "region": WEST}, {"fraction": 0.8}]
    queries.append({"k": 3, "include": ["9"], "candidates": [str(user) for user in range(9, 30)]})
    return specs, [entries_of(engine, spec) for spec in specs], [ask(engine, **q) for q in queries]


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "most_shards"), [(0, 3), (1, 2)])
def test_a_network_grows_into_large_cascades_and_out_of_them(seed, most_shards):
    rng, results = random.Random(seed), []
    for shards in (1, most_shards):
        fixed = {"probability": "uniform:0.45", "sample_memory_mb": 8, "random_seed": seed}
        engine = engine_of(shards=shards, threads=shards, **fixed)
        engine.prepare()
        for events, cuts in zip(tides(seed), (True, False), strict=True):
            done = 0
            while done < len(events):
                size = rng.choice([1, 100, 400])
                assert not engine.apply(events[done : done + size]).shrunk
                done += size
            results.append(seen(engine))
            assert [spec.cuts for spec in results[-1][0]] == [cuts] * 2
            if shards == 1:
                rebuilt = Engine.restore(engine.state(), LocalShards.start(1))
                rebuilt.prepare()
                assert seen(rebuilt) == results[-1]
    assert results[:2] == results[2:]


def test_whoever_names_a_number_of_samples_gets_whole_sets():
    fixed = {"probability": "uniform:0.45", "sample_memory_mb": 32}
    loaded = engine_of(samples_per_user=1, sample_memory_mb=1)
    loaded.apply(tides(0)[0])
    engine = engine_of(loaded.dataset(), **fixed)
    assert engine.sizing.cascades
    default = ask(engine, seeds=["9"])
    asked = ask(engine, seeds=["9"], options={"samples": 2000})
    assert [spec.cuts for spec in upkeep.held(engine.shards)] == [True, False]
    assert asked.details["samples"] >= 2000
    assert asked.interval[0] < default.interval[1]
    assert default.interval[0] < asked.interval[1]
    assert engine_of(engine.dataset(), samples_per_user=2, **fixed).sizing.cascades is None


def test_fewer_samples_after_an_overflow_mean_fewer_large_sets_too():
    settings, found = Settings(), sizing.Sizing(8.0, 7.0, (85_000.0, 12_000.0, 8.0))
    before = sizing.resident(settings, found)
    after = sizing.resident(settings, found._replace(per_user=sizing.halved(8.0)))
    assert [(spec.per_root, spec.limits) for spec in after] == [(4, spec.limits) for spec in before]


@pytest.mark.parametrize(("large", "first", "last"), [(500, 32, 128), (75, 128, 512)])
def test_a_cascade_that_barely_takes_off_leaves_room_for_middling_sets(large, first, last):
    sizes = np.repeat([1, 2200], [10_000 - large, large])
    found = sizing._cutting(Settings(), 300_000, sizes, 2200)
    limits = found.spec(Settings(), sizing.CHOOSING, found.per_user).limits
    assert (limits.first, limits.first << limits.doublings) == (first, last)
