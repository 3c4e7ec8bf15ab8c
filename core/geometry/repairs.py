"""Mending the flaws of published borders, where a flaw leaves no doubt about the area meant."""

import re
from collections import Counter
from typing import Any

import numpy as np
import shapely

from ..base.arrays import Floats
from ..base.errors import InputError

# Projections leave positions such as 90.0000001. This is about 100 m.
ROUNDING_DEGREES = 1e-3
# Mending takes time and memory for each crossing, and a ring may have a quadratic number.
MOST_CROSSINGS = 1_000
# Two readings of a polygon count as one if they differ by no more than this share of its area.
_NEGLIGIBLE = 0.01
_NEAR_PAIRS_PER_SIDE = 30
_SIDES_AT_ONCE = 32
_FAULT = re.compile(r"(.*)\[(\S+) (\S+)\]")


class Repairs:
    """Makes valid polygons of rings, and keeps a note of each kind of change."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._first: dict[str, str] = {}

    def record(self, change: str, place: str) -> None:
        self._counts[change] += 1
        self._first.setdefault(change, place)

    def notes(self) -> tuple[str, ...]:
        return tuple(
            f"{self._first[change]}: {change}" + f" (and {count - 1:,} more like it)" * (count > 1)
            for change, count in self._counts.items()
        )

    def ring(self, points: Floats, field: str) -> Floats | None:
        """The ring, closed and on the globe's latitudes, or None if it has no inside."""
        is_closed = len(points) > 0 and (points[0] == points[-1]).all()
        if len(points) - is_closed < 3:
            self.record("left out a ring of under 3 corners, which encloses nothing", field)
            return None
        if not is_closed:
            self.record("closed the ring with a side from its last position to its first", field)
            points = np.vstack([points, points[:1]])
        sizes = np.abs(points)
        slightly_off = (sizes > (180, 90)) & (sizes <= np.add((180, 90), ROUNDING_DEGREES))
        if slightly_off.any():
            self.record("moved positions that rounding had put just off the map onto it", field)
            points = np.where(slightly_off, np.clip(points, (-180, -90), (180, 90)), points)
        return points

    def polygons(self, rings: list[Floats], field: str) -> list[Any]:
        """Valid polygons, all from longitude -180 to 180, that cover what the rings enclose."""
        polygon = shapely.Polygon(rings[0], rings[1:])
        parts = [polygon] if polygon.is_valid else self._untangled(polygon, rings, field)
        west, _, east, _ = polygon.bounds
        if west >= -180 and east <= 180:
            return parts
        if east - west > 360 + ROUNDING_DEGREES:
            raise InputError(
                f"spans the longitudes {west:g} to {east:g}, more than the globe; convert "
                "projected coordinates to WGS 84 degrees",
                field,
            )
        self.record("moved what lies past longitude ±180 to the other side of the map", field)
        return [
            shapely.transform(piece, lambda points, turn=turn: points - (turn, 0))
            for turn in (-360, 0, 360)
            for piece in _areas(
                shapely.intersection(parts, shapely.box(turn - 180, -90, turn + 180, 90))
            )
        ]

    def _untangled(self, polygon: Any, rings: list[Floats], field: str) -> list[Any]:
        """An area that is enclosed twice is inside by one convention, and outside by the other."""
        cause = shapely.is_valid_reason(polygon).lower()
        if fault := _FAULT.fullmatch(cause):
            cause = f"{fault[1]} at longitude {fault[2]}, latitude {fault[3]}"
        refusal = f"is not a valid polygon: {cause}"
        if _is_tangled(rings):
            raise InputError(f"{refusal}, and it is too tangled to repair", field)
        try:
            outline, *holes = (_filled(ring) for ring in rings)
            by_roles = shapely.difference(outline, shapely.union_all(holes)) if holes else outline
            by_parity = shapely.union_all(_areas(shapely.make_valid(polygon)))
            doubtful = shapely.symmetric_difference(by_roles, by_parity).area
        except shapely.errors.GEOSException:
            raise InputError(f"{refusal}, and it cannot be repaired", field) from None
        if doubtful > _NEGLIGIBLE * by_roles.area:
            raise InputError(
                f"{refusal}, which leaves open what is inside; give separate areas as the parts "
                "of a MultiPolygon",
                field,
            )
        parts = _areas(by_roles)
        if parts:
            change = "redrew a polygon whose outline crosses or touches itself, to hold all that "
            self.record(change + "the outline encloses", f"{field} ({cause})")
        else:
            self.record("left out a polygon that encloses nothing", field)
        return parts


def _filled(ring: Floats) -> Any:
    """All that a ring goes round, however often."""
    return shapely.make_valid(shapely.Polygon(ring), method="structure", keep_collapsed=False)


def _areas(shapes: Any) -> list[Any]:
    """The polygons among shapes, without the lines and points that cutting leaves."""
    parts = shapely.get_parts(shapely.get_parts(shapes))
    return [part for part in parts if part.geom_type == "Polygon" and not part.is_empty]


def _is_tangled(rings: list[Floats]) -> bool:
    """Counts crossings, and gives up as soon as there are too many, or too many near misses."""
    ends = np.concatenate([np.stack([ring[:-1], ring[1:]], axis=1) for ring in rings])
    sides = shapely.linestrings(ends[(ends[:, 0] != ends[:, 1]).any(axis=1)])
    tree = shapely.STRtree(sides)
    near = crossings = 0
    for first in range(0, len(sides), _SIDES_AT_ONCE):
        own, other = tree.query(sides[first : first + _SIDES_AT_ONCE])
        own += first
        near += len(own)
        if near > _NEAR_PAIRS_PER_SIDE * (len(sides) + MOST_CROSSINGS):
            return True
        later = other > own + 1
        crossings += int(shapely.crosses(sides[own[later]], sides[other[later]]).sum())
        if crossings > MOST_CROSSINGS:
            return True
    return False
