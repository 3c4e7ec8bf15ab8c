"""The routes for orchestrators and Prometheus."""

import asyncio
from contextlib import suppress

from starlette.requests import Request
from starlette.responses import Response

from ...core.base.errors import UnavailableError
from .backend import Backend
from .network import JSON

_SCRAPE_SECONDS = 4


async def healthz(backend: Backend, request: Request) -> Response:
    """Succeeds while the serving process runs, also while it starts or recovers."""
    return Response(b'{"status":"alive"}', media_type=JSON)


async def readyz(backend: Backend, request: Request) -> Response:
    """Succeeds only while the network is restored and its code is compiled."""
    health = backend.health
    if unready := "stopping" if health.stopping else health.unready:
        raise UnavailableError(f"the service is {unready}")
    return Response(b'{"status":"ready"}', media_type=JSON)


async def metrics(backend: Backend, request: Request) -> Response:
    """The metrics of all processes, for Prometheus."""
    gathered = b""
    with suppress(UnavailableError, TimeoutError):
        gathered = await asyncio.wait_for(backend.call("scrape"), _SCRAPE_SECONDS)
    text = backend.metrics.exposition() + gathered
    return Response(text, media_type="text/plain; version=0.0.4")
