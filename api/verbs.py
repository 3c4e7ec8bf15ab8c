"""The verbs that `Network` and `Client` share, and the checking of their arguments."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, TypeVar, cast

import msgspec

from ..core.base.errors import InputError
from ..core.base.parsing import parse
from ..core.model.answers import Answer, CoverAnswer
from ..core.model.events import Event
from ..core.model.queries import CoverQuery, Query, SeedsQuery, SpreadQuery
from ..core.model.status import Status

Users = Iterable[Hashable]
Fields = Mapping[str, Any]
_Struct = TypeVar("_Struct")


class Verbs(ABC):
    """Bad input raises `InputError`, which names the field, and changes nothing.

    A `region` is `{"bbox": [west, south, east, north]}`, `{"circle": {"lat", "lon", "km"}}` or
    `{"geojson": ...}`. Only users inside it count as reached; seeds may lie outside.
    """

    def seeds(
        self,
        k: int,
        *,
        region: Fields | None = None,
        method: str = "rr",
        options: Fields | None = None,
        include: Users = (),
        exclude: Users = (),
        candidates: Users | None = None,
    ) -> Answer:
        """The `k` users who reach the most.

        `include` are seeds already signed, and count towards `k`. The others come from
        `candidates`, or from everyone, and never from `exclude`. `options` are the method's own.
        """
        fields = self._selection(method, include, exclude, candidates)
        return self._answer(SeedsQuery, region, options, k=k, **fields)

    def cover(
        self,
        target: float | None = None,
        *,
        fraction: float | None = None,
        confidence: float = 0.95,
        region: Fields | None = None,
        method: str = "rr",
        options: Fields | None = None,
        include: Users = (),
        exclude: Users = (),
        candidates: Users | None = None,
    ) -> CoverAnswer:
        """The fewest users who reach `target` users, or `fraction` of the audience.

        If the allowed users cannot, this is their best set, with `met` false.
        """
        fields = self._selection(method, include, exclude, candidates)
        fields.update(target=target, fraction=fraction, confidence=confidence)
        return cast(CoverAnswer, self._answer(CoverQuery, region, options, **fields))

    def spread(
        self,
        seeds: Users,
        *,
        region: Fields | None = None,
        simulations: int | None = None,
        options: Fields | None = None,
    ) -> Answer:
        """How far `seeds` reach: by the RR sets, or by running `simulations` cascades."""
        ids = self._ids(seeds, "seeds")
        return self._answer(SpreadQuery, region, options, seeds=ids, simulations=simulations)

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
        self, method: str, include: Users, exclude: Users, candidates: Users | None
    ) -> dict[str, Any]:
        return {
            "method": method,
            "include": self._ids(include, "include"),
            "exclude": self._ids(exclude, "exclude"),
            "candidates": None if candidates is None else self._ids(candidates, "candidates"),
        }

    def _answer(
        self, kind: type[Query], region: Fields | None, options: Fields | None, **fields: Any
    ) -> Answer:
        return self._ask(checked({"region": region, "options": options or {}, **fields}, kind))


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
