"""Who counts, and for how much."""

import numpy as np

from ..base.arrays import Bools, Floats, Ints

# A tier's values reach this many times those of the one below, and it has as many times the sets
# at each root. The lowest reaches _LOWEST times the mean, so no set outweighs that many plain
# ones, and the others add at most twice its sets.
_TIER_RATIO, _LOWEST = 8, 4


class Audience:
    """`values` are by user number, and 0 or more."""

    def __init__(self, mask: Bools, everyone: bool, values: Floats | None = None) -> None:
        self.mask = mask
        self.size = int(np.count_nonzero(mask))
        self.values = None if values is None else np.where(mask, values, 0.0)
        self.total = float(self.size if self.values is None else self.values.sum())
        self.roots: Ints | None = None
        """Those worth reaching, unless that is everyone alike."""
        if self.values is not None or not everyone:
            counted = mask if self.values is None else self.values
            self.roots = np.flatnonzero(counted).astype(np.int32)
        self.count = self.size if self.roots is None else len(self.roots)
        """How many are worth reaching."""

    def worth(self, users: Ints) -> Floats | Bools:
        """What each of these users counts for."""
        return self.mask[users] if self.values is None else self.values[users]

    @property
    def least(self) -> float:
        """The least that missing one user can lose."""
        return 1.0 if self.values is None else float(self.values[self.roots].min())

    def tiers(self) -> list[tuple[int, Ints | None]]:
        """The roots by value, lowest first, each tier with how many times the sets it needs."""
        if self.values is None or self.roots is None:
            return [(1, self.roots)]
        tiers: list[tuple[int, Ints | None]] = []
        factor, roots = 1, self.roots
        while len(roots):
            within = self.values[roots] <= _LOWEST * factor * self.total / self.count
            if within.any():
                tiers.append((factor, roots[within]))
            factor, roots = factor * _TIER_RATIO, roots[~within]
        return tiers
