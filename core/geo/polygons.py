"""GeoJSON areas. As RFC 7946 has it, their sides are straight in longitude and latitude."""

import re
from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np
import shapely

from .. import limits
from ..arrays import Bools, Floats
from ..errors import InputError
from .regions import Overlap

_FIELD = "region.geojson"
_COLLECTIONS = {"FeatureCollection": "features", "GeometryCollection": "geometries"}
_FAULT = re.compile(r"(.*)\[(\S+) (\S+)\]")


@dataclass(frozen=True)
class Area:
    """A union of polygons, with their outlines and without the insides of their holes."""

    shape: Any

    def contains(self, lats: Floats, lons: Floats) -> Bools:
        shapely.prepare(self.shape)  # Pickling drops the preparation.
        located = ~(np.isnan(lats) | np.isnan(lons))
        inside = np.zeros(len(lats), np.bool_)
        inside[located] = shapely.intersects_xy(self.shape, lons[located], lats[located])
        return inside

    def overlap(self, cells: Floats) -> Overlap:
        shapely.prepare(self.shape)
        boxes = shapely.box(*cells.T)
        return Overlap(
            shapely.intersects(self.shape, boxes), shapely.contains_properly(self.shape, boxes)
        )


def parse_geojson(geojson: Any) -> Area:
    """The union of every polygon in a geometry, a feature or a collection."""
    reader = _Reader()
    reader.read(geojson, _FIELD, 0)
    if not reader.polygons:
        raise InputError("holds no polygon", _FIELD)
    polygons = reader.polygons
    return Area(polygons[0] if len(polygons) == 1 else shapely.union_all(polygons))


class _Reader:
    def __init__(self) -> None:
        self.polygons: list[Any] = []
        self._vertices = 0

    def read(self, item: Any, field: str, depth: int) -> None:
        if depth > limits.NESTING:
            raise InputError(f"is nested more than {limits.NESTING} deep", _FIELD)
        if not isinstance(item, dict) or not isinstance(kind := item.get("type"), str):
            raise InputError('must be a GeoJSON object with a "type"', field)
        if kind in _COLLECTIONS:
            for part, place in _parts(
                item.get(_COLLECTIONS[kind]), f"{field}.{_COLLECTIONS[kind]}"
            ):
                self.read(part, place, depth + 1)
        elif kind == "Feature":
            if item.get("geometry") is not None:
                self.read(item["geometry"], f"{field}.geometry", depth + 1)
        elif kind == "MultiPolygon":
            for rings, place in _parts(item.get("coordinates"), f"{field}.coordinates"):
                self._polygon(rings, place)
        elif kind == "Polygon":
            self._polygon(item.get("coordinates"), f"{field}.coordinates")
        else:
            hint = "; for the surroundings of a point, use a circle" if kind == "Point" else ""
            raise InputError(
                f"{kind[:40]!r} is not an area; use a Polygon or a MultiPolygon, alone or in a "
                f"Feature or a FeatureCollection{hint}",
                f"{field}.type",
            )

    def _polygon(self, coordinates: Any, field: str) -> None:
        rings = [self._ring(ring, place) for ring, place in _parts(coordinates, field)]
        if not rings:
            return
        polygon = shapely.Polygon(rings[0], rings[1:])
        if not polygon.is_valid:
            cause = shapely.is_valid_reason(polygon)
            if fault := _FAULT.fullmatch(cause):
                cause = f"{fault[1]} at longitude {fault[2]}, latitude {fault[3]}"
            raise InputError(f"is not a valid polygon: {cause.lower()}", field)
        self.polygons.append(polygon)

    def _ring(self, ring: Any, field: str) -> Floats:
        self._vertices += len(ring) if isinstance(ring, list | tuple) else 0
        if self._vertices > limits.POLYGON_VERTICES:
            raise InputError(
                f"has more than {limits.POLYGON_VERTICES:,} vertices; simplify it", _FIELD
            )
        try:
            # A position may go on with an altitude.
            positions = msgspec.convert(ring, list[list[float]])
            points = np.array([(position[0], position[1]) for position in positions], np.float64)
        except (msgspec.ValidationError, IndexError):
            raise InputError(
                "must be a ring: a list of [longitude, latitude] positions. A Polygon is a list "
                "of rings, and a MultiPolygon a list of such lists",
                field,
            ) from None
        if len(points) < 4:
            raise InputError(
                f"a closed ring needs at least 4 positions, not {len(points)}",
                field,
            )
        _check_positions(points, field)
        if (points[0] != points[-1]).any():
            raise InputError(
                "the ring is not closed: its last position must equal its first", field
            )
        return points


def _parts(items: Any, field: str) -> list[tuple[Any, str]]:
    if not isinstance(items, list | tuple):
        raise InputError("must be a list", field)
    return [(item, f"{field}[{index}]") for index, item in enumerate(items)]


def _check_positions(points: Floats, field: str) -> None:
    sizes = np.abs(points)
    fit = sizes <= (180, 90)
    if fit.all():
        return
    index, axis = np.argwhere(~fit)[0]
    wanted = ("longitude must be from -180 to 180", "latitude must be from -90 to 90")[axis]
    hint = ""
    if (sizes <= (90, 180)).all():
        hint = "; are latitude and longitude swapped? A GeoJSON position is longitude, latitude"
    elif (sizes <= (360, 90)).all():
        hint = "; cut a polygon that crosses the antimeridian in two"
    elif sizes.max() > 360:
        hint = "; convert projected coordinates to WGS 84 degrees"
    raise InputError(f"{wanted}, not {points[index, axis]}{hint}", f"{field}[{index}]")
