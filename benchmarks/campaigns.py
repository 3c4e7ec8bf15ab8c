"""Campaigns on real networks, judged by CyNetDiff and by an integer program on the same sets.

Twitch DE: Rozemberczki, Allen and Sarkar 2021. LastFM Asia: Rozemberczki and Sarkar 2020.
Twitch's views stand in for prices. LastFM has none, so a user there costs 1 more than their degree.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from seedstream.core.base.arrays import Floats
from seedstream.core.model.attributes import Column
from seedstream.core.model.dataset import Dataset
from seedstream.core.model.settings import Settings
from seedstream.streams.files import Inputs, load
from tests.support.campaigns import ask, choosing_sets, covered, most_covered, relaxed_bound
from tests.support.engines import engine_of

from .judge import Judge
from .report import Table

_RUNS = 4_000
# The integer program is solved only if its relaxation does not show this share of the optimum.
_NEAR = 0.98
CASES: dict[str, list[dict[str, Any]]] = {
    "twitch-de": [
        {"budget": 10_000, "cost": "views"},
        {"budget": 100_000, "cost": "views"},
        {"budget": 100_000, "cost": "views", "audience": {"where": {"mature": 1}}},
        {"budget": 1_000_000, "k": 20, "cost": "views"},
    ],
    "lastfm-asia": [
        {"k": 20, "audience": {"where": {"country": 17}}},
        {"k": 20, "audience": {"where": {"country": 8}}},
        {"k": 5, "audience": {"where": {"country": 2}}},
        {"budget": 300, "cost": "price", "audience": {"where": {"country": 17}}},
        {"budget": 300, "cost": "price", "audience": {"where": {"country": 8}}},
    ],
}


def network(data: Path, name: str) -> Dataset:
    edges, users = (data / "attributes" / f"{name}-{end}.gz" for end in ("edges.tsv", "users.csv"))
    dataset = load(Inputs(edges=[(None, edges)], users=users), Settings()).dataset
    degrees = np.bincount(dataset.layers["default"].sources, minlength=len(dataset.users))
    dataset.attributes.put("price", Column.of_numbers(1.0 + degrees))
    return dataset


def worth(dataset: Dataset, query: dict[str, Any]) -> Floats:
    """What each user counts for, worked out without the engine."""
    values = np.ones(len(dataset.users))
    for name, wanted in query.get("audience", {}).get("where", {}).items():
        values = values * (_numbers(dataset, name) == wanted)
    return values


def _numbers(dataset: Dataset, name: str) -> Floats:
    return dataset.attributes.columns[name].numbers(len(dataset.users))


def run(data: Path) -> Iterator[Table]:
    columns = [
        "Query",
        "Audience",
        "Seeds",
        "Cost",
        "Reported",
        "Judged",
        "Of the optimum, at least",
    ]
    for name, queries in CASES.items():
        table = Table(name, [*columns, "Guarantee", "Blind seeds", "Gain"])
        dataset = network(data, name)
        engine, judge = engine_of(dataset), Judge(dataset)
        ranking = [
            engine.directory.numbers[seed] for seed in ask(engine, k=len(dataset.users)).seeds
        ]
        for query in queries:
            answer, values = ask(engine, **query), worth(dataset, query)
            costs = _numbers(dataset, query["cost"]) if "cost" in query else np.ones(len(values))
            budget, k = query.get("budget", query.get("k")), query.get("k")
            sets, weights = choosing_sets(engine, **query)
            seeds = [engine.directory.numbers[seed] for seed in answer.seeds]
            reached, limits = covered(sets, weights, seeds), (costs, budget, k)
            # The relaxation is far quicker, and lies above the integer program's optimum.
            if reached < _NEAR * (best := relaxed_bound(sets, weights, *limits, seeds)):
                best = most_covered(sets, weights, *limits)
            blind = [dataset.users[user] for user in _bought(ranking, costs, budget)[:k]]
            judged, without = (judge.worth(seeds, _RUNS, values) for seeds in (answer.seeds, blind))
            table.add(
                *(_described(query), answer.audience, len(answer.seeds), answer.cost or ""),
                *(answer.spread, judged, f"{reached / best:.1%}", answer.guarantee),
                *(without, f"{judged / without:.1f}x"),
            )
        yield table


def _bought(ranking: list[int], costs: Floats, budget: float) -> list[int]:
    """Go down the plain ranking, and sign everyone whom the money left still buys."""
    signed = []
    for user in ranking:
        if costs[user] <= budget:
            signed.append(user)
            budget -= costs[user]
    return signed


def _described(query: dict[str, Any]) -> str:
    fields = query | query.get("audience", {}).get("where", {})
    return ", ".join(
        f"{name} {fields[name]}" for name in fields if name not in ("audience", "cost")
    )
