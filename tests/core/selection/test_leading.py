"""Totals stay on the shards, and that changes no answer."""

import numpy as np
import pytest

from seedstream.core.model.events import RemoveUser, SetUser
from seedstream.core.selection import bargains, samples, sizing
from seedstream.core.shards.steps import LocalShards
from tests.core.selection.test_optimum import network
from tests.support.campaigns import ask

MOST = {"where": {"worth": {"min": 0.3}}}


@pytest.fixture(autouse=True)
def sparse(monkeypatch):
    monkeypatch.setattr(samples, "SPARSE_FROM", 0)


def test_leading_candidates_alone_give_the_same_answers():
    whole, split = (network(0, 4000, shards, per_user=32)[0] for shards in (1, 3))
    queries = [
        {"k": 1},
        {"k": 40, "include": [5], "exclude": [0, 1]},
        {"k": 20, "candidates": list(range(2000, 4000))},
        {"k": 20, "candidates": list(range(3990, 4000))},
        {"k": 1500, "candidates": list(range(2500, 4000))},
        {"fraction": 0.3},
        {"k": 20, "audience": MOST},
        {"k": 20, "value": "worth", "include": [3]},
        {"budget": 50, "cost": "price", "value": "worth"},
        {"k": 5, "method": "imrw", "audience": MOST},
    ]
    for query in queries:
        assert ask(split, **query) == ask(whole, **query)


@pytest.mark.parametrize("patience", [0.5, np.inf])
def test_prices_on_the_shards_give_the_same_answers(monkeypatch, patience):
    monkeypatch.setattr(bargains, "_PATIENCE", patience)
    whole, split = (network(0, 12_000, shards, per_user=8)[0] for shards in (1, 3))
    queries = [
        {"budget": 0},
        {"budget": 3, "exclude": list(range(6000))},
        {"budget": 400, "include": [0], "audience": MOST},
        {"budget": 300, "k": 10, "value": "worth"},
        {"budget": 1e20, "k": 3},
        {"budget": 0.3, "cost": "worth"},
        {"budget": 40, "cost": "worth", "candidates_where": MOST["where"]},
        {"budget": 2000, "cost": "worth"},
        {"fraction": 0.05},
        {"fraction": 0.1, "cost": "worth", "include": [7]},
    ]
    changes = [
        SetUser(user="0", attributes={"price": 0.25}),
        SetUser(user="1", attributes={"price": None}),
        SetUser(user="new", attributes={"price": 0, "worth": 1}),
        RemoveUser(user="2"),
    ]
    for query in queries:
        query = {"cost": "price"} | query
        assert ask(split, **query) == ask(whole, **query)
        for engine in whole, split:
            engine.apply(changes[:1])
        changes = changes[1:]


def test_the_hub_of_large_cascades_is_the_same():
    answers = []
    for shards in 1, 3:
        engine, _ = network(1, 3000, shards, probability="uniform:0.8", decay=1)
        engine.sizing = sizing.Sizing(1.0, 3.0, (8.0 * 8192, 8.0, 1.0))
        queries = {}, {"value": "worth"}, {"exclude": list(range(50))}, {"include": [0]}
        answers.append([ask(engine, k=4, **query) for query in queries])
    assert answers[0] == answers[1]
    assert answers[0][0].gains[0] > 1000


def test_shards_that_have_forgotten_a_query_are_told_again(monkeypatch):
    engine, _ = network(0, 4000, 3, per_user=32)
    expected, call = ask(engine, k=20, value="worth"), LocalShards.call

    def forgetful(shards, *arguments):
        shards.shards[1].memo = {}
        return call(shards, *arguments)

    monkeypatch.setattr(LocalShards, "call", forgetful)
    assert ask(engine, k=20, value="worth") == expected


@pytest.mark.parametrize(
    ("users", "per_user", "fields"),
    [
        (20_000, 8, {"k": 5}),
        (20_000, 8, {"k": 5, "audience": MOST}),
        (20_000, 8, {"k": 5, "value": "worth"}),
        # With fewer users, a priced query soon finds it cheaper to take every total.
        (70_000, 2, {"budget": 20, "cost": "worth"}),
    ],
)
def test_the_shards_name_few_of_the_users(monkeypatch, users, per_user, fields):
    engine, _ = network(0, users, 3, per_user=per_user)
    named = []

    def counting(step):
        def counted(*arguments):
            said = step(*arguments)
            named.append(len(said[0]))
            return said

        return counted

    for step in "totals_of", "leading_in":
        monkeypatch.setattr(samples, step, counting(getattr(samples, step)))
    ask(engine, **fields)
    assert 0 < max(named) < users / 4
