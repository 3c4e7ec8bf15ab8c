"""What the serving process knows of the actors without asking them."""

import asyncio
import logging
import threading

from ..base.metrics import ServerMetrics
from ..base.plan import Pulse

log = logging.getLogger(__name__)


class Health:
    """Changed on the HTTP server's event loop alone. Any thread may read it."""

    def __init__(self, metrics: ServerMetrics) -> None:
        self.unready: str | None = "starting"
        """Why queries cannot be answered now."""
        self.reachable = False
        """Whether the coordinator takes calls."""
        self.stopping = False
        self.failure: str | None = None
        """Why the service must end."""
        self.heard = threading.Event()
        """Set once the coordinator has been heard from, or given up on."""
        self.sequences: dict[str, int] = {}
        """The number of each watch's latest change."""
        self.news = asyncio.Event()
        """Set, and replaced, when the fields above may have changed."""
        self._metrics = metrics
        self._revision: tuple[int, int] | None = None
        self._processes: dict[tuple[str, int], tuple[str, int]] = {}
        metrics.ready.set_function(lambda: self.unready is None and not self.stopping)

    def take(self, pulse: Pulse) -> None:
        """Note what the coordinator says."""
        self.reachable, self.unready, self.failure = True, pulse.unready, pulse.failure
        self.sequences = pulse.sequences
        for (kind, number), process in pulse.processes.items():
            self.see(kind, number, process)
        if pulse.revision != self._revision:
            self._revision = pulse.revision
            self._tell()

    def lose(self, unready: str, failure: str | None) -> None:
        """Note that the coordinator does not answer."""
        self.reachable, self.unready, self.failure = False, unready, failure
        self._tell()

    def see(self, kind: str, number: int, process: tuple[str, int]) -> None:
        """Note the node and process id of an actor."""
        before = self._processes.get((kind, number))
        if before == process:
            return
        self._processes[kind, number] = process
        facts = {"actor": kind, "number": number, "actor_pid": process[1], "node": process[0][:8]}
        if before is None:
            log.info("an actor started", extra=facts)
        else:
            self._metrics.restarts.labels(kind).inc()
            log.warning("an actor was restarted", extra=facts)

    def stop(self) -> None:
        """Turn readiness off for good, and end the event streams."""
        self.stopping = True
        self._tell()

    def _tell(self) -> None:
        self.heard.set()
        self.news.set()
        self.news = asyncio.Event()
