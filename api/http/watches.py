"""The routes of watches."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import suppress

from starlette.requests import Request
from starlette.responses import Response, StreamingResponse

from ...actors.base.errors import UnknownWatchError
from ...core.base.errors import InputError, UnavailableError
from ...core.watches.model import check_name
from .backend import Backend, read_body
from .network import JSON

# Proxies close a connection that stays silent, and only a write shows that a client has gone.
_KEEP_ALIVE = 10
_RETRY = 0.5


async def put(backend: Backend, request: Request) -> Response:
    """Define a standing query. Sending the same query again keeps its seeds."""
    name = request.path_params["name"]
    check_name(name)
    body = await read_body(request)
    async with backend.while_wanted(request):
        watch = await backend.call("put_watch", name, body)
    return Response(watch, media_type=JSON)


async def get(backend: Backend, request: Request) -> Response:
    """A watch, with its current seeds in `answer`."""
    return Response(await backend.call("watch", request.path_params["name"]), media_type=JSON)


async def get_all(backend: Backend, request: Request) -> Response:
    """Every watch, by name."""
    return Response(await backend.call("watches"), media_type=JSON)


async def delete(backend: Backend, request: Request) -> Response:
    """Remove a watch, and end its streams."""
    await backend.call("delete_watch", request.path_params["name"])
    return Response(status_code=204)


async def stream(backend: Backend, request: Request) -> Response:
    """A watch's changes from now on, as server-sent events whose id is the sequence number.

    With the header Last-Event-ID, the changes after that number come first.
    """
    name = request.path_params["name"]
    last = request.headers.get("last-event-id") or None
    if last is not None and not (last.isascii() and last.isdigit() and len(last) < 19):
        raise InputError("must be the sequence number of a change", "Last-Event-ID")
    sent, missed = await backend.watch_changes(name, None if last is None else int(last))
    return StreamingResponse(
        _events(backend, name, sent, missed),
        headers={"x-accel-buffering": "no"},
        media_type="text/event-stream",
    )


async def _events(
    backend: Backend, name: str, sent: int, missed: list[tuple[int, bytes]]
) -> AsyncIterator[bytes]:
    health = backend.health
    yield b"retry: 1000\n\n" + _encoded(missed)
    while not health.stopping:
        news = health.news
        if health.sequences.get(name) != sent:
            try:
                sent, changes = await backend.watch_changes(name, sent, shared=True)
            except UnknownWatchError:
                return
            except UnavailableError:
                await asyncio.sleep(_RETRY)
                continue
            if changes:
                yield _encoded(changes)
        with suppress(TimeoutError):
            await asyncio.wait_for(news.wait(), _KEEP_ALIVE)
        if not news.is_set():
            yield b": still here\n\n"


def _encoded(changes: list[tuple[int, bytes]]) -> bytes:
    return b"".join(b"id: %d\ndata: %b\n\n" % change for change in changes)
