from itertools import pairwise

import networkx as nx
import numpy as np
import pytest

from seedstream.core.methods.matrices import Influence
from seedstream.core.methods.ranks.imrank import _allocate
from seedstream.core.methods.ranks.pagerank import page_rank
from tests.support.choosing import choose, from_graph, snapshot_of
from tests.support.exact import exact_ties
from tests.support.tiny import tiny


def weighted_graph(size=30):
    graph, random = nx.gnp_random_graph(size, 0.1, 4, directed=True), np.random.default_rng(4)
    for _, _, data in graph.edges(data=True):
        data["weight"] = random.uniform(0.05, 0.6)
    return graph


def with_activities():
    dataset = from_graph(weighted_graph())
    dataset.activities = tiny(30, activities={"club": [range(0, 30, 4), [1, 4, 7]]}).activities
    return snapshot_of(dataset, probability="given")


def dense(snapshot):
    matrix = np.zeros((snapshot.size, snapshot.size))
    for source, target, chance in exact_ties(snapshot.dataset, snapshot.settings):
        matrix[source, target] += chance
    return matrix


@pytest.mark.parametrize(("audience", "restart"), [(range(30), 0.15), ([2, 4, 9], 0.3)])
def test_pagerank_matches_networkx_on_reversed_ties(audience, restart):
    snapshot = with_activities()
    reverse = nx.from_numpy_array(dense(snapshot).T, create_using=nx.DiGraph)
    expected = nx.pagerank(reverse, 1 - restart, dict.fromkeys(audience, 1), 1000, tol=1e-13)
    influence = Influence(snapshot)
    scores = page_rank(influence.of, influence.incoming, np.isin(range(30), audience), restart)
    assert scores == pytest.approx(list(expected.values()), abs=1e-9)
    best = sorted(expected, key=expected.get, reverse=True)[:3]
    assert choose(snapshot, "pagerank", 3, audience=audience, restart=restart) == best


def test_leaderrank_is_the_stationary_walk_with_a_ground_node():
    graph = nx.gnp_random_graph(30, 0.1, 4, directed=True)
    grounded = graph.reverse()
    grounded.add_edges_from(pair for user in graph for pair in [(user, 30), (30, user)])
    expected = nx.pagerank(grounded, alpha=1, max_iter=1000, tol=1e-13)
    cache = {}
    seeds = choose(snapshot_of(from_graph(graph), cache), "leaderrank", 5)
    assert cache["leaderrank"] == pytest.approx([expected[u] + expected[30] / 30 for u in graph])
    assert seeds == sorted(graph, key=expected.get, reverse=True)[:5]


def test_irie_matches_its_equations_with_dense_matrices():
    snapshot = with_activities()
    matrix, lengths = dense(snapshot), nx.MultiDiGraph()
    lengths.add_nodes_from(range(30))
    for source, target, chance in exact_ties(snapshot.dataset, snapshot.settings):
        lengths.add_edge(source, target, weight=-np.log(chance))
    ranks, reached, seeds = np.ones(30), np.zeros(30), []
    for rounds in [20, *[5] * 9]:
        for _ in range(rounds):
            ranks = (1 - np.minimum(reached, 1)) * (1 + 0.7 * matrix @ ranks)
        seeds.append(int(ranks.argmax()))
        near = nx.single_source_dijkstra_path_length(lengths, seeds[-1], np.log(320))
        reached[list(near)] += np.exp(-np.array(list(near.values())))
    assert choose(snapshot, "irie", 10) == seeds


def test_irie_survives_ranks_that_would_overflow():
    graph = nx.disjoint_union(nx.complete_graph(300), nx.star_graph(4))
    snapshot = snapshot_of(from_graph(graph), probability="uniform:0.5")
    assert choose(snapshot, "irie", 60, threshold=1)[-1] < 300
    assert choose(snapshot, "irie", 3) == [0, 1, 300]


@pytest.mark.parametrize(
    ("length", "expected"),
    [
        # 2 gives 0.5 to 1, who then gives a fifth of 1.5 to 0.
        (1, [1.3, 1.2, 0.5]),
        # 0 first claims 0.1 of 2 through 1, which leaves 0.45 for 1.
        (2, [1.39, 1.16, 0.45]),
    ],
)
def test_imrank_allocates_from_last_to_first(length, expected):
    starts, sources, order = (np.array(a, np.int32) for a in ([0, 0, 1, 2], [0, 1], [0, 1, 2]))
    values = np.ones(3)
    _allocate(starts, sources, np.array([0.2, 0.5]), order, length, values)
    assert values == pytest.approx(expected)


def test_imrank_demotes_a_user_whose_followers_are_taken():
    edges = [(hub, leaf, 0.9) for hub in (0, 1) for leaf in (3, 4, 5)] + [(2, 6, 0.9)]
    snapshot = snapshot_of(tiny(7, edges), probability="given")
    assert choose(snapshot, "imrank", 3) == [0, 2, 1]
    assert choose(snapshot, "imrank", 2, include=[1]) == [2, 0]
    assert choose(snapshot, "imrank", 2, exclude=[0]) == [1, 2]


def test_random_votes_follow_the_reversed_walk():
    snapshot = with_activities()
    matrix = dense(snapshot)
    step = matrix / np.maximum(matrix.sum(axis=0), 1e-300)
    expected = (step + step @ step).sum(axis=1)
    choose(snapshot, "random-vote", 1, length=2, walks=20_000)
    assert snapshot.cache["random-vote:2:20000"] / 20_000 == pytest.approx(expected, abs=0.04)


def test_max_votes_match_dense_powers():
    snapshot = snapshot_of(from_graph(weighted_graph()), probability="given")
    matrix, power, votes = dense(snapshot), np.eye(30), np.zeros(30)
    for _ in range(4):
        power = matrix @ power
        np.fill_diagonal(power, 0)
        votes += np.bincount(power.argmax(axis=0)[power.any(axis=0)], minlength=30)
    assert choose(snapshot, "max-vote", 1, length=4) == [votes.argmax()]
    assert list(snapshot.cache["max-vote:4"]) == list(votes)


def test_tied_sources_share_a_vote():
    snapshot = snapshot_of(tiny(4, [(0, 3), (1, 3), (1, 2)]))
    assert choose(snapshot, "max-vote", 2) == [1, 0]
    assert list(snapshot.cache["max-vote:2"]) == [0.5, 1.5, 0, 0]


def test_random_is_even_and_follows_the_random_seed():
    dataset = tiny(4, pairwise(range(4)))
    firsts = [choose(snapshot_of(dataset, random_seed=seed), "random", 1)[0] for seed in range(400)]
    assert np.bincount(firsts) == pytest.approx([100] * 4, abs=30)
