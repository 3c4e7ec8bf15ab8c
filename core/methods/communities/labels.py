"""Label propagation, weighted by the chance of influence (Zhang 2017, equation 3.4)."""

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.jit import kernel
from ..draws import branch
from ..matrices import Matrix

# On directed cycles labels can chase each other for ever.
_MOST_SWEEPS = 50


def propagate_labels(inward: Matrix, random: np.random.Generator) -> Ints:
    """Each user takes the label whose holders are together most likely to influence them.

    Row u holds -ln(1 - p) for u's in-edges, in any unit, so that the largest sum is the largest
    1 - product of (1 - p). A user keeps a label that ties for best; other ties go by lot.
    """
    outward = inward.T.tocsr()
    return _propagate(
        (inward.indptr, inward.indices, inward.data),
        (outward.indptr, outward.indices),
        random.permutation(inward.shape[0]).astype(np.int32),
        random.integers(2**63, dtype=np.uint64),
    )


@kernel
def _propagate(
    inward: tuple[Ints, Ints, Floats], outward: tuple[Ints, Ints], order: Ints, key: np.uint64
) -> Ints:
    (starts, sources, weights), (out_starts, targets) = inward, outward
    labels = np.arange(len(order), dtype=np.int32)
    pulls = np.zeros(len(order))
    unsettled = np.ones(len(order), np.bool_)
    for _ in range(_MOST_SWEEPS):
        changed = False
        for user in order:
            if not unsettled[user]:
                continue
            unsettled[user] = False
            least = 0.0
            for at in range(starts[user], starts[user + 1]):
                pulls[labels[sources[at]]] += weights[at]
                least = max(least, pulls[labels[sources[at]]] * (1 - 1e-9))
            best, best_lot, stays = labels[user], np.uint64(0), pulls[labels[user]] >= least
            for source in sources[starts[user] : starts[user + 1]]:
                label = labels[source]
                if not stays and pulls[label] >= least:
                    lot = branch(branch(key, user), label)
                    if lot >= best_lot:
                        best, best_lot = label, lot
                pulls[label] = 0
            if best != labels[user]:
                labels[user], changed = best, True
                for target in targets[out_starts[user] : out_starts[user + 1]]:
                    unsettled[target] = True
        if not changed:
            break
    return labels
