"""Small datasets written out by hand."""

import numpy as np

from seedstream.core.model.dataset import Dataset, Edges, Memberships


def tiny(size, edges=(), *, both_ways=False, layers=None, activities=None):
    """Users "0", "1", ...; edges as (source, target[, weight]); activities as lists of members."""
    dataset = Dataset([str(user) for user in range(size)])
    for name, listed in (layers or {"default": edges}).items():
        rows = [(*edge, 1)[:3] for edge in listed]
        if both_ways:
            rows += [(target, source, weight) for source, target, weight in rows]
        sources, targets, weights = np.array(rows, float).reshape(-1, 3).T.copy()
        dataset.layers[name] = Edges(sources.astype(np.int32), targets.astype(np.int32), weights)
    for kind, groups in (activities or {}).items():
        dataset.activities[kind] = Memberships(
            np.array([user for group in groups for user in group], np.int32),
            np.array([number for number, group in enumerate(groups) for _ in group], np.int32),
            [f"{kind} {number}" for number in range(len(groups))],
        )
    return dataset
