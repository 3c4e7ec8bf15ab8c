"""GeoJSON areas. As RFC 7946 has it, their sides are straight in longitude and latitude."""

from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np
import shapely

from ..base import limits
from ..base.arrays import Array, Bools, Floats
from ..base.errors import InputError
from .regions import Overlap
from .repairs import ROUNDING_DEGREES, Repairs

_FIELD = "region.geojson"
_COLLECTIONS = {"FeatureCollection": "features", "GeometryCollection": "geometries"}
_NO_AREAS = ("Point", "MultiPoint", "LineString", "MultiLineString")
# Polygons searched together. It bounds the pairs held where many overlap.
_AT_ONCE = 128


@dataclass(frozen=True, eq=False)
class Area:
    """Polygons, with their outlines and without the insides of their holes.

    They may overlap, and are not merged: a union can have far more vertices than its parts.
    """

    polygons: Array
    repairs: tuple[str, ...] = ()
    """What was mended in the GeoJSON, in words for the user."""

    def contains(self, lats: Floats, lons: Floats) -> Bools:
        located = ~(np.isnan(lats) | np.isnan(lons))
        inside = np.zeros(len(lats), np.bool_)
        inside[located] = self._any("intersects", shapely.points(lons[located], lats[located]))
        return inside

    def overlap(self, cells: Floats) -> Overlap:
        boxes = shapely.box(*cells.T)
        return Overlap(self._any("intersects", boxes), self._any("contains_properly", boxes))

    def _any(self, predicate: str, shapes: Array) -> Bools:
        shapely.prepare(self.polygons)  # Pickling drops the preparation.
        tree = shapely.STRtree(shapes)
        found = np.zeros(len(shapes), np.bool_)
        for first in range(0, len(self.polygons), _AT_ONCE):
            found[tree.query(self.polygons[first : first + _AT_ONCE], predicate)[1]] = True
        return found


def parse_geojson(geojson: Any) -> Area:
    """The union of every polygon in a geometry, a feature or a collection."""
    reader = _Reader()
    reader.read(geojson, _FIELD, 0)
    if not reader.polygons:
        causes = "".join(f"; {note}" for note in reader.repairs.notes())
        raise reader.no_area or InputError("holds no polygon" + causes, _FIELD)
    return Area(np.array(reader.polygons, object), reader.repairs.notes())


class _Reader:
    def __init__(self) -> None:
        self.polygons: list[Any] = []
        self.repairs = Repairs()
        self.no_area: InputError | None = None
        """The first point or line. Such are an error only where there is nothing else."""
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
            error = InputError(
                f"{kind[:40]!r} is not an area; use a Polygon or a MultiPolygon, alone or in a "
                f"Feature or a FeatureCollection{hint}",
                f"{field}.type",
            )
            if kind not in _NO_AREAS:
                raise error
            self.no_area = self.no_area or error
            self.repairs.record("left out a point or a line, which is no area", field)

    def _polygon(self, coordinates: Any, field: str) -> None:
        rings = [self._ring(ring, place) for ring, place in _parts(coordinates, field)]
        if rings and rings[0] is not None:
            kept = [ring for ring in rings if ring is not None]
            self.polygons += self.repairs.polygons(kept, field)

    def _ring(self, ring: Any, field: str) -> Floats | None:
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
        points = points.reshape(-1, 2)
        _check_positions(points, field)
        return self.repairs.ring(points, field)


def _parts(items: Any, field: str) -> list[tuple[Any, str]]:
    if not isinstance(items, list | tuple):
        raise InputError("must be a list", field)
    return [(item, f"{field}[{index}]") for index, item in enumerate(items)]


def _check_positions(points: Floats, field: str) -> None:
    sizes = np.abs(points)
    # A polygon may run on past the antimeridian, and some maps count from 0 to 360.
    fit = sizes <= np.add((360, 90), ROUNDING_DEGREES)
    if fit.all():
        return
    index, axis = np.argwhere(~fit)[0]
    wanted = ("longitude must be from -180 to 180", "latitude must be from -90 to 90")[axis]
    hint = ""
    if (sizes <= (90, 180)).all():
        hint = "; are latitude and longitude swapped? A GeoJSON position is longitude, latitude"
    elif sizes.max() > 360:
        hint = "; convert projected coordinates to WGS 84 degrees"
    raise InputError(f"{wanted}, not {points[index, axis]}{hint}", f"{field}[{index}]")
