"""The table of routes, from which both the server and its OpenAPI description are made."""

from collections.abc import Awaitable, Callable
from typing import Any, NamedTuple

from starlette.requests import Request
from starlette.responses import Response

from ...core.model.answers import Answer, CoverAnswer, ReachAnswer
from ...core.model.events import Event
from ...core.model.queries import CoverQuery, ReachQuery, SeedsQuery, SpreadQuery
from ...core.model.status import Status
from ...core.watches.model import Watch, WatchChange, WatchSpec
from ..bodies import Applied
from . import following, network, probes, watches
from .access import Right
from .backend import Backend
from .following import MSGPACK
from .network import BINARY, JSON


class Endpoint(NamedTuple):
    """One method on one path. The handler's docstring describes it to users."""

    method: str
    path: str
    handler: Callable[[Backend, Request], Awaitable[Response]]
    right: Right
    quota: str | None = None
    """The requests with which it shares a limit on concurrency."""
    body: Any = None
    reply: Any = None
    media_type: str | None = JSON
    """Of the reply; None if that is empty."""

    @property
    def leader_only(self) -> bool:
        """Whether a follower refuses it."""
        return self.right == "write" or self.quota == "followers"


_WATCH = "/v1/watches/{name}"

ENDPOINTS = (
    Endpoint("POST", "/v1/seeds", network.seeds, "read", "queries", SeedsQuery, Answer),
    Endpoint("POST", "/v1/cover", network.cover, "read", "queries", CoverQuery, CoverAnswer),
    Endpoint("POST", "/v1/spread", network.spread, "read", "queries", SpreadQuery, Answer),
    Endpoint("POST", "/v1/reach", network.reach, "read", "queries", ReachQuery, ReachAnswer),
    Endpoint("POST", "/v1/events", network.events, "write", "changes", list[Event], Applied),
    Endpoint("GET", "/v1/status", network.status, "read", "queries", reply=Status),
    Endpoint("GET", "/v1/places", network.places, "read", "queries", media_type=BINARY),
    Endpoint("GET", "/v1/state", network.state, "read", "downloads", media_type=BINARY),
    Endpoint("GET", "/v1/backup", network.backup, "read", "downloads", media_type=BINARY),
    Endpoint("POST", "/v1/log", following.log, "read", "followers", media_type=MSGPACK),
    Endpoint("POST", "/v1/log/records", following.records, "read", "followers", media_type=MSGPACK),
    Endpoint("GET", "/v1/watches", watches.get_all, "read", "queries", reply=list[Watch]),
    Endpoint("PUT", _WATCH, watches.put, "write", "changes", WatchSpec, Watch),
    Endpoint("GET", _WATCH, watches.get, "read", "queries", reply=Watch),
    Endpoint("DELETE", _WATCH, watches.delete, "write", "changes", media_type=None),
    Endpoint(
        "GET",
        f"{_WATCH}/events",
        watches.stream,
        "read",
        "streams",
        reply=WatchChange,
        media_type="text/event-stream",
    ),
    Endpoint("GET", "/healthz", probes.healthz, "none"),
    Endpoint("GET", "/readyz", probes.readyz, "none"),
    Endpoint("GET", "/metrics", probes.metrics, "read", "scrapes", media_type="text/plain"),
)
