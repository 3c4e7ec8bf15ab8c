"""Audiences, values, prices and budgets, against exact enumeration."""

import itertools
from functools import cache

import numpy as np
import pytest

from seedstream.core.base.errors import CostlyQuery, InputError
from seedstream.core.engine.engine import Engine
from seedstream.core.indexes.samples import upkeep
from seedstream.core.methods.registry import NAMES, lookup
from seedstream.core.model.events import AddEdge, Move, RemoveUser, SetUser
from seedstream.core.model.settings import Settings
from seedstream.core.selection import live
from seedstream.core.shards.steps import LocalShards
from tests.support.campaigns import ask, exact_chances, query_of, subsets, with_attributes
from tests.support.engines import engine_of
from tests.support.tiny import tiny

SIZE = 6
STAR = [(0, leaf) for leaf in range(1, 11)]


@cache
def world(seed):
    """A network with values and prices, its settings, and every set's chances of reaching each."""
    rng = np.random.default_rng(seed)
    pairs = list(itertools.permutations(range(SIZE), 2))
    edges = [(*pairs[i], rng.choice([0.05, 0.2, 0.5, 1])) for i in rng.permutation(30)[:10]]
    values = rng.choice([0, 0.25, 1, 3, 40, 1e4], SIZE) + (np.arange(SIZE) == 0)
    prices = rng.choice([0, 1, 2, 3, 5, 9], SIZE).astype(float)
    dataset = with_attributes(tiny(SIZE, edges), worth=values, price=prices, side="ababab")
    settings = {"probability": "given", "model": "lt" if seed % 3 == 2 else "ic"}
    chances = {s: exact_chances(dataset, Settings(**settings), s) for s in subsets(SIZE)}
    return dataset, settings, values, prices, chances


def key(answer):
    return tuple(sorted(map(int, answer.seeds)))


@pytest.mark.parametrize("seed", range(6))
def test_spreads_with_values_and_audiences_are_exact(seed):
    dataset, settings, values, _, chances = world(seed)
    engine = engine_of(dataset, shards=1 + seed % 3, **settings)
    even, first = np.arange(SIZE) % 2 == 0, np.arange(SIZE) < 4
    cases = [
        ({"value": "worth"}, values),
        ({"audience": {"where": {"side": "a"}}}, even),
        ({"audience": {"users": [0, 1, 2, 3], "where": {"side": ["a"]}}}, even & first),
        ({"audience": {"users": [0, 1, 2, 3]}, "value": "worth"}, values * first),
    ]
    for (fields, worth), seeds in itertools.product(cases, [(1,), (2, 5)]):
        for more in ({}, {"simulations": 20_000}):
            answer = ask(engine, seeds=seeds, **fields, **more)
            # Twice the 95% interval: about four standard errors.
            assert abs(answer.spread - chances[seeds] @ worth) <= np.ptp(answer.interval) + 1e-9
            assert np.ptp(answer.interval) <= 0.05 * worth.sum()
            assert answer.audience_value == (worth.sum() if "value" in fields else None)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_no_bound_contradicts_the_optimum(seed):
    dataset, settings, values, prices, chances = world(seed)
    engine = engine_of(dataset, shards=1 + seed % 3, **settings)
    valued = {"value": "worth"} if seed % 2 else {}
    spread = {s: chance @ values if valued else chance.sum() for s, chance in chances.items()}
    cost = {s: prices[list(s)].sum() for s in spread}
    include = [int(prices.argmin())] * (seed % 4 == 3)
    sets = [s for s in spread if set(include) <= set(s)]
    for rounds in (None, 0, 200):
        common = {"include": include, "options": {"bound_rounds": rounds}, **valued}
        for k, budget in [(2, None), (None, 5), (None, 9.5), (2, 10)]:
            answer = ask(engine, k=k, budget=budget, cost="price", **common)
            best = max(spread[s] for s in sets if len(s) <= (k or 9) and cost[s] <= (budget or 99))
            assert answer.cost == cost[key(answer)] <= (budget or 99)
            assert len(answer.seeds) <= (k or 9)
            assert answer.guarantee <= spread[key(answer)] / best + 1e-9
            assert spread[key(answer)] >= 0.8 * best
        for fraction in (0.3, 0.7, 1):
            answer = ask(engine, fraction=fraction, cost="price", **common)
            enough = [s for s in sets if spread[s] >= answer.target * (1 - 1e-9)]
            assert answer.met
            assert key(answer) in enough
            assert answer.fewest_possible <= min(map(len, enough))
            assert answer.cheapest_possible <= min(cost[s] for s in enough) <= answer.cost
            plain = ask(engine, fraction=fraction, **common)
            assert plain.fewest_possible <= min(map(len, enough)) <= len(plain.seeds)


def test_one_dear_user_beats_several_cheap_ones():
    engine = engine_of(with_attributes(tiny(11, STAR), price=[20] + [1] * 10))
    for budget in (20, 25):
        answer = ask(engine, budget=budget, cost="price")
        assert (answer.seeds, answer.spread, answer.cost, answer.costs) == (["0"], 11, 20, [20])
    assert len(ask(engine, budget=19, cost="price").seeds) == 10
    assert len(ask(engine, budget=19, k=3, cost="price").seeds) == 3


def test_the_cheapest_cover_does_not_overshoot():
    engine = engine_of(with_attributes(tiny(11, STAR), price=[5] + [1] * 10))
    small, large = (ask(engine, target=target, cost="price") for target in (3, 7))
    assert (small.cost, small.met, small.fewest_possible) == (3, True, 1)
    assert (large.seeds, large.met) == (["0"], True)
    assert ask(engine, fraction=1, cost="price").seeds == ["0"]


def test_prices_add_up_as_they_are_written():
    engine = engine_of(with_attributes(tiny(3), price=[0.1, 0.2, 0.30000000000000004]))
    answer = ask(engine, budget=0.3, cost="price")
    assert (sorted(answer.seeds), answer.cost) == (["0", "1"], 0.3)
    engine.apply([SetUser("2", {"price": 0})])
    assert ask(engine, budget=0, cost="price").seeds == ["2"]


@pytest.mark.parametrize("per_user", [0.5, 4])
def test_intervals_and_met_hold_under_skewed_values(per_user):
    """The most valuable user is seldom reached, and the few sets of a plain pool would miss it."""
    size, rng = 300, np.random.default_rng(0)
    values = np.round(rng.pareto(0.6, size), 2)
    values[1] = 20 * values.sum()
    chances = np.concatenate([[1, 0.01], rng.uniform(0, 0.5, size - 2)])
    edges = [(0, user, chances[user]) for user in range(1, size)]
    dataset, truth = with_attributes(tiny(size, edges), worth=values), float(chances @ values)
    inside = wrongly_met = 0
    for seed in range(60):
        engine = engine_of(
            dataset, probability="given", samples_per_user=per_user, random_seed=seed
        )
        low, high = ask(engine, seeds=[0], value="worth").interval
        inside += low <= truth <= high
        assert high - low < 2.5 * truth
        if seed < 20:
            wrongly_met += ask(engine, target=truth * 1.001, value="worth", candidates=[0]).met
    assert inside >= 55
    assert wrongly_met <= 3


def town(shards=1):
    rng = np.random.default_rng(5)
    edges = {(a, b) for a, b in (400 * rng.random((1600, 2)) ** [2, 1]).astype(int).tolist()}
    dataset = with_attributes(
        tiny(400, sorted(edge for edge in edges if edge[0] != edge[1])),
        price=np.round(rng.lognormal(2, 1, 400), 2),
        worth=rng.pareto(0.9, 400),
        age=rng.integers(10, 70, 400).tolist(),
        land=rng.choice(["DE", "AT", "CH"], 400).tolist(),
        partner=(rng.random(400) < 0.3).tolist(),
    )
    return engine_of(dataset, shards=shards, samples_per_user=20)


@pytest.mark.slow
def test_answers_are_the_same_on_any_shards_and_after_a_restart():
    young = {"where": {"land": ["DE", "AT"], "age": {"max": 34}}}
    queries = [
        {"budget": 100, "cost": "price", "value": "worth"},
        {"budget": 100, "k": 6, "cost": "price", "audience": young, "include": [7]},
        {"k": 9, "value": "worth", "audience": young, "region": {"bbox": [0, 0, 2, 2]}},
        {"fraction": 0.4, "cost": "price", "value": "worth", "candidates_where": {"partner": True}},
        {"k": 3, "method": "partition", "audience": young},
        {"seeds": [0, 1], "by": "land", "value": "worth", "simulations": 200},
    ]
    events = [Move(str(user), 1, 1) for user in range(0, 400, 2)]
    events += [RemoveUser("3"), SetUser("new", {"price": 1, "land": "FR"}), AddEdge("new", "9")]
    engines = [town(shards) for shards in (1, 2, 3)]
    ask(engines[1], **queries[0])
    for engine in engines:
        engine.apply(events)
    engines.append(Engine.restore(engines[0].state(), LocalShards.start(2, 2)))
    for query in queries:
        first, *others = (ask(engine, **query) for engine in engines)
        assert first.seeds
        assert others == [first] * 3


def test_a_small_audience_gets_its_own_samples_and_attributes_regrow_none():
    engine = town()
    answer = ask(engine, k=2, audience={"where": {"age": 30}})
    assert answer.details["samples"] >= 4096 * answer.audience > 0
    assert any(spec.audience for spec in upkeep.held(engine.shards))
    assert engine.apply([SetUser("6", {"age": 30, "price": 3})]).repaired == 0
    assert ask(engine, k=2, audience={"where": {"age": 30}}).audience == answer.audience + 1


def test_a_query_that_proves_costly_is_cut_off(monkeypatch):
    engine, query = town(), query_of(fraction=0.9)
    monkeypatch.setattr(live, "_QUICK_WORK", 0)
    assert engine.query(query_of(k=1), quick=True).seeds
    with pytest.raises(CostlyQuery):
        engine.query(query, quick=True)
    assert engine.query(query).met


def test_conditions():
    dataset = with_attributes(tiny(6), tag=["a", "1", 1, True, None, 2.5])
    engine = engine_of(dataset)

    def matching(condition):
        return sorted(ask(engine, k=6, candidates_where={"tag": condition}).seeds)

    assert matching("1") == ["1"]
    assert matching(1) == ["2"]
    assert matching(True) == ["3"]
    assert matching(None) == ["4"]
    assert matching(["a", None, 2.5]) == ["0", "4", "5"]
    assert matching({"min": 1, "max": 2.5}) == ["2", "5"]


@pytest.mark.parametrize("name", NAMES)
def test_a_method_honours_a_field_or_refuses_it_by_name(name):
    edges = [(0, 2), (0, 3), (0, 4), (1, 5), (1, 6)]
    dataset = with_attributes(tiny(7, edges), price=[1] * 7, side="aaaaabb")
    engine, method = engine_of(dataset), lookup(name)
    cases = {
        "value": {"k": 1, "value": "price"},
        "budget": {"budget": 1, "cost": "price"},
        "cost": {"target": 1, "cost": "price"},
        "audience": {"k": 1, "audience": {"where": {"side": "b"}}},
    }
    for field, fields in cases.items():
        if method.weighs or (field == "audience" and "region" not in method.refuses):
            seeds = ask(engine, method=name, **fields).seeds
            assert field != "audience" or seeds[0] in "156"
        else:
            with pytest.raises(InputError, match=f"^{field}: the method '{name}' cannot honour"):
                ask(engine, method=name, **fields)
    answer = ask(engine, method=name, k=2, cost="price", candidates_where={"side": "b"})
    assert (sorted(answer.seeds), answer.cost) == (["5", "6"], 2)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"budget": 9, "cost": "prize"}, "cost: no user has the attribute 'prize'.*mean 'price'"),
        ({"budget": 9, "cost": "land"}, "cost: must be numbers, but 'land' holds text: 'AT', 'DE'"),
        ({"budget": 9, "cost": "odd"}, "cost: the 'odd' of user '1', 'ask', is not a number"),
        ({"budget": 9, "cost": "debt"}, "cost: the 'debt' of user '2', -4, is negative"),
        ({"k": 1, "value": "debt"}, "value: the 'debt' of user '2', -4, is negative"),
        ({"k": 1, "cost": "price", "candidates": [0, 3]}, "candidate needs a price.*user '3'"),
        ({"k": 1, "cost": "price", "include": [3]}, "seed needs a price, but user '3' has no"),
        ({"seeds": [3], "cost": "price"}, "seed needs a price"),
        ({"budget": 4, "cost": "price"}, "budget: 4 buys nobody: the cheapest candidate costs 5"),
        (
            {"budget": 6, "cost": "price", "include": [1]},
            "budget: is 6, but those in include cost 7",
        ),
        ({"budget": 6}, "cost: is required with a budget"),
        ({"budget": float("nan"), "cost": "price"}, "budget: must be from 0"),
        ({"k": 1, "audience": {"where": {"land": "FR"}}}, "land: matches no user.*'AT', 'DE'"),
        ({"k": 1, "audience": {"where": {"land": "AT", "price": 5}}}, "not all together"),
        ({"k": 1, "audience": {"users": ["zoe"]}}, "audience.users: names no user"),
        ({"k": 1, "audience": {}}, "audience: give users or where"),
        ({"k": 1, "candidates_where": {"price": {"min": 99}}}, "numbers from 5 to 8"),
        ({"k": 1, "candidates_where": {"price": {"min": 3, "max": 2}}}, "min, 3, is above max"),
        ({"k": 1, "candidates_where": {"land": "AT"}, "exclude": [1]}, "not excluded"),
        ({"k": 1, "value": "price", "audience": {"users": [3]}}, "nobody in the audience has"),
        ({"target": 21, "value": "price"}, "target: is 21, but the audience is worth only 20"),
        ({"k": 1, "min_version": 1}, "min_version: is 1, but the network is at version 0"),
        ({"seeds": [0], "by": "lands"}, "by: no user has the attribute 'lands'"),
    ],
)
def test_a_mistake_is_named(fields, message):
    with pytest.raises(InputError, match=message):
        ask(shop(), **fields)


def shop():
    columns = {
        "price": [5, 7, 8, None],
        "land": ["DE", "AT", "DE", "DE"],
        "odd": [1, "ask", 2, 3],
        "debt": [1, 2, -4, 3],
    }
    return engine_of(with_attributes(tiny(4, [(3, 0)]), **columns))


def test_users_without_a_price_or_a_value_are_noted():
    answer = ask(shop(), budget=100, cost="price", value="price")
    assert sorted(answer.seeds) == ["0", "1", "2"]
    assert answer.notes == [
        "value: user '3' has no 'price', which counts as 0",
        "cost: user '3' has no 'price', and so cannot be chosen",
    ]
    assert answer.probabilities == "assumed"
    idle = ask(shop(), budget=5, cost="price", audience={"users": [2]})
    assert idle.seeds == []
    assert "nobody whom it buys reaches" in idle.notes[-1]
