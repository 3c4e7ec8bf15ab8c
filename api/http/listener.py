"""The HTTP server, on a thread of its own so that it answers probes while the rest starts."""

import asyncio
import socket
import threading
from collections.abc import Callable, Coroutine
from functools import partial
from typing import Any

import uvicorn
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from ...core.base.errors import InputError
from .app import App
from .backend import Backend

# How long requests under way may take to finish when the service stops.
_DRAIN_SECONDS = 15


class Listener:
    """Serves from construction until `close`."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._health = backend.health
        listening = _listen(backend.options.host, backend.options.port)
        self.url = _url(*listening.getsockname()[:2])
        config = uvicorn.Config(
            App(backend),
            interface="asgi3",
            http="httptools",
            ws="none",
            lifespan="off",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_keep_alive=75,
            timeout_graceful_shutdown=_DRAIN_SECONDS,
        )
        config.load()
        self._server = uvicorn.Server(config)
        self._closing = asyncio.Event()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._run, args=(listening,), daemon=True)
        self._thread.start()

    def spawn(self, work: Callable[[], Coroutine[Any, Any, None]]) -> None:
        """Run `work` on the server's event loop until `close`."""
        self._work = asyncio.run_coroutine_threadsafe(work(), self._loop)

    def call(self, method: str, *arguments: Any) -> Any:
        """`Backend.call`, from another thread."""
        calling = self._backend.call(method, *arguments)
        return asyncio.run_coroutine_threadsafe(calling, self._loop).result()

    def close(self) -> None:
        """Take no more requests, and let those under way finish. May be called again."""
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._health.stop)
            self._loop.call_soon_threadsafe(self._closing.set)
            self._thread.join()

    def _run(self, listening: socket.socket) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve(listening))

    async def _serve(self, listening: socket.socket) -> None:
        # Uvicorn gets no socket: it would accept until the process has no file left.
        server = self._server
        serving = asyncio.create_task(server.serve([]))
        protocol = partial(HttpToolsProtocol, server.config, server.server_state, {})
        with listening:
            accepting = asyncio.create_task(self._backend.connections.accept(listening, protocol))
            await self._closing.wait()
            accepting.cancel()
            await asyncio.wait([accepting])
        server.should_exit = True
        await serving


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listening = socket.create_server((host, port), family=family, backlog=1024)
    except (OSError, TypeError) as error:
        raise InputError(f"cannot listen on {host}:{port}: {error}", "port") from None
    # Connections inherit this. Without it a reply's body waits 40 ms behind its headers.
    listening.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listening


def _url(host: str, port: int) -> str:
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
