"""Brightkite (Cho, Myers and Leskovec 2011), placed as by Malmi, Solin and Gionis (2015)."""

from collections.abc import Sequence

import numpy as np

from seedstream.core.base.arrays import Bools
from seedstream.core.geometry.regions import Disc
from seedstream.core.geometry.specs import parse_region
from seedstream.core.methods.simulate import simulate
from seedstream.core.model.dataset import Dataset
from seedstream.core.model.queries import Circle, RegionSpec
from seedstream.core.model.settings import Settings
from seedstream.core.model.snapshot import Snapshot

EDGES, LOCATIONS = "brightkite-edges.tsv.gz", "brightkite-locations.tsv.gz"
DENVER = (39.74, -104.99)


def circle_of(dataset: Dataset, users: int, centre: tuple[float, float] = DENVER) -> RegionSpec:
    """The smallest circle, to the metre, that holds so many users."""
    distances = Disc(*centre, 0).distances(dataset.locations.lats, dataset.locations.lons)
    return RegionSpec(circle=Circle(*centre, float(np.sort(distances)[users - 1]) + 0.001))


class Judge:
    """Forward simulation, which shares nothing with the indexes."""

    def __init__(self, dataset: Dataset, settings: Settings) -> None:
        self._snapshot = Snapshot(dataset, settings, {})
        self._numbers = {user: number for number, user in enumerate(dataset.users)}

    def audience(self, region: RegionSpec) -> Bools:
        users, lats, lons = self._snapshot.dataset.locations
        inside = np.zeros(self._snapshot.size, np.bool_)
        inside[users] = parse_region(region).contains(lats, lons)
        return inside

    def spread(self, seeds: Sequence[str], region: RegionSpec, runs: int) -> tuple[float, float]:
        """The mean number reached in the region, and its standard error."""
        numbers = np.array([self._numbers[seed] for seed in seeds], np.int32)
        gains, error = simulate(self._snapshot, numbers, self.audience(region), runs)
        return float(gains.sum()), error
