"""A generated city: districts along a river, whose people mostly follow their neighbours."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core.base.arrays import Bools, Floats, Ints
from ...core.model.attributes import Attributes, Column
from ...core.model.dataset import Dataset, Edges, Locations
from ...core.model.events import DEFAULT, AddEdge, Event, Move, RemoveEdge


class District(NamedTuple):
    """Distances are in km from the middle of the city."""

    name: str
    east: float
    north: float
    radius: float
    share: float
    streets_degrees: float


DISTRICTS = (
    District("centre", 0.0, 0.9, 1.25, 0.22, 12),
    District("harbour", 4.6, -1.2, 1.0, 0.13, -28),
    District("southbank", -0.4, -2.0, 1.1, 0.14, 40),
    District("campus", -3.9, 2.0, 0.8, 0.10, 0),
    District("heights", 2.9, 3.1, 1.0, 0.10, 58),
    District("mills", -4.7, -1.7, 0.9, 0.09, 22),
    District("gardens", -0.9, 4.3, 0.8, 0.06, -15),
    District("market", 2.2, -3.9, 0.7, 0.05, 5),
    District("outskirts", 0.0, 0.0, 3.3, 0.11, 12),
)
# In the open Atlantic, so that nobody takes the city for a real one.
_LAT, _LON = 38.0, -40.0
_KM_PER_DEGREE = 111.195
_BLOCK_KM = 0.24
_FOLLOWS = 5
_FAR_SHARE = 0.12
# A local tie goes to one of the people in the same square of this side.
_NEIGHBOURHOOD_KM = 1.1


class City:
    """The same `users` and `seed` give the same city and the same changes."""

    def __init__(self, users: int = 30_000, seed: int = 7) -> None:
        self.seed = seed
        self._random = np.random.default_rng(seed)
        shares = [district.share for district in DISTRICTS]
        self._homes = np.sort(self._random.choice(len(DISTRICTS), users, p=shares))
        self.users = [f"{DISTRICTS[home].name}-{n}" for n, home in enumerate(self._homes)]
        self._points = np.concatenate(
            [self._addresses(d, int((self._homes == n).sum())) for n, d in enumerate(DISTRICTS)]
        )
        self._fame = np.minimum(self._random.pareto(1.5, users) + 0.2, 150)
        self._sources, self._targets = self._ties()
        self.gone: set[str] = set()
        """Users whom later changes must not bring back."""

    def dataset(self) -> Dataset:
        """The city as it starts."""
        edges = Edges(self._sources.copy(), self._targets.copy(), np.ones(len(self._sources)))
        everyone = np.arange(len(self.users), dtype=np.int32)
        places = Locations(everyone, *_degrees(self._points))
        attributes = self._attributes()
        return Dataset(list(self.users), {DEFAULT: edges}, locations=places, attributes=attributes)

    def region(self, name: str) -> dict[str, dict[str, float]]:
        """The circle round a district."""
        district = _district(name)
        (lat,), (lon,) = _degrees(np.array([[district.east, district.north]]))
        circle = {"lat": round(float(lat), 4), "lon": round(float(lon), 4)}
        return {"circle": {**circle, "km": 1.8 * district.radius}}

    def residents(self, name: str, count: int) -> list[str]:
        """Up to `count` of those who first lived in a district, at random."""
        numbers = np.flatnonzero(self._homes == DISTRICTS.index(_district(name)))
        chosen = (self.users[number] for number in self._random.permutation(numbers)[:count])
        return [user for user in chosen if user not in self.gone]

    def moves(self, users: list[str], name: str) -> list[Event]:
        """Events that give each user an address in a district."""
        lats, lons = _degrees(self._addresses(_district(name), len(users)))
        return list(map(Move, users, lats.tolist(), lons.tolist()))

    def everyday(self) -> Iterator[Event]:
        """Endless small changes: someone drops one tie for another, or moves a few doors down."""
        while True:
            slots = self._random.integers(len(self._sources), size=200)
            # The new tie goes to someone whom a neighbour follows.
            nearby = np.clip(slots + self._random.integers(-60, 60, 200), 0, len(self._sources) - 1)
            for slot, other in zip(slots, nearby, strict=True):
                numbers = (self._sources[slot], self._sources[other], self._targets[slot])
                old, new, follower = (self.users[number] for number in numbers)
                if new != follower and self.gone.isdisjoint((new, follower)):
                    self._sources[slot] = self._sources[other]
                    yield RemoveEdge(old, follower)
                    yield AddEdge(new, follower)
            name = DISTRICTS[self._random.integers(len(DISTRICTS))].name
            yield from self.moves(self.residents(name, 2), name)

    def _attributes(self) -> Attributes:
        """Prices rise with the number of followers, but some people are bargains."""
        random, count = np.random.default_rng([self.seed, 1]), len(self.users)
        followers = np.bincount(self._sources, minlength=count)
        prices = 5 * np.ceil((12 + 0.5 * followers**0.9) * random.lognormal(0, 0.3, count))
        districts = [district.name for district in DISTRICTS]
        return Attributes(
            {
                "price": Column.of_numbers(prices),
                "spend": Column.of_numbers(np.ceil(random.lognormal(3.5, 0.9, count))),
                "age": Column.of_numbers(np.floor(random.triangular(18, 24, 80, count))),
                "district": Column.of_codes(self._homes.astype(np.int32), districts),
            }
        )

    def _addresses(self, district: District, count: int) -> Floats:
        """Points on the district's grid of streets, clear of the water."""
        angle = np.radians(district.streets_degrees)
        turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        found = np.empty((0, 2))
        while len(found) < count:
            points = self._random.normal(0, district.radius, (2 * count + 10, 2))
            points = points[np.hypot(*points.T) < 2.4 * district.radius]
            street = np.arange(len(points)), self._random.integers(2, size=len(points))
            points[street] = np.round(points[street] / _BLOCK_KM) * _BLOCK_KM
            points += self._random.normal(0, 0.014, points.shape)
            points = points @ turn + (district.east, district.north)
            found = np.concatenate([found, points[_on_land(*points.T)]])
        return found[:count]

    def _ties(self) -> tuple[Ints, Ints]:
        """Edges in order of the follower's square, each source drawn in proportion to fame."""
        followers = np.repeat(np.arange(len(self.users)), _FOLLOWS)
        cells = np.floor(self._points / _NEIGHBOURHOOD_KM) @ (1000, 1)
        order = np.argsort(cells, kind="stable")
        followers = order[followers]
        reach = np.concatenate([[0], np.cumsum(self._fame[order])])
        low = reach[np.searchsorted(cells[order], cells[followers], "left")]
        high = reach[np.searchsorted(cells[order], cells[followers], "right")]
        far = self._random.random(len(followers)) < _FAR_SHARE
        drawn = self._random.uniform(np.where(far, 0, low), np.where(far, reach[-1], high))
        sources = order[np.minimum(np.searchsorted(reach, drawn, "right"), len(order)) - 1]
        _, first = np.unique(sources * len(order) + followers, return_index=True)
        kept = np.sort(first[sources[first] != followers[first]])
        return sources[kept].astype(np.int32), followers[kept].astype(np.int32)


def _district(name: str) -> District:
    return next(district for district in DISTRICTS if district.name == name)


def _on_land(east: Floats, north: Floats) -> Bools:
    river = -0.5 + 0.75 * np.sin(0.62 * east + 2.6) + 0.1 * east
    in_river = abs(north - river) < 0.17 + 0.012 * (east + 8)
    at_sea = east > 6.0 + 0.45 * np.sin(0.9 * north + 2.2)
    in_park = np.hypot((east + 1.7) / 0.75, (north - 2.3) / 0.5) < 1
    return np.asarray(~(in_river | at_sea | in_park))


def _degrees(points: Floats) -> tuple[Floats, Floats]:
    east, north = points.T / _KM_PER_DEGREE
    return np.round(_LAT + north, 6), np.round(_LON + east / np.cos(np.radians(_LAT)), 6)
