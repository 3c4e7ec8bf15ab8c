"""Core numbers."""

import numpy as np

from ...base.arrays import Ints, Longs
from ...base.jit import kernel
from ..matrices import Matrix


def core_numbers(graph: Matrix) -> Longs:
    """For each user, the largest k such that they lie in a subgraph of out-degrees k or more."""
    inward = graph.T.tocsr()
    return _peel(inward.indptr, inward.indices, inward.data, graph.sum(axis=1).astype(np.int64))


@kernel
def _peel(starts: Ints, sources: Ints, counts: Ints, degrees: Longs) -> Longs:
    """Remove users level by level. A user's degree stops falling at their core number."""
    left = np.arange(len(degrees))
    leaving = np.empty(len(degrees), np.int64)
    while len(left):
        level = degrees[left].min()
        waiting = 0
        for user in left:
            if degrees[user] == level:
                leaving[waiting] = user
                waiting += 1
        while waiting:
            waiting -= 1
            user = leaving[waiting]
            for at in range(starts[user], starts[user + 1]):
                source = sources[at]
                if degrees[source] > level:
                    degrees[source] = max(level, degrees[source] - counts[at])
                    if degrees[source] == level:
                        leaving[waiting] = source
                        waiting += 1
        left = left[degrees[left] > level]
    return degrees
