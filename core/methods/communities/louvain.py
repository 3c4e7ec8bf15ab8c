"""The Louvain method (Blondel et al. 2008)."""

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.jit import kernel
from ..matrices import Matrix, matrix, row_numbers

# A level ends when a sweep adds less modularity than this.
_LEAST_GAIN = 1e-5


def louvain(graph: Matrix, random: np.random.Generator) -> Ints:
    """Communities of a symmetric matrix: move nodes while modularity grows, merge, and repeat."""
    communities = np.arange(graph.shape[0], dtype=np.int32)
    while graph.nnz:
        order = random.permutation(graph.shape[0]).astype(np.int32)
        moved = _move_nodes(graph.indptr, graph.indices, graph.data, graph.sum(axis=1), order)
        kept, labels = np.unique(moved, return_inverse=True)
        if len(kept) == len(moved):
            break
        communities = labels[communities].astype(np.int32)
        shape = (len(kept), len(kept))
        graph = matrix(shape, labels[row_numbers(graph)], labels[graph.indices], graph.data)
    return communities


@kernel
def _move_nodes(starts: Ints, others: Ints, weights: Floats, degrees: Floats, order: Ints) -> Ints:
    labels = np.arange(len(order), dtype=np.int32)
    volumes, links, total = degrees.copy(), np.zeros(len(order)), degrees.sum()
    gained = np.inf
    while 2 * gained / total > _LEAST_GAIN:
        gained = 0.0
        for node in order:
            for at in range(starts[node], starts[node + 1]):
                if others[at] != node:
                    links[labels[others[at]]] += weights[at]
            best, share = labels[node], degrees[node] / total
            volumes[best] -= degrees[node]
            staying = most = links[best] - share * volumes[best]
            for other in others[starts[node] : starts[node + 1]]:
                label = labels[other]
                gain = links[label] - share * volumes[label]
                if gain > most:
                    best, most = label, gain
                links[label] = 0
            volumes[best] += degrees[node]
            labels[node] = best
            gained += most - staying
    return labels
