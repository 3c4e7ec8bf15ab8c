"""The verbs that `Network` and `Client` share, and the checking of their arguments."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, TypeVar, cast

import msgspec

from ..core.base.errors import InputError
from ..core.base.parsing import parse
from ..core.model.answers import Answer, CoverAnswer, ReachAnswer
from ..core.model.events import Event
from ..core.model.queries import DEFAULT_TOP, CoverQuery, Query, ReachQuery, SeedsQuery, SpreadQuery
from ..core.model.status import Status

Users = Iterable[Hashable]
Fields = Mapping[str, Any]
_Struct = TypeVar("_Struct")


class Verbs(ABC):
    """Bad input raises `InputError`, which names the field, and changes nothing.

    A `region` is `{"bbox": [west, south, east, north]}`, `{"circle": {"lat", "lon", "km"}}` or
    `{"geojson": ...}`. An `audience` is a list of users, or `{"users": [...], "where": {...}}`
    with either key or both. Only users in the region and in the audience count as reached; seeds
    may lie outside. Conditions on attributes must all hold, and look like
    `{"country": ["DE", "AT"], "age": {"min": 18, "max": 34}, "partner": True}`.
    """

    def seeds(
        self,
        k: int | None = None,
        *,
        budget: float | None = None,
        region: Fields | None = None,
        audience: Fields | Users | None = None,
        value: str | None = None,
        cost: str | None = None,
        method: str = "rr",
        options: Fields | None = None,
        include: Users = (),
        exclude: Users = (),
        candidates: Users | None = None,
        candidates_where: Fields | None = None,
        min_version: int | None = None,
    ) -> Answer:
        """The users who reach the most: `k` of them, those whom `budget` buys, or within both.

        Args:
            k: The most seeds.
            budget: The most that the seeds may cost together. Needs `cost`.
            region: Only users inside it count.
            audience: Only these users count.
            value: The attribute that says what each user is worth. Spreads are then its sums.
            cost: The attribute that says what a seed costs. Users without it are not chosen.
            method: How to choose.
            options: The method's own, such as `{"hops": 2}`.
            include: Seeds already signed. They come first, and count towards every limit.
            exclude: Users who may not be chosen.
            candidates: The only users who may be chosen.
            candidates_where: Conditions that those chosen must meet.
            min_version: The earliest version that may answer. A service waits for it.

        Raises:
            InputError: A field is wrong, the method cannot honour it, a filter matches nobody,
                or the budget buys nobody.

        Example:
            >>> network = Network.empty(probability="uniform:1")
            >>> ties = [("ann", "bo"), ("ann", "cy"), ("di", "ed")]
            >>> _ = network.apply({"op": "add_edge", "source": s, "target": t} for s, t in ties)
            >>> network.seeds(1).seeds
            ['ann']
            >>> _ = network.apply(
            ...     {"op": "set_user", "user": user, "attributes": {"price": price}}
            ...     for user, price in [("ann", 90), ("di", 40)]
            ... )
            >>> answer = network.seeds(budget=50, cost="price")
            >>> answer.seeds, answer.spread, answer.cost
            (['di'], 2.0, 40.0)
        """
        fields = self._selection(method, include, exclude, candidates, candidates_where)
        fields |= self._scope(region, audience, value, cost, options, min_version)
        return self._ask(checked({"k": k, "budget": budget, **fields}, SeedsQuery))

    def cover(
        self,
        target: float | None = None,
        *,
        fraction: float | None = None,
        confidence: float = 0.95,
        region: Fields | None = None,
        audience: Fields | Users | None = None,
        value: str | None = None,
        cost: str | None = None,
        method: str = "rr",
        options: Fields | None = None,
        include: Users = (),
        exclude: Users = (),
        candidates: Users | None = None,
        candidates_where: Fields | None = None,
        min_version: int | None = None,
    ) -> CoverAnswer:
        """The fewest users, or with `cost` the cheapest, who reach a target.

        If the allowed users cannot, this is their best set, with `met` false.

        Args:
            target: How many users, or how much `value`, to reach.
            fraction: Or what share of the audience, up to 1.
            confidence: How sure it must be that the expected spread reaches the target.
            region: Only users inside it count.
            audience: Only these users count.
            value: The attribute that says what each user is worth. Spreads are then its sums.
            cost: The attribute that says what a seed costs. Users without it are not chosen.
            method: How to choose.
            options: The method's own, such as `{"hops": 2}`.
            include: Seeds already signed. They come first, and count towards every limit.
            exclude: Users who may not be chosen.
            candidates: The only users who may be chosen.
            candidates_where: Conditions that those chosen must meet.
            min_version: The earliest version that may answer. A service waits for it.

        Raises:
            InputError: A field is wrong, the method cannot honour it, a filter matches nobody,
                or the target is above the whole audience.

        Example:
            >>> network = Network.empty(probability="uniform:1")
            >>> ties = [("ann", "bo"), ("ann", "cy"), ("di", "ed")]
            >>> _ = network.apply({"op": "add_edge", "source": s, "target": t} for s, t in ties)
            >>> answer = network.cover(4)
            >>> answer.seeds, answer.met, answer.fewest_possible
            (['ann', 'di'], True, 2)
        """
        fields = self._selection(method, include, exclude, candidates, candidates_where)
        fields |= self._scope(region, audience, value, cost, options, min_version)
        fields.update(target=target, fraction=fraction, confidence=confidence)
        return cast(CoverAnswer, self._ask(checked(fields, CoverQuery)))

    def spread(
        self,
        seeds: Users,
        *,
        region: Fields | None = None,
        audience: Fields | Users | None = None,
        value: str | None = None,
        cost: str | None = None,
        simulations: int | None = None,
        options: Fields | None = None,
        min_version: int | None = None,
    ) -> Answer:
        """How far `seeds` reach.

        Args:
            seeds: The users who start the cascade.
            region: Only users inside it count.
            audience: Only these users count.
            value: The attribute that says what each user is worth. Spreads are then its sums.
            cost: The attribute that says what a seed costs, to have the seeds priced.
            simulations: Run this many cascades, rather than use the RR sets.
            options: `samples` and `hops`, for the RR sets.
            min_version: The earliest version that may answer. A service waits for it.

        Raises:
            InputError: A field is wrong, a seed is unknown, or the audience is empty.

        Example:
            >>> network = Network.empty(probability="uniform:1")
            >>> ties = [("ann", "bo"), ("ann", "cy"), ("di", "ed")]
            >>> _ = network.apply({"op": "add_edge", "source": s, "target": t} for s, t in ties)
            >>> network.spread(["ann", "di"]).gains
            [3.0, 2.0]
            >>> network.spread(["ann"], audience=["bo", "ed"]).spread
            1.0
        """
        fields = self._scope(region, audience, value, cost, options, min_version)
        fields.update(seeds=self._ids(seeds, "seeds"), simulations=simulations)
        return self._ask(checked(fields, SpreadQuery))

    def reach(
        self,
        seeds: Users,
        *,
        top: int = DEFAULT_TOP,
        by: str | None = None,
        region: Fields | None = None,
        audience: Fields | Users | None = None,
        value: str | None = None,
        cost: str | None = None,
        simulations: int | None = None,
        options: Fields | None = None,
        min_version: int | None = None,
    ) -> ReachAnswer:
        """Whom `seeds` reach, and how soon, by simulated cascades.

        Args:
            seeds: The users who start the cascade.
            top: How many of the likeliest users to list.
            by: An attribute to split the spread by.
            region: Only users inside it count.
            audience: Only these users count.
            value: The attribute that says what each user is worth. Spreads are then its sums.
            cost: The attribute that says what a seed costs, to have the seeds priced.
            simulations: How many cascades to run. By default 1,000, and more if they are small.
            options: `hops`, to stop cascades after that many rounds.
            min_version: The earliest version that may answer. A service waits for it.

        Raises:
            InputError: A field is wrong, a seed is unknown, or the audience is empty.

        Example:
            >>> network = Network.empty(probability="uniform:1")
            >>> ties = [("ann", "bo"), ("ann", "cy"), ("di", "ed")]
            >>> _ = network.apply({"op": "add_edge", "source": s, "target": t} for s, t in ties)
            >>> answer = network.reach(["ann"])
            >>> [(reached.user, reached.chance) for reached in answer.users]
            [('ann', 1.0), ('bo', 1.0), ('cy', 1.0)]
            >>> answer.steps
            [1.0, 3.0]
        """
        fields = self._scope(region, audience, value, cost, options, min_version)
        fields.update(seeds=self._ids(seeds, "seeds"), simulations=simulations, top=top, by=by)
        return cast(ReachAnswer, self._ask(checked(fields, ReachQuery)))

    @abstractmethod
    def apply(self, events: Iterable[Fields]) -> int:
        """Apply all of `events` or none, and return the network's version after them."""

    @abstractmethod
    def status(self) -> Status:
        """The network's size and version."""

    @abstractmethod
    def _ask(self, query: Query) -> Answer: ...

    def _id(self, user: Hashable) -> Hashable:
        """The id of a user whom the caller named."""
        return user

    def _ids(self, users: Users, field: str) -> list[Hashable]:
        if isinstance(users, str | bytes) or not isinstance(users, Iterable):
            raise InputError(f"must be a list of users, such as [{users!r}]", field)
        return [self._id(user) for user in users]

    def _selection(
        self,
        method: str,
        include: Users,
        exclude: Users,
        candidates: Users | None,
        candidates_where: Fields | None,
    ) -> dict[str, Any]:
        return {
            "method": method,
            "include": self._ids(include, "include"),
            "exclude": self._ids(exclude, "exclude"),
            "candidates": None if candidates is None else self._ids(candidates, "candidates"),
            "candidates_where": candidates_where,
        }

    def _scope(
        self,
        region: Fields | None,
        audience: Fields | Users | None,
        value: str | None,
        cost: str | None,
        options: Fields | None,
        min_version: int | None,
    ) -> dict[str, Any]:
        if audience is not None and not isinstance(audience, Mapping):
            audience = {"users": self._ids(audience, "audience")}
        elif audience is not None and audience.get("users") is not None:
            audience = {**audience, "users": self._ids(audience["users"], "audience.users")}
        return {
            "region": region,
            "audience": audience,
            "value": value,
            "cost": cost,
            "options": options or {},
            "min_version": min_version,
        }


def checked(data: Any, kind: type[_Struct]) -> _Struct:
    """Check a caller's values, which may be NumPy's or have a `__geo_interface__`."""
    try:
        plain = msgspec.to_builtins(data, enc_hook=_plain, builtin_types=(bytes,))
    except (TypeError, RecursionError) as error:
        raise InputError(f"is not plain data: {error}") from None
    return parse(plain, kind)


def event_list(events: Iterable[Fields]) -> list[Fields]:
    """A batch as a list, refusing a lone event, whose keys would be taken for events."""
    if isinstance(events, Mapping | str | bytes) or not isinstance(events, Iterable):
        raise InputError("must be a list of events; put a single one in a list", "events")
    return list(events)


def checked_events(events: Iterable[Fields]) -> list[Event]:
    """Check a caller's batch."""
    return checked(event_list(events), list[Event])


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    # Anything else is left for the check, which then names its field.
    return getattr(value, "__geo_interface__", None) or _subclass_value(value)


def _subclass_value(value: Any) -> Any:
    for kind in (str, int, float):
        if isinstance(value, kind):
            return kind(value)
    return repr(value).encode()
