"""A snapshot as sparse matrices, with a row for each source and a column for each target."""

from typing import Any

import numpy as np
from scipy import sparse

from ..base.arrays import Array, Floats, Ints
from ..model.snapshot import Snapshot

Matrix = Any
"""A `scipy.sparse.csr_array` with sorted rows and no repeats."""

# Peeling cores takes time in proportion to the largest count.
_MOST_TRIES = 1000


def matrix(shape: tuple[int, int], rows: Array, columns: Array, values: Array) -> Matrix:
    """The matrix of these entries, with repeats summed and zeros left out."""
    result = sparse.csr_array((values, (rows.astype(np.int32), columns.astype(np.int32))), shape)
    result.eliminate_zeros()
    return result


def row_numbers(graph: Matrix) -> Ints:
    """The row of each stored entry."""
    return np.repeat(np.arange(graph.shape[0], dtype=np.int32), np.diff(graph.indptr))


def tries(snapshot: Snapshot) -> Matrix:
    """How many edges join each pair: one for each layer, or under trials:P its weight."""
    shape = (snapshot.size, snapshot.size)
    total = sparse.csr_array(shape, dtype=np.int32)
    for name, (sources, targets, weights) in snapshot.dataset.layers.items():
        if len(sources):
            counts = np.ones(len(sources), np.int32)
            if snapshot.settings.rule(name).name == "trials":
                counts = np.ceil(np.minimum(weights, _MOST_TRIES)).astype(np.int32)
            total += matrix(shape, sources, targets, counts)
    return total


def hazards(chances: Floats) -> Floats:
    """-ln(1 - p), which adds up over separate tries. A certain try gets a large, finite one."""
    return -np.log1p(-np.minimum(chances, 1 - 2**-53))


def fused(snapshot: Snapshot) -> Matrix:
    """The chance that any edge of a pair passes influence on, over all layers."""
    sources, targets, chances = snapshot.ties
    shape = (snapshot.size, snapshot.size)
    if snapshot.settings.model == "lt" or len(snapshot.layers) < 2:
        return matrix(shape, sources, targets, chances)
    result = matrix(shape, sources, targets, hazards(chances))
    result.data = -np.expm1(-result.data)
    return result


def walk_counts(graph: Matrix, length: int) -> list[Floats]:
    """For each length from 1, the number of walks that start at each row."""
    pattern = graph.astype(bool).astype(np.float64)
    counts = [np.ones(graph.shape[0])]
    for _ in range(length):
        counts.append(pattern @ counts[-1])
    return counts[1:]


class Influence:
    """The matrix P of all ties, with each activity kept as a product instead of a clique."""

    def __init__(self, snapshot: Snapshot) -> None:
        users, activities, chances, sizes = snapshot.seats
        self.edges = fused(snapshot)
        self.joined = matrix((snapshot.size, len(sizes)), users, activities, np.ones(len(users)))
        self.members = matrix((len(sizes), snapshot.size), activities, users, chances)
        self._diagonal = np.bincount(users, chances, snapshot.size)
        through_activities = np.bincount(users, chances * (sizes[activities] - 1), snapshot.size)
        self.incoming: Floats = self.edges.sum(axis=0) + through_activities
        """The sum of each user's column."""

    def of(self, values: Floats) -> Floats:
        """P times `values`: for each user, the values of those they influence, by chance."""
        result: Floats = self.edges @ values
        if self.members.nnz:
            result += np.maximum(self.joined @ (self.members @ values) - self._diagonal * values, 0)
        return result
