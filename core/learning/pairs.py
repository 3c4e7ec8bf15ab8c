"""The edges of all layers as one graph, in which each ordered pair of users appears once."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Longs
from ..base.jit import kernel
from ..model.dataset import Dataset


class Pairs(NamedTuple):
    """Pairs are numbered by target, then source. Arrays by pair follow that order."""

    sources: Ints
    targets: Ints
    in_starts: Longs
    """The pairs into user v are those from `in_starts[v]` up to `in_starts[v + 1]`."""
    out_starts: Longs
    """Likewise, by source, for positions in `out_pairs` and `out_targets`."""
    out_pairs: Ints
    out_targets: Ints

    @property
    def users(self) -> int:
        return len(self.in_starts) - 1

    def reversed(self) -> "Pairs":
        return _indexed(self.out_targets, self.sources[self.out_pairs], self.users)

    def one_way(self) -> int:
        """How many pairs have no edge back."""
        keys = _keys(self.sources, self.targets, self.users)
        back = _keys(self.out_targets, self.sources[self.out_pairs], self.users)
        found = np.minimum(np.searchsorted(keys, back), len(keys) - 1)
        return int(np.count_nonzero(keys[found] != back))


class Layers(NamedTuple):
    """Which pair each edge of a dataset belongs to."""

    pairs: Pairs
    numbers: dict[str, Ints]

    def weighted_cascade(self) -> Floats:
        """Each pair's probability under the rule `wc`, in which every layer is a try of its own."""
        misses = np.ones(len(self.pairs.sources))
        for numbers in self.numbers.values():
            targets = self.pairs.targets[numbers]
            misses[numbers] *= 1 - 1 / np.bincount(targets)[targets]
        return 1 - misses

    def weights(self, chances: Floats) -> dict[str, Floats]:
        """Edges' probabilities, such that a pair's tries in all layers together have its chance."""
        tries = np.bincount(np.concatenate(list(self.numbers.values())), minlength=len(chances))
        each = np.where(tries > 1, 1 - (1 - chances) ** (1 / tries), chances)
        return {layer: each[numbers] for layer, numbers in self.numbers.items()}


def layers_of(dataset: Dataset) -> Layers:
    """The dataset must have a layer."""
    users, layers = len(dataset.users), dataset.layers
    keys = [_keys(edges.sources, edges.targets, users) for edges in layers.values()]
    distinct, numbers = np.unique(np.concatenate(keys), return_inverse=True)
    targets, sources = np.divmod(distinct, users)
    parts = np.split(
        numbers.astype(np.int32), np.cumsum([len(part) for part in keys[:-1]], dtype=int)
    )
    pairs = _indexed(sources.astype(np.int32), targets.astype(np.int32), users)
    return Layers(pairs, dict(zip(layers, parts, strict=True)))


def _keys(sources: Ints, targets: Ints, users: int) -> Longs:
    return targets.astype(np.int64) * users + sources


def _indexed(sources: Ints, targets: Ints, users: int) -> Pairs:
    """The pairs must be in order already."""
    out_starts, out_pairs = grouped(sources, users)
    in_starts = np.searchsorted(targets, np.arange(users + 1, dtype=np.int32))
    return Pairs(sources, targets, in_starts, out_starts, out_pairs, targets[out_pairs])


@kernel
def grouped(keys: Ints, size: int) -> tuple[Longs, Ints]:
    """A stable counting sort: where each key starts, and the rows in order."""
    starts = np.zeros(size + 1, np.int64)
    for key in keys:
        starts[key + 1] += 1
    starts = np.cumsum(starts)
    free = starts.copy()
    order = np.empty(len(keys), np.int32)
    for row, key in enumerate(keys):
        order[free[key]] = row
        free[key] += 1
    return starts, order
