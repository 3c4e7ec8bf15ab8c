"""The routes that query and change the network."""

import asyncio
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import BinaryIO

import msgspec
from starlette.requests import Request
from starlette.responses import Response, StreamingResponse

from ...core.base.errors import InputError, UnavailableError
from ...core.model.queries import CoverQuery, Query, ReachQuery, SeedsQuery, SpreadQuery
from ...core.model.status import Status
from ...streams.codec import Form, decode_events, decode_json, encode_events
from ...streams.store import FILE_NAME, Store, StoreError
from ..bodies import Applied
from .backend import Backend, read_body

JSON = "application/json"
BINARY = "application/octet-stream"
# Larger bodies are decoded in a thread, so that other requests are served meanwhile.
_SMALL_BODY = 2**16
# A query waits this long for its `min_version`, in calls that are short enough to be given up.
_VERSION_SECONDS = 30.0
_VERSION_CALL_SECONDS = 1.0


async def seeds(backend: Backend, request: Request) -> Response:
    """The users who reach the most: `k` of them, or those whom `budget` buys."""
    return await _answer(backend, request, "seeds", SeedsQuery)


async def cover(backend: Backend, request: Request) -> Response:
    """The fewest, or cheapest, users who reach a target."""
    return await _answer(backend, request, "cover", CoverQuery)


async def spread(backend: Backend, request: Request) -> Response:
    """How far the given users reach."""
    return await _answer(backend, request, "spread", SpreadQuery)


async def reach(backend: Backend, request: Request) -> Response:
    """Whom the given users reach, with each one's chance, round by round and by group."""
    return await _answer(backend, request, "reach", ReachQuery)


async def _answer(backend: Backend, request: Request, name: str, kind: type[Query]) -> Response:
    body = await read_body(request)
    started = time.perf_counter()
    async with backend.while_wanted(request):
        await _await_version(backend, kind, body)
        method, answer = await backend.call("query", kind, body)
    backend.metrics.query_seconds.labels(name, method).observe(time.perf_counter() - started)
    return Response(answer, media_type=JSON)


async def _await_version(backend: Backend, kind: type[Query], body: bytes) -> None:
    # Most bodies need no decoding here. An escape may spell the field's name too.
    if b"min_version" not in body and b"\\u00" not in body:
        return
    if len(body) <= _SMALL_BODY:
        wanted = decode_json(body, kind).min_version
    else:
        wanted = (await asyncio.to_thread(decode_json, body, kind)).min_version
    deadline = time.monotonic() + _VERSION_SECONDS
    while wanted:
        version = await backend.call("feed.reached", wanted, _VERSION_CALL_SECONDS)
        if version is None:
            raise UnavailableError(f"the service is {backend.health.unready or 'recovering'}")
        if version >= wanted:
            return
        if time.monotonic() >= deadline:
            raise UnavailableError(
                f"the network is at version {version:,}, and has not reached min_version "
                f"{wanted:,} in {_VERSION_SECONDS:g} s"
            )


async def events(backend: Backend, request: Request) -> Response:
    """Apply a batch of events, all or none. The body is JSON or MessagePack."""
    body = await read_body(request)
    arrived = time.time()
    content_type = request.headers.get("content-type", "").lower()
    form: Form | None = "msgpack" if "msgpack" in content_type else None
    try:
        if len(body) <= _SMALL_BODY:
            payload = _payload(body, form)
        else:
            payload = await asyncio.to_thread(_payload, body, form)
    except InputError:
        with suppress(UnavailableError):
            await backend.call("count_rejected", 1)
        raise
    version = await backend.call("apply", payload, arrived)
    return Response(msgspec.json.encode(Applied(version)), media_type=JSON)


def _payload(body: bytes, form: Form | None) -> bytes:
    return encode_events(decode_events(body, form), "msgpack")


async def status(backend: Backend, request: Request) -> Response:
    """The network's version and size, how far Kafka has been read, and a follower's lag."""
    body = await backend.call("status")
    if backend.follower is not None:
        own = msgspec.json.decode(body, type=Status)
        follower = backend.follower.status(own.version)
        body = msgspec.json.encode(msgspec.structs.replace(own, follower=follower))
    return Response(body, media_type=JSON)


async def places(backend: Backend, request: Request) -> Response:
    """The longitude and latitude of each located user, as pairs of little-endian float32."""
    return Response(await backend.call("places"), media_type=BINARY)


async def state(backend: Backend, request: Request) -> Response:
    """The whole network at one version, as `seedstream export` and `compare` read it."""
    with tempfile.NamedTemporaryFile(prefix="seedstream-state-") as named:
        await backend.call("write_state", named.name)
        return _download(open(named.name, "rb"), {})


async def backup(backend: Backend, request: Request) -> Response:
    """A checked copy of the store. Saved as seedstream.db, it makes a folder a data folder."""
    await backend.call("status")  # Refuses while there is no network yet.
    try:
        file = await asyncio.to_thread(_backup, backend)
    except StoreError as error:
        raise UnavailableError(str(error)) from None
    return _download(file, {"content-disposition": f'attachment; filename="{FILE_NAME}"'})


def _download(file: BinaryIO, headers: dict[str, str]) -> Response:
    """Send a file in pieces, and close it."""
    length = {"content-length": str(os.fstat(file.fileno()).st_size)}
    return StreamingResponse(_chunks(file), headers=headers | length, media_type=BINARY)


def _backup(backend: Backend) -> BinaryIO:
    """The copy, open but already unlinked, so that no way of ending leaves it behind."""
    with tempfile.TemporaryDirectory() as folder, Store(backend.folder, read_only=True) as store:
        store.backup(folder)
        return open(os.path.join(folder, FILE_NAME), "rb")


def _chunks(file: BinaryIO) -> Iterator[bytes]:
    with file:
        while chunk := file.read(2**20):
            yield chunk
