"""From a query's region to a shape, and what to say when it holds nobody."""

import numpy as np

from ..base.arrays import Floats
from ..base.errors import EmptyRegionError, InputError
from ..base.parsing import check_place
from ..model.queries import RegionSpec
from .regions import Box, Disc, Region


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


def region_notes(region: Region | None) -> list[str]:
    """What was repaired in a region that `parse_region` made, for an answer's notes."""
    return list(getattr(region, "repairs", ()))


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
