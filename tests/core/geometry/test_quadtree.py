import math
import pickle
from itertools import pairwise

import numpy as np
import pytest

from seedstream.core.base.parsing import parse
from seedstream.core.geometry.quadtree import ROOT, Quadtree
from seedstream.core.geometry.specs import parse_region
from seedstream.core.model.queries import RegionSpec

# Both poles, both sides of the antimeridian, the first corner of four cells, and a city.
SPOTS = [(90, 0), (-90, 30), (10, 180), (10, -180), (89.5, 179.5), (0, 0), (40.7, -74)]


def region(**spec):
    return pickle.loads(pickle.dumps(parse_region(parse(spec, RegionSpec))))


def scatter(rng, count):
    spots = np.array(SPOTS, float)[rng.integers(len(SPOTS), size=count)]
    spots += rng.normal(size=(count, 2)) * rng.choice([0, 0.01, 1, 30], (count, 1))
    lons = np.where(abs(spots[:, 1]) > 180, (spots[:, 1] + 180) % 360 - 180, spots[:, 1])
    return spots[:, 0].clip(-90, 90), lons


def in_box(box, lat, lon):
    west, south, east, north = box
    spans = [(west, east)] if west <= east else [(west, 180), (-180, east)]
    return south <= lat <= north and any(low <= lon <= high for low, high in spans)


def km_apart(*places):
    ends = [
        (math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat))
        for lat, lon in (map(math.radians, place) for place in places)
    ]
    return 2 * 6371.0088 * math.asin(min(1, math.dist(*ends) / 2))


def in_ring(ring, lat, lon):
    crossings = sum(
        (y1 > lat) != (y2 > lat) and lon < x1 + (lat - y1) * (x2 - x1) / (y2 - y1)
        for (x1, y1), (x2, y2) in pairwise(ring)
    )
    return crossings % 2 == 1


def star(rng, lat, lon, low, high):
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False) + rng.random()
    radii = rng.uniform(low, high, 12)
    ring = np.column_stack((lon + radii * np.cos(angles), lat + radii * np.sin(angles))).tolist()
    return [*ring, ring[0]]


def random_regions(rng):
    """Regions, each with a plain test of one place."""
    lats, lons = (values.tolist() for values in scatter(rng, 3))
    box = [lons[0], min(lats[:2]), lons[1], max(lats[:2])]
    yield region(bbox=box), lambda lat, lon: in_box(box, lat, lon)
    km = 10 ** rng.uniform(-1, 4.4)
    yield (
        region(circle={"lat": lats[2], "lon": lons[2], "km": km}),
        lambda lat, lon: km_apart((lat, lon), (lats[2], lons[2])) <= km,
    )
    centres = [(0, 0), (3, 8), (40.7, -74), (10, 164), (74, -164)]
    parts = [[star(rng, *centre, 5, 15), star(rng, *centre, 0.5, 2)] for centre in centres]
    yield (
        region(geojson={"type": "MultiPolygon", "coordinates": parts}),
        lambda lat, lon: any(
            in_ring(shell, lat, lon) and not in_ring(hole, lat, lon) for shell, hole in parts
        ),
    )


@pytest.mark.parametrize("seed", range(4))
def test_membership_equals_a_plain_scan_as_users_come_move_and_go(seed):
    rng = np.random.default_rng(seed)
    tree, places, found = Quadtree(), {}, 0
    for leaving in (0, 0.2, 0.9, 0.99, 0.1, 0.5):
        users = rng.integers(2500, size=5000).astype(np.int32)
        lats, lons = scatter(rng, len(users))
        gone = rng.random(len(users)) < leaving
        lats[gone] = lons[gone] = np.nan
        tree.move(users, lats, lons)
        places.update(zip(users.tolist(), np.column_stack((lats, lons)).tolist(), strict=True))
        located = sorted(user for user, place in places.items() if not math.isnan(place[0]))
        for shape, holds in random_regions(rng):
            expected = [user for user in located if holds(*places[user])]
            assert tree.within(shape).tolist() == expected
            assert shape.contains(*np.array(list(places.values())).T).sum() == len(expected)
            found += len(expected)
    assert found > 1000


def test_thousands_of_users_at_one_point():
    tree, users = Quadtree(), np.arange(20_000, dtype=np.int32)
    tree.move(users, np.full(20_000, 40.0), np.full(20_000, -74.0))
    assert len(tree.within(region(bbox=[-74, 40, -74, 40]))) == 20_000
    assert len(tree.within(region(circle={"lat": 40, "lon": -74, "km": 0}))) == 20_000
    assert len(tree.within(region(bbox=[-73.9999999, 39, -73, 41]))) == 0
    assert tree.nbytes < 40 * 20_000
    tree.move(users[1:], np.full(19_999, np.nan), np.full(19_999, np.nan))
    assert tree.within(region(bbox=[-180, -90, 180, 90])).tolist() == [0]
    assert tree.children(ROOT) == []


def test_cells_are_reused_when_a_crowd_wanders():
    rng = np.random.default_rng(0)
    tree, users, sizes = Quadtree(), np.arange(500, dtype=np.int32), []
    for _ in range(60):
        tree.move(users, np.full(500, rng.uniform(-90, 90)), np.full(500, rng.uniform(-180, 180)))
        sizes.append(tree.nbytes)
    assert sizes[-1] == sizes[10]


def test_a_move_stamps_only_the_cells_that_it_leaves_and_enters():
    rng = np.random.default_rng(1)
    tree = Quadtree()
    tree.move(np.arange(5000, dtype=np.int32), *scatter(rng, 5000))

    def survey():
        cells = [ROOT]
        for cell in cells:
            cells += tree.children(cell)
        return {c: (tree.stamp(c), set(tree.members(np.array([c], np.int32)))) for c in cells}

    for user in range(20):
        before = survey()
        tree.move(np.array([user], np.int32), *scatter(rng, 1))
        after = survey()
        for cell in before.keys() & after.keys():
            assert (before[cell][0] == after[cell][0]) == (before[cell][1] == after[cell][1])


def test_an_empty_tree_finds_nobody():
    assert len(Quadtree().within(region(bbox=[-180, -90, 180, 90]))) == 0
