"""Accepting connections, and never more of them than there are files for."""

import asyncio
import logging
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from ...actors.base.metrics import ServerMetrics

log = logging.getLogger(__name__)

# A connection that has been silent for less may have a request on its way.
_IDLE_SECONDS = 1.0
_PAUSE_SECONDS = 0.02
_COMPLAINT_SECONDS = 60

_Peer = tuple[str, int]


class _Socket(socket.socket):
    """Tells when the event loop has given its descriptor back."""

    on_close: Callable[[], None] | None = None

    def close(self) -> None:
        super().close()
        on_close, self.on_close = self.on_close, None
        if on_close is not None:
            on_close()


class Connections:
    """At the limit, the connection that has been idle longest makes room for the next.

    So a probe gets in however many clients hold connections open. Use it on one event loop.
    """

    def __init__(self, limit: int, metrics: ServerMetrics) -> None:
        self._limit = limit
        self._metrics = metrics
        self._count = 0
        self._idle: dict[_Peer, tuple[_Socket, float]] = {}
        """Those without a request under way, and since when. The oldest is first."""
        self._next_complaint = 0.0
        self._freed = asyncio.Event()
        metrics.connections.set_function(lambda: self._count)
        metrics.connection_limit.set(limit)

    async def accept(self, listening: socket.socket, protocol: Callable[[], Any]) -> None:
        """Give each new connection a `protocol()`, until cancelled. No failure ends this."""
        loop = asyncio.get_running_loop()
        listening.setblocking(False)
        while True:
            while self._count >= self._limit:
                await self._make_room("the limit on connections is reached")
            try:
                accepted, peer = await loop.sock_accept(listening)
            except ConnectionError:
                continue  # The client left while it waited.
            except OSError as error:
                await self._make_room(f"a connection cannot be accepted: {error.strerror}")
                continue
            connection = self._adopt(accepted, peer[:2])
            try:
                await loop.connect_accepted_socket(protocol, connection)
            except OSError:
                connection.close()

    @contextmanager
    def in_use(self, peer: _Peer) -> Iterator[None]:
        """Keep a client's connection open during its request."""
        held = self._idle.pop(peer, None)
        try:
            yield
        finally:
            if held is not None and held[0].on_close is not None:
                self._idle[peer] = held[0], time.monotonic()

    def _adopt(self, accepted: socket.socket, peer: _Peer) -> _Socket:
        connection = _Socket(accepted.family, accepted.type, accepted.proto, accepted.detach())

        def forget() -> None:
            self._count -= 1
            self._idle.pop(peer, None)
            self._freed.set()

        connection.on_close = forget
        self._count += 1
        self._idle[peer] = connection, time.monotonic()
        return connection

    async def _make_room(self, why: str) -> None:
        now = time.monotonic()
        if now >= self._next_complaint:
            self._next_complaint = now + _COMPLAINT_SECONDS
            log.warning(f"{why}; idle ones are closed", extra={"connections": self._count})
        oldest = next(iter(self._idle), None)
        if oldest is not None and now - self._idle[oldest][1] >= _IDLE_SECONDS:
            self._metrics.turned_away.inc()
            with suppress(OSError):
                self._idle.pop(oldest)[0].shutdown(socket.SHUT_RDWR)
        self._freed.clear()
        with suppress(TimeoutError):
            async with asyncio.timeout(_PAUSE_SECONDS):
                await self._freed.wait()
