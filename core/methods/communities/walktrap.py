"""Walktrap (Pons and Latapy 2005), with the distance between layers of Zhang (2017, 4.6-4.10)."""

from itertools import combinations

import numpy as np
from scipy import sparse

from ...base.arrays import Floats, Ints
from ...base.errors import InputError
from ...base.jit import kernel
from ..matrices import Matrix

MOST_NODES = 5000
"""Two dense square matrices of this size take 400 MB."""
_STEPS = 4


def check_walktrap(nodes: int, what: str = "users") -> None:
    """Refuse a graph whose table of distances would be too large."""
    if nodes > MOST_NODES:
        raise InputError(
            f"walktrap compares all pairs, and takes at most {MOST_NODES:,} {what}; this network "
            f"has {nodes:,}. Use communities=lpa or louvain, or the method rr",
            "options.communities",
        )


def walktrap(graph: Matrix, users: Ints, layers: Ints) -> Ints:
    """Communities of a symmetric matrix whose node i stands for `users[i]` in `layers[i]`."""
    check_walktrap(len(users), "users, counted once for each of their layers")
    pairs = sparse.triu(graph, 1, format="coo")
    distances = walk_distances(graph, users, layers)
    return _merge(distances, pairs.row.astype(np.int32), pairs.col.astype(np.int32), pairs.data)


def walk_distances(graph: Matrix, users: Ints, layers: Ints) -> Floats:
    """The squared distances between where short walks from each two nodes end.

    For nodes of two layers, the one's ends in those layers are compared with the other's crosswise.
    """
    looped = graph + sparse.eye_array(len(users))
    degrees = looped.sum(axis=1)
    step = sparse.diags_array(1 / degrees) @ looped
    ends = np.diag(degrees**-0.5)
    for _ in range(_STEPS):
        ends = step @ ends
    products: Floats = ends @ ends.T
    norms = products.diagonal().copy()
    for one, other in combinations(np.unique(layers), 2):
        ones, others = np.flatnonzero(layers == one), np.flatnonzero(layers == other)
        _, here, there = np.intersect1d(users[ones], users[others], return_indices=True)
        rest = np.flatnonzero((layers != one) & (layers != other))
        straight = np.concatenate([ones[here], others[there], rest])
        crossed = np.concatenate([others[there], ones[here], rest])
        block = ends[np.ix_(ones, straight)] @ ends[np.ix_(others, crossed)].T
        products[np.ix_(ones, others)], products[np.ix_(others, ones)] = block, block.T
    products *= -2
    products += norms
    products += norms[:, None]
    return products


@kernel
def _merge(costs: Floats, ones: Ints, others: Ints, weights: Floats) -> Ints:
    """Merge neighbouring communities by Ward's rule, and keep the level of highest modularity."""
    labels = np.arange(len(costs), dtype=np.int32)
    sizes, volumes = np.ones(len(costs)), np.zeros(len(costs))
    for at, weight in enumerate(weights):
        volumes[ones[at]] += weight
        volumes[others[at]] += weight
    total, count = volumes.sum(), len(weights)
    best, modularity, highest = labels.copy(), 0.0, 0.0
    while count:
        cheapest = 0
        for at in range(count):
            if costs[ones[at], others[at]] < costs[ones[cheapest], others[cheapest]]:
                cheapest = at
        kept, gone = ones[cheapest], others[cheapest]
        cost, left = costs[kept, gone], 0
        for at in range(count):
            one = kept if ones[at] == gone else ones[at]
            other = kept if others[at] == gone else others[at]
            if one == other:
                modularity += 2 * weights[at] / total
            else:
                ones[left], others[left], weights[left] = one, other, weights[at]
                left += 1
        count = left
        modularity -= 2 * volumes[kept] * volumes[gone] / total**2
        for node, size in enumerate(sizes):
            costs[kept, node] = costs[node, kept] = (
                (sizes[kept] + size) * costs[kept, node]
                + (sizes[gone] + size) * costs[gone, node]
                - size * cost
            ) / (sizes[kept] + sizes[gone] + size)
            if labels[node] == gone:
                labels[node] = kept
        sizes[kept] += sizes[gone]
        volumes[kept] += volumes[gone]
        if modularity > highest:
            best, highest = labels.copy(), modularity
    return best
