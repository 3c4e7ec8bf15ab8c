import math
import random
from collections import defaultdict

import networkx as nx
import numpy as np
import pytest
from scipy.stats import mannwhitneyu

from seedstream.core.learning.cascades import expected_over_real
from seedstream.core.learning.controls import _fewest_starters
from seedstream.core.learning.log import lags
from seedstream.core.learning.scoring import activity_chances, cases
from tests.support.adoptions import by_edge, cascades, prepared, random_edges


def in_pair_order(pairs, edges):
    return np.array([edges[edge] for edge in by_edge(pairs, pairs.sources)])


def by_item(rows):
    items = defaultdict(dict)
    for user, item, time in rows:
        items[item][user] = time
    return list(items.values())


@pytest.mark.parametrize("window", [math.inf, 2])
def test_the_scores_equal_those_of_a_list_of_cases(window):
    edges = random_edges(40, 200)
    rows = cascades(edges, 40, 60, lag=lambda rng: rng.randint(1, 4))
    listed = []
    for times in by_item(rows):
        for user in range(40):
            own = times.get(user, math.inf)
            before = [u for u, v in edges if v == user and times.get(u, math.inf) < own]
            if before:
                adopted = user in times and any(own - times[u] <= window for u in before)
                listed.append((1 - math.prod(1 - edges[u, user] for u in before), adopted))
    chances, adopted = map(np.array, zip(*listed, strict=True))
    pairs, log = prepared(edges, rows, 40)
    found = cases(pairs, log, window, in_pair_order(pairs, edges))
    assert (found.size, found.adopted) == (len(listed), adopted.sum())
    assert found.adopted == np.count_nonzero(lags(pairs, log) <= window)
    assert found.log_loss() == pytest.approx(
        -np.log(np.where(adopted, chances, 1 - chances)).mean()
    )
    assert found.filled()[1].sum() == pytest.approx(chances.sum())
    wins = mannwhitneyu(chances[adopted], chances[~adopted]).statistic
    assert found.auc() == pytest.approx(wins / adopted.sum() / (~adopted).sum(), abs=2e-4)


def test_certainty_that_proves_wrong_costs_a_finite_loss():
    pairs, log = prepared([(0, 1), (0, 2)], [(0, "x", 1), (1, "x", 2)])
    found = cases(pairs, log, math.inf, np.array([0.0, 1.0]))
    assert (found.auc(), found.log_loss()) == (0, pytest.approx(math.log(1e6)))


def test_whole_cascades_against_their_exact_mean():
    edges = {(0, 1): 0.5, (0, 2): 0.4, (1, 3): 0.6, (2, 3): 0.5}
    rows = [(user, item, user) for item in range(500) for user in (0, 1)]
    pairs, log = prepared(edges, rows)
    is_seed, chances = np.isnan(lags(pairs, log)), in_pair_order(pairs, edges)
    ratio = expected_over_real(pairs, log, is_seed, chances, np.random.default_rng(0))
    assert ratio == pytest.approx(0.5 + 0.4 + 1 - (1 - 0.3) * (1 - 0.2), rel=0.02)


def test_the_activity_baseline_finds_users_own_rates():
    rng, rates = random.Random(0), np.linspace(0.02, 0.3, 30)
    rows = [(30, item, 0) for item in range(1500)]
    rows += [(u, item, 1) for item in range(1500) for u in range(30) if rng.random() < rates[u]]
    pairs, log = prepared([(30, user) for user in range(30)], rows)
    chances = activity_chances(pairs, log, math.inf, log.counts(31))
    assert chances[:30] == pytest.approx(rates, abs=0.04)


def test_the_fewest_starters_are_the_components_that_nothing_leads_into():
    rng, edges = random.Random(0), random_edges(30, 90)
    rows = [(user, item, 0) for item in range(60) for user in rng.sample(range(30), 20)]
    graph = nx.DiGraph(list(edges))
    graph.add_nodes_from(range(30))
    parts = [nx.condensation(graph.subgraph(times)) for times in by_item(rows)]
    expected = sum(degree == 0 for part in parts for _, degree in part.in_degree)
    assert _fewest_starters(*prepared(edges, rows, 30)) == expected
