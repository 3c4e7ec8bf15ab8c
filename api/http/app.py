"""The ASGI application: routing, access, limits and the headers that every response carries."""

import asyncio
import logging
import time
from collections import Counter

from starlette.requests import Request
from starlette.routing import compile_path
from starlette.types import Message, Receive, Scope, Send

from ...core.base.errors import UnavailableError
from ..bodies import NOT_THE_LEADER
from .access import Access
from .backend import Backend
from .errors import Refusal, error_response
from .pages import PAGES
from .routes import ENDPOINTS, Endpoint

log = logging.getLogger(__name__)

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_HEADERS = [
    (b"content-security-policy", _POLICY.encode()),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"no-referrer"),
    (b"cache-control", b"no-store"),
]


class App:
    """Every refusal, of any route or of none, has the same JSON body."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._access = Access(backend.options)
        self._routes = [(compile_path(end.path)[0], end) for end in (*ENDPOINTS, *PAGES)]
        self._under_way: Counter[str | None] = Counter()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        with self._backend.connections.in_use(scope["client"]):
            await self._respond(scope, receive, send)

    async def _respond(self, scope: Scope, receive: Receive, send: Send) -> None:
        started = time.perf_counter()
        status = None

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message["headers"], *_HEADERS]
                self._backend.metrics.responses.labels(status).inc()
            await send(message)

        route = None
        try:
            endpoint = self._route(scope)
            route = f"{endpoint.method} {endpoint.path}"
            await self._serve(endpoint, Request(scope, receive), send_marked)
        except Exception as error:
            if status is not None:
                raise
            await error_response(error)(scope, receive, send_marked)
        except asyncio.CancelledError:
            # The service stops, and its patience is over. Uvicorn would send a 500 in plain text.
            if status is None:
                stopping = error_response(UnavailableError("the service is stopping"))
                await stopping(scope, receive, send_marked)
        # The route's pattern is logged, because a real path or query string may hold a secret.
        milliseconds = round(1000 * (time.perf_counter() - started), 1)
        log.debug("served a request", extra={"route": route, "status": status, "ms": milliseconds})

    def _route(self, scope: Scope) -> Endpoint:
        method = "GET" if scope["method"] == "HEAD" else scope["method"]
        allowed = []
        for pattern, endpoint in self._routes:
            if match := pattern.fullmatch(scope["path"]):
                if endpoint.method == method:
                    scope["path_params"] = match.groupdict()
                    return endpoint
                allowed.append(endpoint.method)
        if allowed:
            methods = ", ".join(allowed)
            raise Refusal(405, f"this route takes {methods}", {"allow": methods})
        raise Refusal(404, "there is no such route; /docs lists them")

    async def _serve(self, endpoint: Endpoint, request: Request, send: Send) -> None:
        self._access.check(request.headers, endpoint.right)
        if endpoint.leader_only and (leader := self._backend.options.follow) is not None:
            raise Refusal(NOT_THE_LEADER, f"this service is a follower; ask its leader, {leader}")
        quota = endpoint.quota
        if quota is not None:
            self._check_quota(quota)
        self._under_way[quota] += 1
        try:
            response = await endpoint.handler(self._backend, request)
            await response(request.scope, request.receive, send)
        finally:
            self._under_way[quota] -= 1

    def _check_quota(self, quota: str) -> None:
        capacity = self._backend.capacity
        if self._under_way[quota] < capacity.quotas[quota]:
            return
        message = f"{capacity.quotas[quota]:,} {quota} are under way already, which is the limit"
        headers = {}
        if quota == "streams":
            headers["connection"] = "close"
            if capacity.short_of_files:
                self._backend.metrics.turned_away.inc()
                message += f" while the service may open only {capacity.files:,} files (ulimit -n)"
        raise Refusal(429, message, headers)
