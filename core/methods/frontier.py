"""Frontier sampling (Ribeiro and Towsley 2010; over layers, Zhang 2017)."""

import math

import numpy as np
from scipy import sparse

from ..base.arrays import Bools, Ints
from ..base.errors import InputError
from ..base.jit import kernel
from ..model.dataset import Dataset, Edges, Locations, Memberships
from .draws import STEP, generator, stream, unit
from .matrices import matrix

_WALKERS = 10
# Walkers who find nobody new for this many steps are shut in small components.
_PATIENCE = 200


def frontier_sample(dataset: Dataset, fraction: float = 0.1, random_seed: int = 0) -> Dataset:
    """`fraction` of the users, with all the edges, memberships and places among them.

    Ten walkers in each layer start from the same random users and follow edges either way. Layers
    take turns to move one walker, chosen in proportion to its degree.
    """
    if not 0 < fraction <= 1:
        raise InputError(f"must be above 0 and at most 1, not {fraction}", "sample")
    size = len(dataset.users)
    layers = [
        matrix((size, size), sources, targets, np.ones(len(sources)))
        for _, (sources, targets, _) in sorted(dataset.layers.items())
    ]
    both_ways = [layer + layer.T for layer in layers] or [sparse.csr_array((size, size))]
    stacked = sparse.vstack(both_ways, format="csr")
    kept = _walk(
        stacked.indptr,
        stacked.indices,
        generator(random_seed, "frontier starts").permutation(size).astype(np.int32),
        len(both_ways),
        math.ceil(fraction * size * (1 - 1e-12)),
        stream(random_seed, "frontier steps"),
    )
    return _among(dataset, kept)


@kernel
def _walk(
    starts: Ints, neighbours: Ints, origins: Ints, layers: int, wanted: int, state: np.uint64
) -> Bools:
    """Rows are by layer and then by user. Walkers who are stuck start again at new origins."""
    size = len(origins)
    kept = np.zeros(size, np.bool_)
    rows = np.zeros((layers, min(_WALKERS, 1 + wanted // _WALKERS)), np.int64)
    count = used = 0
    while count < wanted:
        for walker in range(rows.shape[1]):
            while count < wanted and kept[origins[used]]:
                used += 1
            if count < wanted:
                kept[origins[used]] = True
                count += 1
            for layer in range(layers):
                rows[layer, walker] = layer * size + origins[used]
        idle = layer = 0
        while count < wanted and idle < _PATIENCE * layers:
            layer, idle, total = (layer + 1) % layers, idle + 1, 0
            for row in rows[layer]:
                total += starts[row + 1] - starts[row]
            state += STEP
            edge = int(unit(state) * total)
            for walker, row in enumerate(rows[layer]):
                if edge < starts[row + 1] - starts[row]:
                    user = neighbours[starts[row] + edge]
                    rows[layer, walker] = layer * size + user
                    if not kept[user]:
                        kept[user], count, idle = True, count + 1, 0
                    break
                edge -= starts[row + 1] - starts[row]
    return kept


def _among(dataset: Dataset, kept: Bools) -> Dataset:
    numbers = (np.cumsum(kept) - 1).astype(np.int32)
    sample = Dataset([dataset.users[user] for user in np.flatnonzero(kept)])
    for name, (sources, targets, weights) in dataset.layers.items():
        rows = kept[sources] & kept[targets]
        sample.layers[name] = Edges(numbers[sources[rows]], numbers[targets[rows]], weights[rows])
    for kind, (users, activities, names) in dataset.activities.items():
        rows = kept[users]
        left, places = np.unique(activities[rows], return_inverse=True)
        sample.activities[kind] = Memberships(
            numbers[users[rows]], places.astype(np.int32), [names[number] for number in left]
        )
    users, lats, lons = dataset.locations
    sample.locations = Locations(numbers[users[kept[users]]], lats[kept[users]], lons[kept[users]])
    sample.activity_weights = {
        int(numbers[user]): dict(own)
        for user, own in dataset.activity_weights.items()
        if kept[user]
    }
    return sample
