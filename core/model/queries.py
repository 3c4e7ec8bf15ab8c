"""The questions that a network answers."""

from typing import Any

import msgspec

from ..base import limits
from ..base.errors import InputError
from ..base.parsing import check_range, identifier

Users = list[str | int]


class Circle(msgspec.Struct, forbid_unknown_fields=True):
    """Everything within `km` of a point, by great-circle distance."""

    lat: float
    lon: float
    km: float


class RegionSpec(msgspec.Struct, forbid_unknown_fields=True, omit_defaults=True):
    """Exactly one of a box (west, south, east, north), a circle or a GeoJSON object."""

    bbox: tuple[float, float, float, float] | None = None
    circle: Circle | None = None
    geojson: dict[str, Any] | None = None


class _Query(msgspec.Struct, forbid_unknown_fields=True, kw_only=True, omit_defaults=True):
    region: RegionSpec | None = None
    options: dict[str, Any] = {}


class _Selection(_Query, kw_only=True):
    method: str = "rr"
    include: Users = []
    exclude: Users = []
    candidates: Users | None = None

    def __post_init__(self) -> None:
        self.include = _users(self.include, "include")
        self.exclude = _users(self.exclude, "exclude")
        if self.candidates is not None:
            self.candidates = _users(self.candidates, "candidates")
        if both := set(self.include) & set(self.exclude):
            raise InputError(f"user {min(both)!r} is also in include", "exclude")


class SeedsQuery(_Selection, kw_only=True):
    """Which `k` users reach the most?"""

    k: int

    def __post_init__(self) -> None:
        _Selection.__post_init__(self)
        check_range(self.k, 1, limits.K, "k")
        if len(self.include) > self.k:
            raise InputError(f"names {len(self.include)} users, but k is {self.k}", "include")


class CoverQuery(_Selection, kw_only=True):
    """Which are the fewest users who reach `target` users, or `fraction` of the audience?"""

    target: float | None = None
    fraction: float | None = None
    confidence: float = 0.95

    def __post_init__(self) -> None:
        _Selection.__post_init__(self)
        if (self.target is None) == (self.fraction is None):
            raise InputError("give either target or fraction", "target")
        if self.target is not None and not 0 < self.target < float("inf"):
            raise InputError(f"must be a number above 0, not {self.target}", "target")
        if self.fraction is not None and not 0 < self.fraction <= 1:
            raise InputError(f"must be above 0 and at most 1, not {self.fraction}", "fraction")
        check_range(self.confidence, 0.5, 0.999999, "confidence")


class SpreadQuery(_Query, kw_only=True):
    """How far do these users reach? With `simulations`, by running that many cascades."""

    seeds: Users
    simulations: int | None = None

    def __post_init__(self) -> None:
        self.seeds = _users(self.seeds, "seeds")
        if self.simulations is not None:
            check_range(self.simulations, 2, 10**9, "simulations")


Query = SeedsQuery | CoverQuery | SpreadQuery


def _users(users: Users, field: str) -> Users:
    if len(users) > limits.LISTED_USERS:
        raise InputError(f"may name at most {limits.LISTED_USERS:,} users", field)
    return list(dict.fromkeys(identifier(user, field) for user in users))
