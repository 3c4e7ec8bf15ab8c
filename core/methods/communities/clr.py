"""Community LeaderRank and its two multilayer forms (Zhang 2017).

Find communities, rank users with a leader in each, put the communities in order, and take the
best user of each in turn.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints, Longs
from ...model.snapshot import Snapshot
from ...selection.problem import Chooser, Options, Problem
from ..choosers import best_first, edges_only, ranked
from ..cost import size_check
from ..draws import generator
from ..method import Method
from ..ranks.leaders import leader_rank
from ..ranks.pagerank import page_rank
from .graphs import Graph, fused_graph, layer_graphs, supra_graph
from .labels import propagate_labels
from .louvain import louvain
from .walktrap import check_walktrap, walktrap


class CommunityOptions(Options, frozen=True):
    """How communities are found, and what puts them in order."""

    communities: Literal["lpa", "louvain", "walktrap"] = "lpa"
    order: Literal["leader", "size", "pagerank"] = "leader"


class Standing(NamedTuple):
    """By user. One without edges has a community to itself, and a score and weight of 0."""

    scores: Floats
    communities: Longs
    weights: Floats
    """The value of the user's community, by which communities take their turns."""


def _communities(graph: Graph, finder: str, random_seed: int) -> Ints:
    random = generator(random_seed, finder)
    if finder == "lpa":
        labels = propagate_labels(graph.pulls, random)
    else:
        symmetric = (graph.weights + graph.weights.T).tocsr() / 2
        if finder == "louvain":
            labels = louvain(symmetric, random)
        else:
            labels = walktrap(symmetric, graph.users, graph.layers)
    return np.unique(labels, return_inverse=True)[1].astype(np.int32)


def _rank(
    snapshot: Snapshot, key: str, graph: Graph, options: CommunityOptions
) -> tuple[Floats, Ints, Floats]:
    """The nodes' scores and communities, and each community's weight."""

    def compute() -> tuple[Ints, Floats, Floats]:
        found = _communities(graph, options.communities, snapshot.settings.random_seed)
        return found, *leader_rank(graph.weights, found)

    communities, scores, weights = snapshot.cached(f"{key}:{options.communities}", compute)
    if options.order == "size":
        weights = np.bincount(communities).astype(np.float64)
    elif options.order == "pagerank":
        everyone = np.ones(len(scores), np.bool_)
        ranks = page_rank(graph.weights.T.tocsr().dot, graph.weights.sum(axis=1), everyone)
        weights = np.bincount(communities, ranks).astype(np.float64)
    return scores, communities, weights


def _standing(
    snapshot: Snapshot, name: str, graphs: list[Graph], options: CommunityOptions
) -> Standing:
    """A user's best node in each graph adds to the score. The best of all gives the community."""
    size = snapshot.size
    standing = Standing(np.zeros(size), np.arange(size), np.zeros(size))
    highest, numbered = np.zeros(size), size
    for number, graph in enumerate(graphs):
        if not len(graph.users):
            continue
        scores, communities, weights = _rank(snapshot, f"{name}:{number}", graph, options)
        nodes = best_first(scores)
        users, places = np.unique(graph.users[nodes], return_index=True)
        nodes = nodes[places]
        standing.scores[users] += scores[nodes]
        better = scores[nodes] > highest[users]
        users, nodes = users[better], nodes[better]
        highest[users] = scores[nodes]
        standing.communities[users] = numbered + communities[nodes]
        standing.weights[users] = weights[communities[nodes]]
        numbered += len(weights)
    return standing


def _in_turns(standing: Standing, problem: Problem) -> Ints:
    """Round after round, each community's best user left. A signed user has used up a turn."""
    signed = np.zeros(len(problem.allowed), np.bool_)
    signed[problem.include] = True
    users = best_first(standing.communities, signed, standing.scores)
    users = users[(problem.allowed | signed)[users]]
    grouped = -standing.communities[users]
    rounds = np.zeros(len(signed), np.int64)
    rounds[users] = np.arange(len(users)) - np.searchsorted(grouped, grouped)
    return best_first(-rounds, standing.weights, standing.scores)


def _nanoseconds(users: int, ties: int, seeds: int, options: CommunityOptions) -> float:
    if options.communities == "walktrap":
        check_walktrap(users)
        return 10 * users * ties
    return 1500 * (users + ties)


def _method(name: str, graphs_of: Callable[[Snapshot], list[Graph]]) -> Method:
    def start(snapshot: Snapshot, problem: Problem, options: CommunityOptions) -> Chooser:
        problem.progress("Finding communities", 0, 0)
        standing = snapshot.cached(
            f"{name}:{options.communities}:{options.order}",
            lambda: _standing(snapshot, name, graphs_of(snapshot), options),
        )
        details = {"communities": len(np.unique(standing.communities)), **edges_only(snapshot)}
        return ranked(_in_turns(standing, problem), problem, details)

    check = size_check(name, _nanoseconds, "cca")
    return Method(start, CommunityOptions, refuses=frozenset({"region"}), check_size=check)


CLR = _method("clr", fused_graph)
MCLR = _method("mclr", layer_graphs)
SMCLR = _method("smclr", supra_graph)
