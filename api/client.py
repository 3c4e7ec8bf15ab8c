"""A running service, from Python."""

import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Self, TypeVar

import msgspec

from ..core.base.errors import SeedstreamError, UnavailableError
from ..core.model.answers import Answer, CoverAnswer
from ..core.model.events import Event
from ..core.model.queries import CoverQuery, Query, SeedsQuery, SpreadQuery
from ..core.model.status import Status
from ..core.watches.model import Watch, WatchChange, WatchSpec, check_name
from .bodies import Applied
from .transport import Transport
from .verbs import Fields, Verbs, checked, checked_events

_Body = TypeVar("_Body")
_ROUTES = {SeedsQuery: "/v1/seeds", CoverQuery: "/v1/cover", SpreadQuery: "/v1/spread"}
_RECONNECT_SECONDS = 0.5
# Long enough for an upgrade, or for a large network to be restored.
_OUTAGE_SECONDS = 600


class Client(Verbs):
    """Asks and changes the network of the service at `url`. Threads may share one.

    While the service says that it is busy or recovering, a call is tried again for up to
    `retry_seconds`, and then raises `UnavailableError`. An answer may take `timeout` seconds.
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8642",
        *,
        token: str | None = None,
        timeout: float = 330.0,
        retry_seconds: float = 30.0,
    ) -> None:
        self._transport = Transport(url, token, timeout, retry_seconds)

    def apply(self, events: Iterable[Fields]) -> int:
        """Apply all of `events` or none. Returns the version, once they are durable and visible."""
        return self._send(checked_events(events))

    def status(self) -> Status:
        """The network's size and version, and how far Kafka has been read."""
        return self._call("GET", "/v1/status", Status)

    def set_watch(
        self,
        name: str,
        *,
        seeds: Fields | None = None,
        cover: Fields | None = None,
        min_gain: float | None = None,
    ) -> Watch:
        """Create or replace a standing query, given as the fields of `seeds` or of `cover`.

        Seeds that still serve are replaced only by a set that is better by the fraction `min_gain`.
        """
        given = {"seeds": seeds, "cover": cover, "min_gain": min_gain}
        spec = checked({key: value for key, value in given.items() if value is not None}, WatchSpec)
        return self._call("PUT", _watch_route(name), Watch, spec)

    def watch(self, name: str) -> Watch:
        """A watch, with its current seeds in `answer`."""
        return self._call("GET", _watch_route(name), Watch)

    def watches(self) -> list[Watch]:
        """Every watch."""
        return self._call("GET", "/v1/watches", list[Watch])

    def delete_watch(self, name: str) -> None:
        """Remove a watch."""
        self._transport.request("DELETE", _watch_route(name))

    def changes(self, name: str, after: int | None = None) -> Iterator[WatchChange]:
        """Follow a watch: yield each change after sequence number `after`, or from this call on.

        It resumes where it was if the service is back within ten minutes, and ends when the
        watch is deleted.
        """
        current = self.watch(name).sequence
        return self._follow(_watch_route(name), current if after is None else after)

    def close(self) -> None:
        """Close the connections."""
        self._transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Client({self._transport.address!r})"

    def _ask(self, query: Query) -> Answer:
        kind = CoverAnswer if isinstance(query, CoverQuery) else Answer
        return self._call("POST", _ROUTES[type(query)], kind, query)

    def _send(self, events: list[Event]) -> int:
        return self._call("POST", "/v1/events", Applied, events).version

    def _download_store(self, path: Path) -> None:
        self._transport.download("/v1/backup", path)

    def _state(self) -> bytes:
        return self._transport.request("GET", "/v1/state")

    def _call(self, method: str, route: str, kind: type[_Body], body: Any = None) -> _Body:
        content = None if body is None else msgspec.json.encode(body)
        return self._decode(self._transport.request(method, route, content), kind)

    def _decode(self, content: bytes | str, kind: type[_Body]) -> _Body:
        try:
            return msgspec.json.decode(content, type=kind)
        except msgspec.DecodeError as error:
            address = self._transport.address
            raise SeedstreamError(f"{address} does not answer as seedstream: {error}") from None

    def _follow(self, route: str, after: int) -> Iterator[WatchChange]:
        lost_at = None
        while True:
            try:
                with self._transport.events(f"{route}/events", after) as messages:
                    if messages is None:
                        return
                    lost_at = None
                    for message in messages:
                        change = self._decode(message, WatchChange)
                        after = change.sequence
                        yield change
            except UnavailableError:
                lost_at = lost_at or time.monotonic()
                if time.monotonic() - lost_at >= _OUTAGE_SECONDS:
                    raise
            time.sleep(_RECONNECT_SECONDS)


def _watch_route(name: str) -> str:
    check_name(name)
    return f"/v1/watches/{name}"
