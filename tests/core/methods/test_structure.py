import networkx as nx
import numpy as np
import pytest

from seedstream.core.methods.matrices import tries
from seedstream.core.methods.structure.cores import core_numbers
from seedstream.core.methods.structure.paths import betweenness, closeness
from tests.support.choosing import choose, chooser, from_graph, snapshot_of
from tests.support.tiny import tiny

DIRECTED = nx.gnp_random_graph(60, 0.04, seed=1, directed=True)
UNDIRECTED = nx.disjoint_union(nx.powerlaw_cluster_graph(50, 3, 0.6, seed=2), nx.wheel_graph(9))


def values(by_node):
    return [by_node[node] for node in range(len(by_node))]


def clique_and_star():
    """A clique 0-3, with a tail 3-4-5 that ends in the hub of a star with leaves 6-10."""
    edges = [*nx.complete_graph(4).edges, (3, 4), (4, 5), *((5, leaf) for leaf in range(6, 11))]
    return snapshot_of(tiny(11, edges, both_ways=True))


@pytest.mark.parametrize("seed", range(4))
def test_cores_match_networkx(seed):
    graph = nx.gnm_random_graph(80, 60 * (seed + 1), seed)
    assert list(core_numbers(tries(snapshot_of(from_graph(graph))))) == values(
        nx.core_number(graph)
    )


def test_directed_cores_count_out_edges_and_trials_count_repeats():
    dataset = tiny(5, [(0, 1, 3), (1, 0, 2), (2, 0, 1), (0, 3, 9), (4, 3, 1)])
    assert list(core_numbers(tries(snapshot_of(dataset)))) == [1, 1, 1, 0, 0]
    repeats = snapshot_of(dataset, probability="trials:0.1")
    assert list(core_numbers(tries(repeats))) == [2, 2, 1, 0, 0]


@pytest.mark.parametrize(
    ("name", "options", "seeds"),
    [
        ("cca", {}, [3, 5, 0, 4]),
        ("cca", {"distance": 2}, [3, 6, 0, 5]),
        ("cca", {"distance": 0}, [3, 0, 1, 2]),
        ("cca", {"include": [0]}, [5, 3, 6, 7]),
        ("cca", {"exclude": [3]}, [0, 5, 1, 4]),
        ("core-cover", {}, [0, 4, 6, 7]),
        ("degree-cover", {}, [5, 3, 0, 4]),
        ("degree", {}, [5, 3, 0, 1]),
        ("degree", {"audience": [0, 1, 2]}, [3, 0, 1, 2]),
        ("degree-discount", {"probability": 0.01}, [5, 3, 0, 6]),
        ("closeness", {}, [5, 4, 3, 6]),
        ("betweenness", {}, [5, 4, 3, 0]),
    ],
)
def test_worked_by_hand(name, options, seeds):
    assert choose(clique_and_star(), name, 4, **options) == seeds


def test_degree_counts_an_edge_in_each_layer():
    layers = {"a": [(0, 1), (0, 2), (3, 1), (3, 2)], "b": [(3, 1)]}
    assert choose(snapshot_of(tiny(4, layers=layers)), "degree", 2) == [3, 0]


def test_degree_discount_follows_the_formula_of_the_paper():
    chance, seeds = 1 / 16, []

    def discounted(user):
        degree, near = UNDIRECTED.degree(user), len(set(UNDIRECTED[user]) & set(seeds))
        return degree - 2 * near - (degree - near) * near * chance

    while len(seeds) < len(UNDIRECTED):
        seeds.append(max((user for user in UNDIRECTED if user not in seeds), key=discounted))
    snapshot = snapshot_of(from_graph(UNDIRECTED), probability=f"uniform:{chance}")
    assert choose(snapshot, "degree-discount", len(seeds)) == seeds
    assert choose(snapshot, "degree-discount", 9, include=seeds[:5]) == seeds[5:14]


@pytest.mark.parametrize("graph", [DIRECTED, UNDIRECTED.to_directed()])
def test_centralities_match_networkx(graph):
    matrix, everyone = tries(snapshot_of(from_graph(graph))), np.arange(len(graph), dtype=np.int32)
    expected = nx.closeness_centrality(graph.reverse())
    assert closeness(matrix, everyone) == pytest.approx(values(expected))
    expected = nx.betweenness_centrality(graph, normalized=False)
    assert betweenness(matrix, everyone) == pytest.approx(values(expected))
    expected = nx.betweenness_centrality_subset(graph, list(graph), range(7))
    assert betweenness(matrix, everyone[:7]) == pytest.approx(values(expected))


def test_a_sample_finds_the_hubs():
    snapshot = snapshot_of(from_graph(nx.barabasi_albert_graph(600, 2, seed=3)))
    for name in ("closeness", "betweenness"):
        sampled = chooser(snapshot, name, samples=150)
        assert sampled.details(3) == {"samples": 150}
        assert set(sampled.first(3)) <= set(choose(snapshot, name, 6, samples=600))
