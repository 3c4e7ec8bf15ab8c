"""What the routes work with."""

from __future__ import annotations

import asyncio
from pathlib import Path
from typing import TYPE_CHECKING, Any

from starlette.requests import ClientDisconnect, Request

from ...actors.base.metrics import ServerMetrics
from ...actors.cluster.health import Health
from ...core.base import limits
from ...core.base.errors import UnavailableError
from .errors import Refusal
from .options import ServeOptions

if TYPE_CHECKING:
    from ...actors.cluster.supervisor import Supervisor

_BODY_SECONDS = 60


class Backend:
    """The actors as HTTP sees them. It exists before they do, so that probes are answered."""

    def __init__(self, options: ServeOptions, folder: Path) -> None:
        self.options = options
        self.folder = folder
        self.metrics = ServerMetrics()
        self.health = Health(self.metrics)
        self.supervisor: Supervisor | None = None

    async def call(self, method: str, *arguments: Any) -> Any:
        """Run a method of the Coordinator, and raise what it raises."""
        if self.supervisor is None:
            raise UnavailableError("the service is starting")
        return await self.supervisor.call(method, *arguments)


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
