"""The console and the API reference. They hold no data, so they need no token."""

import asyncio
from pathlib import Path

import msgspec
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response

from .backend import Backend
from .errors import Refusal
from .network import JSON
from .openapi import reference
from .openapi.document import description
from .routes import Endpoint

_CONSOLE = Path(__file__).parents[1] / "console"
_MEDIA_TYPES = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
    ".json": JSON,
}


async def _console(backend: Backend, request: Request) -> Response:
    # The request only ever picks from a listing, so no path can lead out of the folder.
    files = {file.name: file for file in _CONSOLE.glob("*") if file.suffix in _MEDIA_TYPES}
    file = files.get(request.path_params.get("file", "index.html"))
    if file is None:
        raise Refusal(404, "the console has no such file")
    return Response(file.read_bytes(), media_type=_MEDIA_TYPES[file.suffix])


async def _openapi(backend: Backend, request: Request) -> Response:
    return Response(msgspec.json.encode(await asyncio.to_thread(description)), media_type=JSON)


async def _docs(backend: Backend, request: Request) -> Response:
    return HTMLResponse(reference.page(await asyncio.to_thread(description)))


async def _docs_style(backend: Backend, request: Request) -> Response:
    return Response(reference.STYLE, media_type="text/css")


PAGES = (
    Endpoint("GET", "/", _console, "none"),
    Endpoint("GET", "/console/{file}", _console, "none"),
    Endpoint("GET", "/openapi.json", _openapi, "none"),
    Endpoint("GET", "/docs", _docs, "none"),
    Endpoint("GET", "/docs.css", _docs_style, "none"),
)
