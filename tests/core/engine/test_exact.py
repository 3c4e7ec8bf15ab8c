"""Spreads against exact enumeration."""

import itertools

import numpy as np
import pytest

from seedstream.core.model.settings import Settings
from tests.support.engines import ask, engine_of
from tests.support.exact import exact_spread
from tests.support.tiny import tiny

RULES = ["wc", "weighted", "uniform:0.15", "uniform:0.7", "trials:0.3", "trivalency", "given"]
MANY = {"samples": 400_000}


def spread(engine, *seeds, **options):
    return ask(engine, seeds=list(seeds), options=MANY | options).spread


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_star(model):
    engine = engine_of(tiny(4, [(0, 1), (0, 2), (0, 3)], both_ways=True), model=model)
    assert spread(engine, 0) == 4
    assert spread(engine, 1) == pytest.approx(2, abs=0.02)
    assert ask(engine, k=1).seeds == ["0"]


def test_threshold_weights():
    engine = engine_of(tiny(3, [(0, 2, 0.2), (1, 2, 0.6)]), model="lt", probability="given")
    assert spread(engine, 0) == pytest.approx(1.2, abs=0.005)
    assert spread(engine, 1) == pytest.approx(1.6, abs=0.005)
    assert spread(engine, 0, 1) == pytest.approx(2.8, abs=0.005)


def test_hubs_that_share_their_leaves():
    edges = [(hub, leaf) for hub in (0, 1) for leaf in range(3, 8)] + [(2, 8), (2, 9), (2, 10)]
    answer = ask(engine_of(tiny(11, edges), probability="uniform:1"), k=2)
    assert (answer.seeds, answer.gains, answer.spread) == (["0", "2"], [6, 4], 10)


def random_network(seed, activities):
    rng = np.random.default_rng(seed)
    pairs = list(itertools.permutations(range(6), 2))

    def edges(count):
        return [
            (*pairs[i], rng.choice([0, 0.02, 0.1, 0.25, 0.9, 1]))
            for i in rng.permutation(30)[:count]
        ]

    if not activities:
        return tiny(6, edges(20))
    groups = {
        kind: [rng.permutation(6)[:size].tolist() for size in sizes]
        for kind, sizes in {"club": (1, 2, 4), "shop": (3, 5)}.items()
    }
    dataset = tiny(6, layers={"a": edges(12), "b": edges(6)}, activities=groups)
    dataset.activity_weights = {0: {"club": 1.0, "shop": 0.0}, 1: {"shop": 0.05}}
    return dataset


@pytest.mark.parametrize("activities", [False, True])
@pytest.mark.parametrize("model", ["ic", "lt"])
@pytest.mark.parametrize("rule", RULES)
def test_random_networks(rule, model, activities):
    seed = RULES.index(rule)
    dataset = random_network(seed, activities)
    settings = {"model": model, "probability": rule, "decay": 0.8 if seed % 2 else 1.0}
    if activities:
        settings["probability"] = {"a": rule, "b": RULES[seed - 1]}
        settings["activity_weight"] = {"club": 0.45, "shop": 0.25}
    engine = engine_of(dataset, shards=1 + seed % 3, **settings)
    for seeds, hops in [([0], None), ([1], None), ([2, 5], None), ([3], 1), ([4], 2)]:
        answer = ask(engine, seeds=seeds, options={"samples": 120_000, "hops": hops})
        truth = exact_spread(dataset, Settings(**settings), seeds, hops=hops)
        # Twice the 95% interval: about four standard errors.
        assert abs(answer.spread - truth) <= np.ptp(answer.interval) + 1e-9


@pytest.mark.parametrize("model", ["ic", "lt"])
@pytest.mark.parametrize("rule", ["uniform:0.2", "wc", "given", "weighted"])
def test_each_edge_of_a_long_row_has_its_own_probability(rule, model):
    """Long rows take several lots of darts under `ic`, and skewed ones a scan under `lt`."""
    weights = np.full(300, 0.002)
    weights[[0, 150, 299]] = 0.25, 0.1, 0.05
    dataset = tiny(301, [(source, 300, weight) for source, weight in enumerate(weights)])
    dataset.locations = dataset.locations._make((np.array([300], np.int32), np.ones(1), np.ones(1)))
    chances = {
        "uniform:0.2": np.full(300, 0.2),
        "wc": np.full(300, 1 / 300),
        "given": weights,
        "weighted": weights / weights.sum(),
    }[rule]
    chances = chances / max(chances.sum(), 1) if model == "lt" else chances
    engine = engine_of(dataset, model=model, probability=rule)
    for seeds in ([0], [150], [299], [7], [0, 150], list(range(200, 210))):
        options = {"samples": 100_000}
        answer = ask(engine, seeds=seeds, region={"bbox": [0, 0, 2, 2]}, options=options)
        truth = chances[seeds].sum() if model == "lt" else 1 - np.prod(1 - chances[seeds])
        assert answer.spread == pytest.approx(truth, abs=4 * np.sqrt(truth / 100_000))


def test_intervals_and_guarantees_hold_as_often_as_they_say():
    dataset = random_network(0, activities=False)
    best = max(
        exact_spread(dataset, Settings(decay=0.6), pair)
        for pair in itertools.combinations(range(6), 2)
    )
    inside = 0
    for seed in range(100):
        answer = ask(engine_of(dataset, decay=0.6, samples_per_user=50, random_seed=seed), k=2)
        truth = exact_spread(dataset, Settings(decay=0.6), answer.seeds)
        inside += answer.interval[0] <= truth <= answer.interval[1]
        assert 0.3 < answer.guarantee <= truth / best
    assert inside >= 93


@pytest.mark.parametrize("target", [2.5, 4, 5.5])
def test_cover_against_brute_force(target):
    dataset = random_network(1, activities=False)
    settings = Settings(decay=0.5)
    fewest = next(
        size
        for size in range(1, 7)
        if any(
            exact_spread(dataset, settings, s) >= target
            for s in itertools.combinations(range(6), size)
        )
    )
    answer = ask(engine_of(dataset, decay=0.5), target=target)
    assert answer.met
    assert exact_spread(dataset, settings, answer.seeds) >= target
    assert 1 <= answer.fewest_possible <= fewest <= len(answer.seeds) <= fewest + 1
