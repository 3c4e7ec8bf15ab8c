"""Boxes, circles and polygons on the globe, and what to say when one holds nobody."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Bools, Floats
from ..errors import EmptyRegionError, InputError
from ..parsing import check_place
from ..queries import RegionSpec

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


def parse_region(spec: RegionSpec) -> Region:
    """Check a query's region. An InputError names the part that is wrong."""
    if sum(part is not None for part in (spec.bbox, spec.circle, spec.geojson)) != 1:
        raise InputError("give exactly one of bbox, circle and geojson", "region")
    if spec.bbox is not None:
        return _box(*spec.bbox)
    if spec.circle is not None:
        return _disc(spec.circle.lat, spec.circle.lon, spec.circle.km)
    from .polygons import parse_geojson  # Shapely is slow to import.

    return parse_geojson(spec.geojson)


def _box(west: float, south: float, east: float, north: float) -> Box:
    try:
        check_place(south, west)
        check_place(north, east)
    except InputError as error:
        reason = f"{error.reason} (a box is west, south, east, north)"
        raise InputError(reason, "region.bbox") from None
    if south > north:
        raise InputError(
            f"south ({south:g}) is above north ({north:g}); a box is west, south, east, north",
            "region.bbox",
        )
    return Box(west, south, east, north)


def _disc(lat: float, lon: float, km: float) -> Disc:
    try:
        check_place(lat, lon)
    except InputError as error:
        raise InputError(error.reason, f"region.circle.{error.field}") from None
    if not 0 <= km < float("inf"):
        raise InputError(f"must be a distance of 0 or more, not {km}", "region.circle.km")
    return Disc(lat, lon, km)


def empty_region_error(spec: RegionSpec, lats: Floats, lons: Floats) -> EmptyRegionError:
    """Explain why a region holds none of the users at these places."""
    located = ~np.isnan(lats)
    lats, lons = lats[located], lons[located]
    if not len(lats):
        return EmptyRegionError(
            "holds no user, because no user has a location; load locations or send move events",
            "region",
        )
    region = parse_region(spec)
    if isinstance(region, Disc):
        fits = abs(region.lon) <= 90
        swapped = fits and Disc(region.lon, region.lat, region.km).contains(lats, lons).sum()
        order = ""
        nearest = f"the nearest is {region.distances(lats, lons).min():,.1f} km from the centre"
    else:
        swapped = region.contains(lons, lats).sum()
        order = (
            " (a box is west, south, east, north)"
            if isinstance(region, Box)
            else " (a GeoJSON position is longitude, latitude)"
        )
        nearest = (
            f"they lie within longitudes {lons.min():g} to {lons.max():g} "
            f"and latitudes {lats.min():g} to {lats.max():g}"
        )
    reason = f"holds none of the {len(lats):,} users who have a location"
    if swapped:
        reason += f"; with latitude and longitude swapped it would hold {swapped:,}{order}"
    elif isinstance(region, Box) and region.west > region.east:
        reason += f"; west is greater than east, so the box crosses the antimeridian, and {nearest}"
    else:
        reason += f"; {nearest}"
    return EmptyRegionError(reason, "region")
