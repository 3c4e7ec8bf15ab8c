"""Campaigns and bounds on real networks."""

import pytest

from benchmarks.campaigns import CASES, network, worth
from benchmarks.judge import Judge
from benchmarks.networks import COVER_CASES, real_network
from tests.support.campaigns import ask, choosing_sets, covered, relaxed_bound
from tests.support.engines import engine_of


@pytest.mark.parametrize(("name", "case"), [("twitch-de", 1), ("lastfm-asia", 3)])
def test_a_budget_is_kept_and_well_spent(data, name, case):
    dataset, query = network(data, name), CASES[name][case]
    engine = engine_of(dataset)
    answer = ask(engine, **query)
    costs = dataset.attributes.columns[query["cost"]].numbers(len(dataset.users))
    seeds = [dataset.users.index(seed) for seed in answer.seeds]
    assert costs[seeds].sum() == answer.cost <= query["budget"]
    judged = Judge(dataset).worth(answer.seeds, 3000, worth(dataset, query))
    assert answer.spread == pytest.approx(judged, rel=0.02)
    sets, weights = choosing_sets(engine, **query)
    best = relaxed_bound(sets, weights, costs, query["budget"], None, seeds)
    assert covered(sets, weights, seeds) >= 0.98 * best


def test_bounds_are_tight(data):
    assert ask(engine_of(real_network(data, "NetHEPT")), k=50).guarantee >= 0.92
    engine = engine_of(real_network(data, "Brightkite"))
    for box, fraction, _ in COVER_CASES:
        answer = ask(engine, fraction=fraction, region={"bbox": box})
        assert answer.fewest_possible >= min(0.85 * len(answer.seeds), len(answer.seeds) - 1)
