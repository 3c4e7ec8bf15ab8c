import networkx as nx
import numpy as np
import pytest
from scipy import sparse

from seedstream.core.base.errors import InputError
from seedstream.core.methods.communities.graphs import fused_graph, supra_graph
from seedstream.core.methods.communities.labels import propagate_labels
from seedstream.core.methods.communities.louvain import louvain
from seedstream.core.methods.communities.walktrap import walk_distances, walktrap
from seedstream.core.methods.ranks.leaders import leader_rank
from tests.support.choosing import choose, chooser, from_graph, snapshot_of
from tests.support.tiny import tiny

FINDERS = ["lpa", "louvain", "walktrap"]
RANDOM = np.random.default_rng


def groups(labels):
    return [set(np.flatnonzero(labels == label).tolist()) for label in np.unique(labels)]


def weights_of(graph):
    return fused_graph(snapshot_of(from_graph(graph)))[0].weights


def three_caves():
    """Cliques 0-5, 6-10 and 11-14. User 0 knows 6 and 11, and user 1 knows 7."""
    graph = nx.disjoint_union_all(map(nx.complete_graph, (6, 5, 4)))
    graph.add_edges_from([(0, 6), (0, 11), (1, 7)])
    return snapshot_of(from_graph(graph), probability="uniform:0.1")


@pytest.mark.parametrize("name", ["clr", "mclr", "smclr"])
@pytest.mark.parametrize("finder", FINDERS)
def test_communities_take_turns(name, finder):
    started = chooser(three_caves(), name, communities=finder)
    seeds = started.first(5).tolist()
    assert started.details(5) == {"communities": 3}
    assert (seeds[0], {seeds[1], seeds[4]}, seeds[2:4]) == (0, {6, 7}, [11, 1])


def test_a_signed_user_takes_a_turn_and_an_excluded_one_does_not():
    assert choose(three_caves(), "clr", 3, include=[8]) == [0, 11, 1]
    assert choose(three_caves(), "clr", 1, exclude=[0]) == [1]


def test_the_orders_differ():
    """A star of eight, and a triangle that influences it weakly and so drains its score."""
    star = [(0, leaf, 0.9) for leaf in range(1, 8)] + [(leaf, 0, 0.9) for leaf in range(1, 8)]
    triangle = [(a, b, 0.9) for a in (8, 9, 10) for b in (8, 9, 10) if a != b]
    drain = [(8, leaf, 0.5) for leaf in range(1, 8)]
    snapshot = snapshot_of(tiny(11, star + triangle + drain), probability="given")
    assert choose(snapshot, "clr", 2, order="size") == [0, 8]
    assert choose(snapshot, "clr", 2, order="leader") == [8, 0]
    assert choose(snapshot, "clr", 2, order="pagerank") == [8, 0]


def test_with_edges_both_ways_scores_follow_degrees():
    """On a path 0-1-2-3 with leaders for {0, 1, 2} and {3}, the degrees are 2, 3, 3, 2, 3 and 1."""
    scores, leaders = leader_rank(weights_of(nx.path_graph(4)), np.array([0, 0, 0, 1]))
    assert leaders * 14 == pytest.approx([3, 1])
    assert scores * 14 == pytest.approx([3, 4, 4, 3])


@pytest.mark.parametrize(("single", "leader"), [(0.74, 1), (0.76, 0)])
def test_labels_combine_as_separate_tries(single, leader):
    """Two tries at 0.5 from one community are worth 0.75, not 1."""
    edges = [(0, 4, single), (1, 2, 1), (1, 3, 1), (2, 4, 0.5), (3, 4, 0.5)]
    (graph,) = fused_graph(snapshot_of(tiny(5, edges), probability="given"))
    assert list(propagate_labels(graph.pulls, RANDOM(0))) == [0, 1, 1, 1, leader]


def test_finders_recover_planted_communities():
    graph = nx.planted_partition_graph(4, 25, 0.6, 0.02, seed=5)
    weights, nodes = weights_of(graph), np.arange(100)
    for labels in (
        propagate_labels(weights, RANDOM(0)),
        louvain(weights, RANDOM(0)),
        walktrap(weights, nodes, nodes * 0),
    ):
        assert sorted(groups(labels), key=min) == graph.graph["partition"]


def test_modularity_is_on_a_par_with_networkx():
    graph = nx.powerlaw_cluster_graph(400, 3, 0.7, seed=6)
    theirs = nx.community.modularity(graph, nx.community.louvain_communities(graph, seed=0))
    assert nx.community.modularity(graph, groups(louvain(weights_of(graph), RANDOM(0)))) > (
        0.98 * theirs
    )


def two_layers():
    layers = {"a": [(0, 1), (0, 2), (1, 2), (2, 3)], "b": [(0, 1), (0, 2), (2, 4)]}
    return snapshot_of(tiny(5, layers=layers, both_ways=True), probability="uniform:0.5")


def test_layers_fuse_as_separate_tries():
    (graph,) = fused_graph(two_layers())
    row = np.array([0.75, 0.5, 0, 0.5, 0.5])
    assert graph.weights.toarray()[2] == pytest.approx(row / row[row > 0].mean())


def test_layers_are_coupled_by_common_neighbours():
    (graph,) = supra_graph(two_layers())
    assert (list(graph.users), list(graph.layers)) == ([0, 1, 2, 3, 0, 1, 2, 4], [0] * 4 + [1] * 4)
    assert graph.weights.toarray()[:4, 4:] == pytest.approx(np.diag([2, 1, 1, 0]))


def test_mclr_sums_layers_and_smclr_takes_the_best():
    """Scores go by degree + 1, plus a leader's share of 1; a coupling adds to the degree."""
    star, pair = [(0, 1), (0, 2), (0, 3)], [(1, 4)]
    snapshot = snapshot_of(tiny(5, layers={"a": star, "b": pair}, both_ways=True))
    choose(snapshot, "mclr", 1)
    choose(snapshot, "smclr", 1)
    first, second = np.array([5, 3, 3, 3, 0]) / 14, np.array([0, 3, 0, 0, 3]) / 6
    assert snapshot.cache["mclr:lpa:leader"].scores == pytest.approx(first + second)
    best = np.maximum(first * 4 / 6, second * 2 / 6)
    assert snapshot.cache["smclr:lpa:leader"].scores == pytest.approx(best)


def test_distances_between_layers_follow_the_equations():
    users, layers = np.array([0, 1, 2, 0, 1, 3, 1, 2]), np.array([0, 0, 0, 1, 1, 1, 2, 2])
    matrix = np.triu(RANDOM(7).random((8, 8)), 1)
    matrix += matrix.T
    degrees = matrix.sum(axis=1) + 1
    ends = np.zeros((8, 3, 4))
    walks = np.linalg.matrix_power((matrix + np.eye(8)) / degrees[:, None], 4)
    ends[:, layers, users] = walks / np.sqrt(degrees)
    distances = walk_distances(sparse.csr_array(matrix), users, layers)
    for i, j in np.ndindex(8, 8):
        swap = {layers[i]: layers[j], layers[j]: layers[i]}
        expected = sum(((ends[i, m] - ends[j, swap.get(m, m)]) ** 2).sum() for m in range(3))
        assert distances[i, j] == pytest.approx(expected, abs=1e-12)


def test_walktrap_counts_a_user_once_for_each_layer():
    ring = [(user, (user + 1) % 3000) for user in range(3000)]
    snapshot = snapshot_of(tiny(3000, layers={"a": ring, "b": ring}))
    with pytest.raises(InputError, match=r"at most 5,000 .* has 6,000. Use communities=lpa"):
        choose(snapshot, "smclr", 1, communities="walktrap")
