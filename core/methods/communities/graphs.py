"""The graphs that communities are found in: fused layers, single layers, or all layers coupled."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...base.arrays import Ints
from ...model.snapshot import Snapshot
from ..matrices import Matrix, fused, hazards, matrix
from ..ranks.leaders import in_average_edges


class Graph(NamedTuple):
    """A node is a user in a layer. Its row holds its in-edges, in units of its average one."""

    users: Ints
    layers: Ints
    weights: Matrix
    """By probability."""
    pulls: Matrix
    """By -ln(1 - probability)."""


def fused_graph(snapshot: Snapshot) -> list[Graph]:
    """All layers as one, by equation 4.1 of Zhang (2017)."""
    return [_graph(fused(snapshot), 0)]


def layer_graphs(snapshot: Snapshot) -> list[Graph]:
    """Each layer alone."""
    return [_graph(chances, layer) for layer, chances in enumerate(_layers(snapshot))]


def supra_graph(snapshot: Snapshot) -> list[Graph]:
    """The layers side by side, with a user's nodes coupled by the neighbours that they share."""
    graphs = layer_graphs(snapshot)
    if len(graphs) < 2:
        return graphs
    neighbours = [(chances + chances.T).astype(bool) for chances in _layers(snapshot)]
    offsets = np.cumsum([0, *(len(graph.users) for graph in graphs)])
    shape = (offsets[-1], offsets[-1])
    couplings = sparse.csr_array(shape)
    for pair in combinations(range(len(graphs)), 2):
        shared = neighbours[pair[0]].multiply(neighbours[pair[1]]).sum(axis=1)
        users = np.flatnonzero(shared)
        one, other = (offsets[at] + np.searchsorted(graphs[at].users, users) for at in pair)
        couplings += matrix(shape, one, other, shared[users].astype(np.float64))
    couplings += couplings.T
    owners, layers, weights, pulls = zip(*graphs, strict=True)
    coupled = (sparse.block_diag(blocks, format="csr") + couplings for blocks in (weights, pulls))
    return [Graph(np.concatenate(owners), np.concatenate(layers), *coupled)]


def _layers(snapshot: Snapshot) -> Iterator[Matrix]:
    ties, start = snapshot.ties, 0
    for edges in snapshot.layers.values():
        part = slice(start, start + len(edges.sources))
        yield matrix((snapshot.size, snapshot.size), *(column[part] for column in ties))
        start = part.stop


def _graph(chances: Matrix, layer: int) -> Graph:
    """Only users with an edge get a node."""
    inward = chances.T.tocsr()
    users = np.flatnonzero(np.diff(chances.indptr) + np.diff(inward.indptr)).astype(np.int32)
    if len(users) < inward.shape[0]:
        inward = inward[users][:, users]
    weights = in_average_edges(inward)
    inward.data = hazards(inward.data)
    return Graph(users, np.full(len(users), layer, np.int32), weights, in_average_edges(inward))
