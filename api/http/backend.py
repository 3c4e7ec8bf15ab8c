"""What the routes work with."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from starlette.requests import ClientDisconnect, Request

from ...actors.base.errors import DeadlineError
from ...actors.base.metrics import ServerMetrics
from ...actors.cluster.health import Health
from ...core.base import limits
from ...core.base.errors import UnavailableError
from .capacity import STREAM_CALLS, capacity, raise_file_limit
from .connections import Connections
from .errors import Refusal
from .options import ServeOptions

if TYPE_CHECKING:
    from ...actors.cluster.supervisor import Supervisor
    from ...actors.following.follower import Follower

_BODY_SECONDS = 60
# The coordinator enforces the deadline where it can end the work. This is for where it cannot.
_DEADLINE_MARGIN = 0.5
# The status that proxies log for a client that has left. Nobody receives it.
_CLIENT_GONE = 499


class Backend:
    """The actors as HTTP sees them. It exists before they do, so that probes are answered."""

    def __init__(self, options: ServeOptions, folder: Path) -> None:
        self.options = options
        self.folder = folder
        self.metrics = ServerMetrics()
        self.health = Health(self.metrics)
        self.supervisor: Supervisor | None = None
        self.follower: Follower | None = None
        self.capacity = capacity(raise_file_limit(), options.shards)
        self.connections = Connections(self.capacity.connections, self.metrics)
        self._stream_calls = asyncio.Semaphore(STREAM_CALLS)
        self._last_changes: tuple[tuple[str, int | None, asyncio.Event], Any] | None = None

    async def call(self, method: str, *arguments: Any) -> Any:
        """Run a method of the Coordinator, and raise what it raises."""
        if self.supervisor is None:
            raise UnavailableError("the service is starting")
        return await self.supervisor.call(method, *arguments)

    async def watch_changes(
        self, name: str, after: int | None, shared: bool = False
    ) -> tuple[int, list[tuple[int, bytes]]]:
        """`Coordinator.watch_changes`, a few at a time: one change wakes a thousand streams.

        With `shared`, a reply that another stream got since the last news will do.
        """
        async with self._stream_calls:
            asked = name, after, self.health.news
            if not (shared and self._last_changes and self._last_changes[0] == asked):
                self._last_changes = asked, await self.call("watch_changes", name, after)
            reply: tuple[int, list[tuple[int, bytes]]] = self._last_changes[1]
            return reply

    @asynccontextmanager
    async def while_wanted(self, request: Request) -> AsyncIterator[None]:
        """Cancel the block, and the query in it, at the deadline or once the client has gone.

        The request's body must have been read.
        """
        timeout = self.options.query_timeout
        gone = False

        async def notice_leaving() -> None:
            nonlocal gone
            while (await request.receive())["type"] != "http.disconnect":
                pass
            if not deadline.expired():
                gone = True
                deadline.reschedule(0)

        deadline = asyncio.timeout(timeout + _DEADLINE_MARGIN)
        noticing = asyncio.create_task(notice_leaving())
        try:
            async with deadline:
                yield
        except TimeoutError:
            if not gone:
                raise DeadlineError(f"the query was given up after {timeout:g} s") from None
            self.metrics.abandoned.inc()
            raise Refusal(_CLIENT_GONE, "the client has gone") from None
        finally:
            noticing.cancel()


async def read_body(request: Request) -> bytes:
    """The body. One that is too large is refused without being read to its end."""
    if request.headers.get("content-encoding", "identity").lower() != "identity":
        raise Refusal(415, "compressed bodies are not accepted")
    too_large = Refusal(413, f"a body may have at most {limits.BODY_BYTES:,} bytes")
    if int(request.headers.get("content-length", 0)) > limits.BODY_BYTES:
        raise too_large
    chunks, size = [], 0
    try:
        async with asyncio.timeout(_BODY_SECONDS):
            async for chunk in request.stream():
                chunks.append(chunk)
                if (size := size + len(chunk)) > limits.BODY_BYTES:
                    raise too_large
    except (TimeoutError, ClientDisconnect):
        raise Refusal(408, f"the body did not arrive within {_BODY_SECONDS} s") from None
    return b"".join(chunks)
