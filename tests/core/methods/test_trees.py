import math
from itertools import combinations

import msgspec
import numpy as np
import pytest

from benchmarks.networks import real_network
from seedstream.core.base.errors import CostlyQuery, InputError
from seedstream.core.methods.trees import choosers
from seedstream.core.model.queries import SeedsQuery
from tests.support.exact import exact_spread
from tests.support.tiny import tiny
from tests.support.trees import METHODS, ask, placed, random_network, start, tree_spread, trees_of

WEST = {"bbox": [-10, -10, 2, 10]}


@pytest.fixture(autouse=True)
def small_fetches(monkeypatch):
    """Make even tiny networks fetch their candidates in several rounds."""
    monkeypatch.setattr(choosers, "_FIRST_FETCH", 2)
    monkeypatch.setattr(choosers, "_FETCH_GROWTH", 2)


def numbers(answer):
    return [int(seed) for seed in answer.seeds]


def in_west(dataset):
    return dataset.locations.users[dataset.locations.lons <= 2].tolist()


@pytest.mark.parametrize("method", METHODS)
def test_example_2_of_the_paper(method):
    dataset = placed(tiny(10, [(0, 2), (4, 2), (8, 2), (9, 2), (2, 1)]), [1], [0], [0])
    answer = ask(start(dataset)[0], method, k=2, candidates=[4, 8], region=WEST)
    assert answer.seeds == ["4", "8"]
    assert answer.details["tree_estimate"] == pytest.approx(0.4375, abs=1e-9)


@pytest.mark.parametrize("model", ["ic", "lt"])
@pytest.mark.parametrize("seed", range(5))
def test_on_a_graph_that_is_a_tree_the_estimate_is_exact(model, seed):
    rng = np.random.default_rng(seed)
    links = [(int(rng.integers(user)), user) for user in range(1, 8)]

    def layer():
        pairs = [pair for link in links for pair in (link, link[::-1]) if rng.random() < 0.8]
        return [(*pair, rng.uniform(0.4, 1)) for pair in pairs]

    dataset = tiny(8, layers={"a": layer(), "b": layer()}, activities={"x": links[::3]})
    engine, _ = start(dataset, model=model, probability="given", threshold=1e-6)
    for k in (1, 2, 3):
        answer = ask(engine, "bound", k=k, include=[int(rng.integers(8))])
        exact = exact_spread(dataset, engine.settings, numbers(answer))
        assert answer.details["tree_estimate"] == pytest.approx(exact, abs=1e-5)


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_each_seed_adds_the_most_by_equation_3(model):
    dataset = random_network(np.random.default_rng(1), 24, 30)
    engine, shards = start(dataset, model=model, threshold=0.03)
    trees, audience = trees_of(shards), in_west(dataset)
    answer = ask(engine, "partition", k=7, region=WEST, include=[5], exclude=[0])
    seeds = numbers(answer)
    assert seeds[0] == 5 and 0 not in seeds
    for count in range(1, 7):
        reach = [tree_spread(trees, {*seeds[:count], u}, audience, model) for u in range(24)]
        assert reach[seeds[count]] == pytest.approx(max(reach[1:]))
    assert answer.details["tree_estimate"] == pytest.approx(reach[seeds[-1]])


@pytest.mark.slow
@pytest.mark.parametrize("model", ["ic", "lt"])
@pytest.mark.parametrize("rule", ["wc", "trivalency", "given", "uniform:0.5"])
def test_all_algorithms_and_shard_counts_agree(model, rule):
    dataset = random_network(np.random.default_rng(2), 450, 300)
    engines = [start(dataset, n, model=model, probability=rule, threshold=0.04)[0] for n in (1, 3)]
    queries = [
        {"k": 25},
        {"k": 450, "region": {"circle": {"lat": 0, "lon": 0, "km": 300}}},
        {"fraction": 1, "region": {"bbox": [-180, -90, 180, 90]}},
        {"fraction": 0.5, "region": WEST, "include": [7, 300], "exclude": [0, 1, 2]},
        {"fraction": 0.9, "region": WEST, "candidates": list(range(0, 450, 9))},
    ]
    for query in queries:
        plain, *lazy = answers = [ask(engines[0], method, **query) for method in METHODS]
        for answer in lazy:
            assert answer.seeds == plain.seeds
            assert answer.details["tree_estimate"] == plain.details["tree_estimate"]
        evaluations = [answer.details["evaluations"] for answer in answers]
        assert evaluations[0] > evaluations[1] >= evaluations[2] > 0
        for method, answer in zip(METHODS, answers, strict=True):
            sharded = ask(engines[1], method, **query)
            assert msgspec.structs.replace(sharded, took_ms=answer.took_ms) == answer


@pytest.mark.parametrize("seed", range(6))
def test_cover_stays_within_theorems_7_and_8(seed):
    dataset = random_network(np.random.default_rng(seed), 9, 7)
    engine, shards = start(dataset, probability="weighted", decay=0.8)
    trees, audience = trees_of(shards), in_west(dataset)
    spreads = {
        frozenset(users): tree_spread(trees, users, audience)
        for size in range(10)
        for users in combinations(range(9), size)
    }
    for target in np.linspace(0.9, len(audience) - 0.01, 6).tolist():
        seeds = numbers(ask(engine, "ms-greedy", target=target, region=WEST))
        fewest = min(len(users) for users, spread in spreads.items() if spread >= target)
        prefixes = [frozenset(seeds[:count]) for count in range(len(seeds) + 1)]
        capped = {users: min(spread, target) for users, spread in spreads.items()}
        assert capped[prefixes[-2]] < capped[prefixes[-1]] == target
        assert fewest <= len(seeds) <= fewest + target / math.e + 1

        last = target - capped[prefixes[-2]]
        shrinkage = max(
            capped[frozenset([user])] / gain
            for users in prefixes
            for user in range(9)
            if (gain := capped[users | {user}] - capped[users]) > 0
        )
        ratios = (target / last, capped[prefixes[1]] / last, shrinkage)
        assert len(seeds) / fewest <= 1 + math.log(min(ratios)) + 1e-9


@pytest.mark.parametrize("method", METHODS)
def test_edge_cases(method):
    assert ask(start(None)[0], method, k=3).seeds == []
    engine, _ = start(tiny(5, [(2, 0), (2, 1)]), 2)
    assert ask(engine, method, k=9).seeds == ["2", "3", "4", "0", "1"]
    assert ask(engine, method, target=3, include=[2]).seeds == ["2"]
    short = ask(engine, method, target=5, candidates=[0, 2, 3])
    assert (short.seeds, short.met, short.details["tree_estimate"]) == (["2", "3"], False, 4)


@pytest.mark.parametrize(("model", "seeds"), [("lt", 3), ("ic", 43)])
def test_rounded_thirds_add_up_to_a_whole_user(model, seeds):
    dataset = tiny(43, [(source, target) for source in range(3) for target in range(3, 43)])
    engine, _ = start(dataset, model=model)
    assert len(ask(engine, "partition", fraction=1).seeds) == seeds


def test_ms_greedy_names_a_quicker_method_instead_of_running_for_long(monkeypatch):
    monkeypatch.setattr(choosers, "_MOST_VISITS", 1000)
    engine, _ = start(tiny(100))
    assert len(ask(engine, "ms-greedy", target=10).seeds) == 10
    for query in ({"k": 11}, {"target": 11}):
        with pytest.raises(InputError, match="each of 11 or more seeds; partition gives the same"):
            ask(engine, "ms-greedy", **query)


def test_ms_greedy_does_not_hold_up_events(monkeypatch):
    monkeypatch.setattr(choosers, "_QUICK_VISITS", 1000)
    engine, _ = start(tiny(100))
    assert len(engine.query(SeedsQuery(k=10, method="ms-greedy"), quick=True).seeds) == 10
    with pytest.raises(CostlyQuery):
        engine.query(SeedsQuery(k=11, method="ms-greedy"), quick=True)


def test_brightkite_needs_as_many_seeds_as_in_an_independent_implementation(data, monkeypatch):
    monkeypatch.undo()
    engine, _ = start(real_network(data, "Brightkite"))
    denver = {"bbox": [-105.5, 39.4, -104.5, 40.3]}
    answers = [ask(engine, "partition", fraction=f, region=denver) for f in (0.1, 0.25, 0.5)]
    assert [len(answer.seeds) for answer in answers] == [10, 37, 159]
    assert all(answer.met and answer.audience == 1406 for answer in answers)
