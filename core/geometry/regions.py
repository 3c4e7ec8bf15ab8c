"""What a region is, and the two simple ones: boxes and circles on the globe."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..base.arrays import Bools, Floats

EARTH_KM = 6371.0088
# Cells this close to a circle's rim are searched user by user. It is far above the haversine's
# worst rounding error, at the antipode.
_RIM_KM = 0.01


class Overlap(NamedTuple):
    """How cells lie to a region. Either may err, but only towards "partly inside"."""

    touched: Bools
    covered: Bools


class Region(Protocol):
    """A closed area of the globe. It can be pickled."""

    def contains(self, lats: Floats, lons: Floats) -> Bools:
        """Which places lie in the region. False for NaN."""

    def overlap(self, cells: Floats) -> Overlap:
        """Classify cells, each a row of west, south, east, north."""


@dataclass(frozen=True)
class Box:
    """Edges included. West greater than east crosses the antimeridian."""

    west: float
    south: float
    east: float
    north: float

    def contains(self, lats: Floats, lons: Floats) -> Bools:
        return (lats >= self.south) & (lats <= self.north) & self._between(lons, lons)

    def overlap(self, cells: Floats) -> Overlap:
        west, south, east, north = cells.T
        return Overlap(
            (north >= self.south) & (south <= self.north) & self._between(east, west),
            (south >= self.south) & (north <= self.north) & self._between(west, east),
        )

    def _between(self, past_west: Floats, short_of_east: Floats) -> Bools:
        join = np.logical_and if self.west <= self.east else np.logical_or
        between: Bools = join(past_west >= self.west, short_of_east <= self.east)
        return between


@dataclass(frozen=True)
class Disc:
    """Everything within `km` of a centre, along a sphere of the Earth's mean radius."""

    lat: float
    lon: float
    km: float

    def contains(self, lats: Floats, lons: Floats) -> Bools:
        return self.distances(lats, lons) <= self.km

    def overlap(self, cells: Floats) -> Overlap:
        west, south, east, north = cells.T
        lats = (south + north) / 2
        away = self.distances(lats, (west + east) / 2)
        # From a cell's middle, go along its parallel and then along a meridian.
        degrees = (east - west) / 2 * np.cos(np.radians(lats)) + (north - south) / 2
        radius = EARTH_KM * np.radians(degrees) + _RIM_KM
        return Overlap(away - radius <= self.km, away + radius <= self.km)

    def distances(self, lats: Floats, lons: Floats) -> Floats:
        """Kilometres from the centre, by the haversine formula."""
        across = np.sin(np.radians(lons - self.lon) / 2) ** 2
        along = np.sin(np.radians(lats - self.lat) / 2) ** 2
        haversine = along + np.cos(np.radians(self.lat)) * np.cos(np.radians(lats)) * across
        km: Floats = 2 * EARTH_KM * np.arcsin(np.sqrt(np.clip(haversine, 0, 1)))
        return km
