import numpy as np
import pytest

from seedstream.core.base import limits
from seedstream.core.base.errors import InputError
from seedstream.core.base.parsing import parse
from seedstream.core.geometry.specs import empty_region_error, parse_region, region_notes
from seedstream.core.model.queries import RegionSpec

NEW_YORK = np.array([40.7, 40.75, np.nan]), np.array([-74.0, -73.95, np.nan])


def square(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def polygon(*rings):
    return {"type": "Polygon", "coordinates": list(rings)}


def holds(spec, *places):
    return parse_region(parse(spec, RegionSpec)).contains(*np.array(places, float).T).tolist()


def test_a_box_includes_its_edges_and_may_cross_the_antimeridian():
    places = (0, 170), (10, -170), (5, 180), (5, -180), (5, 0), (10.01, 175), (np.nan, np.nan)
    assert holds({"bbox": [170, 0, -170, 10]}, *places) == [True] * 4 + [False] * 3


def test_a_circle_reaches_over_the_pole_and_the_antimeridian():
    # A degree of a great circle is 111.2 km.
    polar = {"circle": {"lat": 89.5, "lon": 0, "km": 112}}
    assert holds(polar, (89.5, 180), (90, 77), (89.4, 180)) == [True, True, False]
    pacific = {"circle": {"lat": 0, "lon": 179.5, "km": 112}}
    assert holds(pacific, (0, -179.5), (0, -179.4), (np.nan, np.nan)) == [True, False, False]


def test_a_feature_collection_is_the_union_of_its_areas_less_their_holes():
    shapes = [
        polygon(square(0, 0, 10, 10), square(2, 2, 6, 6)),
        {"type": "GeometryCollection", "geometries": [polygon(square(5, 5, 12, 12))]},
        {"type": "MultiPolygon", "coordinates": [[[(*p, 9.5) for p in square(20, 0, 21, 1)]]]},
        None,
    ]
    features = [{"type": "Feature", "properties": {}, "geometry": shape} for shape in shapes]
    spec = {"geojson": {"type": "FeatureCollection", "features": features}}
    assert all(holds(spec, (1, 1), (0, 0), (2, 3), (5.5, 5.5), (11, 11), (0.5, 20.5)))
    assert not any(holds(spec, (3, 3), (11, 1), (np.nan, np.nan)))


def star(corners):
    """A ring that goes round its middle more than once."""
    angles = np.arange(corners + 1) % corners * (corners // 2) * 2 * np.pi / corners
    return np.column_stack([np.cos(angles), np.sin(angles)]).tolist()


def circle(corners, lon):
    angles = np.arange(corners + 1) % corners * 2 * np.pi / corners
    return np.column_stack([lon + np.cos(angles), np.sin(angles)]).tolist()


def twisted(ring):
    return [*ring[:5], ring[7], ring[6], ring[5], *ring[8:]]


@pytest.mark.parametrize("count", [1, 500])
@pytest.mark.parametrize(
    ("flawed", "inside", "outside", "note"),
    [
        (polygon(square(-188, 52, -186, 53)), [(52.5, 173)], [(52.5, -173)], "past longitude"),
        (polygon(square(170, 0, 190, 1)), [(0, 175), (1, -171)], [(0, -169)], "past longitude"),
        (polygon(square(250, 0, 260, 1)), [(0.5, -105)], [(0.5, 105)], "past longitude"),
        (polygon(square(0, 80, 180.00001, 90.00001)), [(90, 180)], [(85, -179)], "rounding"),
        (polygon(square(20, 0, 21, 1)[:4]), [(0.5, 20.1)], [(0.5, 19.9)], "closed the ring"),
        (
            polygon([[20, 0], [22, 2], [22, 0], [20, 2], [20, 0]]),
            [(1, 20.5), (1, 21.5)],
            [(0.2, 21), (1.8, 21)],
            "self-intersection at longitude 21, latitude 1",
        ),
        (polygon(twisted(circle(40, 50))), [(0, 50)], [(0, 51.1)], "crosses or touches"),
        (
            polygon(square(20, 0, 30, 9), square(25, 2, 30.01, 4)),
            [(1, 21)],
            [(3, 27), (3, 30.005)],
            "crosses or touches",
        ),
        (polygon([[20, 0], [21, 1], [20, 0]]), [], [(0.5, 20.5)], "encloses nothing"),
        (polygon([[20, 0], [21, 1], [22, 2], [20, 0]]), [], [(1, 21)], "encloses nothing"),
        ({"type": "Point", "coordinates": [20, 0]}, [], [(0, 20)], "a point or a line"),
    ],
)
def test_a_flaw_with_one_meaning_is_repaired_aloud(flawed, inside, outside, note, count):
    sound = polygon(square(-10, 0, 10, 50))
    spec = {"geojson": {"type": "GeometryCollection", "geometries": [sound, *[flawed] * count]}}
    found = holds(spec, (5, 5), *inside, *outside)
    assert found == [True] * (1 + len(inside)) + [False] * len(outside)
    (told,) = region_notes(parse_region(parse(spec, RegionSpec)))
    assert told.startswith("region.geojson.geometries[1]")
    assert note in told
    assert ("499 more" in told) == (count == 500)


def test_a_sound_region_has_no_notes():
    for spec in {"geojson": polygon(square(-180, -90, 180, 90))}, {"bbox": [0, 0, 1, 1]}:
        assert region_notes(parse_region(parse(spec, RegionSpec))) == []


def nested(depth):
    shape = polygon(square(0, 0, 1, 1))
    for _ in range(depth):
        shape = {"type": "GeometryCollection", "geometries": [shape]}
    return shape


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({}, "region: give exactly one"),
        ({"bbox": [0, 0, 1, 1], "geojson": {}}, "region: give exactly one"),
        ({"bbox": [32, -125, 49, -114]}, r"region.bbox: latitude .* not -125.* swapped"),
        ({"bbox": [0, 0, 181, 1]}, r"region.bbox: longitude .* not 181"),
        ({"bbox": [0, 0, float("nan"), 1]}, r"region.bbox: longitude .* not nan"),
        ({"bbox": [0, 5, 1, 4]}, r"south \(5\) is above north \(4\)"),
        ({"circle": {"lat": -122, "lon": 37, "km": 1}}, r"region.circle.lat: .* swapped"),
        ({"circle": {"lat": 91, "lon": 100, "km": 1}}, r"region.circle.lat: .* not 91.0$"),
        ({"circle": {"lat": 0, "lon": 0, "km": -1}}, "region.circle.km"),
        ({"circle": {"lat": 0, "lon": 0, "km": float("nan")}}, "region.circle.km"),
    ],
)
def test_a_bad_box_or_circle_is_refused_with_its_cause(spec, message):
    with pytest.raises(InputError, match=message):
        parse_region(parse(spec, RegionSpec))


@pytest.mark.parametrize(
    ("geojson", "message"),
    [
        ({}, 'with a "type"'),
        ({"type": []}, 'with a "type"'),
        ({"type": "Point", "coordinates": [0, 0]}, "'Point' is not an area.* use a circle"),
        ({"type": "Polygon"}, "coordinates: must be a list"),
        ({"type": "FeatureCollection", "features": []}, "holds no polygon"),
        ({"type": "FeatureCollection", "features": [3]}, r"features\[0\]: must be a GeoJSON"),
        (polygon(*square(0, 0, 1, 1)), r"coordinates\[0\]: must be a ring"),
        (polygon([[0, 0], [1], [1, 1], [0, 0]]), "must be a ring"),
        (polygon([[0, 0], [1, "0"], [1, 1], [0, 0]]), "must be a ring"),
        (polygon([[0, 0], [1, 10**400], [1, 1], [0, 0]]), "must be a ring"),
        (polygon([[0, 0], [1, 1], [0, 0]]), "holds no polygon; .* under 3 corners"),
        (polygon(star(5)), "self-intersection at longitude .* leaves open what is inside"),
        (polygon(star(2001)), "too tangled"),
        (polygon(square(0, 0, 1, 1), square(2, 2, 3, 3)), "hole lies outside shell"),
        (polygon(square(32, -125, 49, -114)), r"\[0\]\[0\]: latitude .* swapped"),
        (polygon(square(-300, 0, 300, 1)), "more than the globe"),
        (polygon(square(170, 0, 390, 1)), r"\[0\]\[1\]: longitude .* not 390"),
        (polygon(square(5e5, 4e6, 6e5, 5e6)), "projected coordinates"),
        (polygon(square(0, 0, 1, float("nan"))), "latitude .* not nan$"),
        (polygon([[0, 0]] * (limits.POLYGON_VERTICES + 1)), "more than 200,000 vertices"),
        (nested(limits.NESTING + 1), "nested more than"),
    ],
)
def test_bad_geojson_is_refused_with_its_cause(geojson, message):
    with pytest.raises(InputError, match=message) as caught:
        parse_region(RegionSpec(geojson=geojson))
    assert caught.value.field.startswith("region.geojson")


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"bbox": [40, -75, 41, -73]}, "swapped it would hold 2 .*west, south"),
        ({"circle": {"lat": -74, "lon": 40.7, "km": 1}}, "swapped it would hold 1$"),
        ({"geojson": polygon(square(40, -75, 41, -73))}, "swapped it would hold 2 .*GeoJSON"),
        ({"bbox": [0, 0, 1, 1]}, "location; they lie within longitudes -74 to -73.95 and lat"),
        ({"bbox": [-73, 40, -75, 41]}, "crosses the antimeridian"),
        ({"circle": {"lat": 39.7, "lon": -74, "km": 1}}, "location; the nearest is 111.2 km"),
    ],
)
def test_an_empty_region_suggests_a_swap_only_where_it_would_fit(spec, message):
    with pytest.raises(InputError, match=f"region: holds none of the 2 users.*{message}"):
        raise empty_region_error(parse(spec, RegionSpec), *NEW_YORK)


def test_an_empty_region_says_when_nobody_has_a_location():
    error = empty_region_error(RegionSpec(bbox=(0, 0, 1, 1)), np.empty(0), np.empty(0))
    assert "no user has a location" in str(error)
