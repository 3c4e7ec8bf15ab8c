"""The questions that a network answers."""

from typing import Any

import msgspec

from ..base import limits
from ..base.errors import InputError
from ..base.parsing import check_range, identifier
from .events import LARGEST_NUMBER, MOST_ATTRIBUTES, Value, check_value

Users = list[str | int]
MOST_SIMULATIONS = 10**9
MOST_TOP = 1_000_000
MOST_VERSION = 2**63 - 1
DEFAULT_TOP = 100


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


class Range(msgspec.Struct, forbid_unknown_fields=True, omit_defaults=True):
    """The numbers from `min` to `max`, both included. Either may be left out."""

    min: float | None = None
    max: float | None = None


Condition = Value | list[Value | None] | Range | None
"""One value, any of several, or a range. Null stands for not having the attribute."""
Where = dict[str, Condition]


class AudienceSpec(msgspec.Struct, forbid_unknown_fields=True, omit_defaults=True):
    """Who counts: those of `users`, or of everyone, who meet all conditions of `where`."""

    users: Users | None = None
    where: Where | None = None

    def __post_init__(self) -> None:
        if self.users is None and self.where is None:
            raise InputError("give users or where, or leave the audience out")
        if self.users is not None:
            self.users = _users(self.users, "users")
        _check_where(self.where, "where")


class _Query(msgspec.Struct, forbid_unknown_fields=True, kw_only=True, omit_defaults=True):
    region: RegionSpec | None = None
    audience: AudienceSpec | None = None
    value: str | None = None
    """The attribute that says what reaching a user is worth."""
    cost: str | None = None
    """The attribute that says what a seed costs."""
    options: dict[str, Any] = {}
    min_version: int | None = None
    """A service waits until its network has this version."""

    def __post_init__(self) -> None:
        for field, name in (("value", self.value), ("cost", self.cost)):
            if name is not None:
                identifier(name, field)
        if self.min_version is not None:
            check_range(self.min_version, 0, MOST_VERSION, "min_version")


class _Selection(_Query, kw_only=True):
    method: str = "rr"
    include: Users = []
    exclude: Users = []
    candidates: Users | None = None
    candidates_where: Where | None = None

    def __post_init__(self) -> None:
        _Query.__post_init__(self)
        self.include = _users(self.include, "include")
        self.exclude = _users(self.exclude, "exclude")
        if self.candidates is not None:
            self.candidates = _users(self.candidates, "candidates")
        if both := set(self.include) & set(self.exclude):
            raise InputError(f"user {min(both)!r} is also in include", "exclude")
        _check_where(self.candidates_where, "candidates_where")


class SeedsQuery(_Selection, kw_only=True):
    """Which users reach the most: `k` of them, those whom `budget` buys, or within both limits?"""

    k: int | None = None
    budget: float | None = None

    def __post_init__(self) -> None:
        _Selection.__post_init__(self)
        if self.budget is not None:
            check_range(self.budget, 0, LARGEST_NUMBER, "budget")
            if self.cost is None:
                raise InputError("is required with a budget: name the attribute of prices", "cost")
        if self.k is None:
            if self.budget is None:
                raise InputError("is required, unless there is a budget", "k")
            return
        check_range(self.k, 1, limits.K, "k")
        if len(self.include) > self.k:
            raise InputError(f"names {len(self.include)} users, but k is {self.k}", "include")


class CoverQuery(_Selection, kw_only=True):
    """Which are the fewest, or cheapest, users who reach `target` or a `fraction` of all?"""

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


class _Given(_Query, kw_only=True):
    seeds: Users
    simulations: int | None = None

    def __post_init__(self) -> None:
        _Query.__post_init__(self)
        self.seeds = _users(self.seeds, "seeds")
        if self.simulations is not None:
            check_range(self.simulations, 2, MOST_SIMULATIONS, "simulations")


class SpreadQuery(_Given, kw_only=True):
    """How far do these users reach? With `simulations`, by running that many cascades."""


class ReachQuery(_Given, kw_only=True):
    """Whom do these users reach, how soon, and in which groups of the attribute `by`?"""

    top: int = DEFAULT_TOP
    by: str | None = None

    def __post_init__(self) -> None:
        _Given.__post_init__(self)
        check_range(self.top, 0, MOST_TOP, "top")
        if self.by is not None:
            identifier(self.by, "by")


Query = SeedsQuery | CoverQuery | SpreadQuery | ReachQuery


def _users(users: Users, field: str) -> Users:
    if len(users) > limits.LISTED_USERS:
        raise InputError(f"may name at most {limits.LISTED_USERS:,} users", field)
    return list(dict.fromkeys(identifier(user, field) for user in users))


def _check_where(where: Where | None, field: str) -> None:
    if len(where or ()) > MOST_ATTRIBUTES:
        raise InputError(f"may have at most {MOST_ATTRIBUTES} conditions", field)
    for name, condition in (where or {}).items():
        place = f"{field}.{identifier(name, field)}"
        if isinstance(condition, Range):
            ends = [end for end in (condition.min, condition.max) if end is not None]
            if not ends:
                raise InputError("a range needs min or max", place)
            for end in ends:
                check_value(end, place)
            if ends[0] > ends[-1]:
                raise InputError(f"min, {ends[0]:,.10g}, is above max, {ends[1]:,.10g}", place)
            continue
        values = condition if isinstance(condition, list) else [condition]
        if not 0 < len(values) <= limits.LISTED_USERS:
            raise InputError(f"must list 1 to {limits.LISTED_USERS:,} values", place)
        for value in values:
            check_value(value, place)
