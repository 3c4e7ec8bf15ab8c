"""A running service, from Python."""

import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, Self, TypeVar

import msgspec

from ..core.base.errors import SeedstreamError, UnavailableError
from ..core.model.answers import Answer, CoverAnswer, ReachAnswer
from ..core.model.events import Event
from ..core.model.queries import CoverQuery, Query, ReachQuery, SeedsQuery, SpreadQuery
from ..core.model.status import Status
from ..core.watches.model import Watch, WatchChange, WatchSpec, check_name
from .bodies import Applied
from .transport import Transport
from .verbs import Fields, Verbs, checked, checked_events

_Body = TypeVar("_Body")
_ROUTES: dict[type[Query], tuple[str, type[Answer]]] = {
    SeedsQuery: ("/v1/seeds", Answer),
    CoverQuery: ("/v1/cover", CoverAnswer),
    SpreadQuery: ("/v1/spread", Answer),
    ReachQuery: ("/v1/reach", ReachAnswer),
}
_RECONNECT_SECONDS = 0.5
# Long enough for an upgrade, or for a large network to be restored.
_OUTAGE_SECONDS = 600


class Client(Verbs):
    """Asks and changes the network of a running service. Threads may share one.

    Args:
        url: The service's address, or a list of those of a leader and its followers. A query goes
            to the first that answers, and a change to whichever is the leader. A follower may lag:
            give a query `min_version` where it must see a change.
        token: The service's read or write token, if it has any.
        timeout: The seconds for which to wait for an answer from one address.
        retry_seconds: While no service answers and one says that it is busy or recovering, a call
            is tried again for this long.

    Raises:
        InputError: An address or the token is malformed. No service is contacted yet.

    Example:
        >>> with Client(url) as client:
        ...     client.apply([{"op": "add_edge", "source": "ann", "target": "bo"}])
        ...     client.seeds(k=1).seeds
        1
        ['ann']
    """

    def __init__(
        self,
        url: str | Sequence[str] = "http://127.0.0.1:8642",
        *,
        token: str | None = None,
        timeout: float = 330.0,
        retry_seconds: float = 30.0,
    ) -> None:
        self._transport = Transport(url, token, timeout, retry_seconds)

    def apply(self, events: Iterable[Fields]) -> int:
        """Apply all of `events` or none. Returns the version, once they are durable and visible.

        Args:
            events: Dicts, each with an `op` such as `add_edge`, and that event's fields.

        Raises:
            InputError: An event is bad, the token only reads, or every address is a follower.
                Nothing was changed.
            UnavailableError: The leader did not answer. The batch may have been applied whole;
                sending it again, before any later one, is safe.

        Example:
            >>> client.apply([{"op": "add_edge", "source": "ann", "target": "bo"}])
            1
        """
        return self._send(checked_events(events))

    def status(self) -> Status:
        """The network's size and version, how far Kafka has been read, and a follower's lag.

        Raises:
            UnavailableError: No service answers.

        Example:
            >>> status = client.status()
            >>> status.version, status.users
            (0, 0)
        """
        return self._call("GET", "/v1/status", Status)

    def set_watch(
        self,
        name: str,
        *,
        seeds: Fields | None = None,
        cover: Fields | None = None,
        min_gain: float | None = None,
    ) -> Watch:
        """Create or replace a standing query, whose seeds the service keeps good.

        Args:
            name: Up to 128 letters, digits, `_`, `-` and `.`.
            seeds: The fields of a `seeds` query, such as `{"k": 10}`.
            cover: Or those of a `cover` query.
            min_gain: Seeds that still serve are replaced only by a set that is better by this
                fraction; 0.05 by default.

        Raises:
            InputError: The name or the query is bad, or the network cannot answer it now.
            UnavailableError: The leader did not answer.

        Example:
            >>> _ = client.apply([{"op": "add_edge", "source": "ann", "target": "bo"}])
            >>> client.set_watch("launch", seeds={"k": 1}).answer.seeds
            ['ann']
        """
        given = {"seeds": seeds, "cover": cover, "min_gain": min_gain}
        spec = checked({key: value for key, value in given.items() if value is not None}, WatchSpec)
        return self._call("PUT", _watch_route(name), Watch, spec, change=True)

    def watch(self, name: str) -> Watch:
        """A watch, with its current seeds in `answer`.

        Args:
            name: As given to `set_watch`.

        Raises:
            InputError: There is no such watch.
            UnavailableError: No service answers.

        Example:
            >>> _ = client.apply([{"op": "add_edge", "source": "ann", "target": "bo"}])
            >>> _ = client.set_watch("launch", cover={"target": 1.5})
            >>> client.watch("launch").answer.met
            True
        """
        return self._call("GET", _watch_route(name), Watch)

    def watches(self) -> list[Watch]:
        """Every watch, by name.

        Raises:
            UnavailableError: No service answers.

        Example:
            >>> [watch.name for watch in client.watches()]
            []
        """
        return self._call("GET", "/v1/watches", list[Watch])

    def delete_watch(self, name: str) -> None:
        """Remove a watch, and end the streams of its changes.

        Args:
            name: As given to `set_watch`.

        Raises:
            InputError: There is no such watch.
            UnavailableError: The leader did not answer.

        Example:
            >>> _ = client.apply([{"op": "add_user", "user": "ann"}])
            >>> _ = client.set_watch("launch", seeds={"k": 1})
            >>> client.delete_watch("launch")
            >>> client.watches()
            []
        """
        self._transport.request("DELETE", _watch_route(name), change=True)

    def changes(self, name: str, after: int | None = None) -> Iterator[WatchChange]:
        """Follow a watch, yielding each change of its seeds. This ends when the watch is deleted.

        Args:
            name: As given to `set_watch`.
            after: The sequence number to go on from. By default, changes from this call on.

        Raises:
            InputError: There is no such watch.
            UnavailableError: No service has answered for ten minutes. After a shorter outage it
                resumes where it was.

        Example:
            >>> _ = client.apply([{"op": "add_edge", "source": "ann", "target": "bo"}])
            >>> _ = client.set_watch("launch", seeds={"k": 1})
            >>> changes = client.changes("launch")
            >>> _ = client.apply([{"op": "remove_user", "user": "ann"}])
            >>> change = next(changes)
            >>> change.reason, change.left, change.joined
            ('seed_removed', ['ann'], ['bo'])
            >>> changes.close()
        """
        current = self.watch(name).sequence
        return self._follow(_watch_route(name), current if after is None else after)

    def close(self) -> None:
        """Close the connections. A `with` block does so at its end.

        Example:
            >>> Client(url).close()
        """
        self._transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        addresses = self._transport.addresses
        return f"Client({addresses if addresses[1:] else addresses[0]!r})"

    def _ask(self, query: Query) -> Answer:
        return self._call("POST", *_ROUTES[type(query)], query)

    def _send(self, events: list[Event]) -> int:
        return self._call("POST", "/v1/events", Applied, events, change=True).version

    def _download_store(self, path: Path) -> None:
        self._transport.download("/v1/backup", path)

    def _state(self) -> bytes:
        return self._transport.request("GET", "/v1/state")

    def _call(
        self, method: str, route: str, kind: type[_Body], body: Any = None, change: bool = False
    ) -> _Body:
        content = None if body is None else msgspec.json.encode(body)
        return self._decode(self._transport.request(method, route, content, change=change), kind)

    def _decode(self, content: bytes | str, kind: type[_Body]) -> _Body:
        try:
            return msgspec.json.decode(content, type=kind)
        except msgspec.DecodeError as error:
            address = " or ".join(self._transport.addresses)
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
