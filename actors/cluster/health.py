"""What the serving process knows of the actors without asking them."""

import asyncio
import logging
import threading

from ..base.metrics import ServerMetrics
from ..base.plan import Pulse
from ..base.stages import Stages

log = logging.getLogger(__name__)


class Health:
    """Any thread may read it. `take`, `lose` and `stop` belong to the HTTP server's event loop."""

    def __init__(self, metrics: ServerMetrics) -> None:
        self.metrics = metrics
        self.state: str | None = "starting"
        """Why the coordinator cannot answer queries, as last heard."""
        self.stalled: dict[str, str] = {}
        """The kind of each actor that seems frozen, by its name. Replaced, never changed."""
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
        """Set, and replaced, when `sequences` or `stopping` may have changed."""
        self.progress = Stages(self._starting)
        """A Progress for what precedes the actors, such as reading files."""
        self._revision: tuple[int, int] | None = None
        metrics.ready.set_function(lambda: self.unready is None and not self.stopping)

    @property
    def unready(self) -> str | None:
        """Why the service is not ready."""
        if self.failure is not None:
            return f"failing: {self.failure}"
        if stalled := self.stalled:
            return f"stalled: {next(iter(stalled))} does not respond"
        return self.state

    @property
    def takes_calls(self) -> bool:
        """Whether a call to the coordinator can expect an answer. It needs no ingestor."""
        hanging = set(self.stalled.values()) - {"ingestor"}
        return self.reachable and self.failure is None and not hanging

    def take(self, pulse: Pulse) -> None:
        """Note what the coordinator says."""
        self.reachable, self.state, self.sequences = True, pulse.unready, pulse.sequences
        if pulse.failure is not None:
            self.fail(pulse.failure)
        if pulse.revision != self._revision:
            self._revision = pulse.revision
            self._tell()

    def lose(self, state: str) -> None:
        """Note that the coordinator does not answer."""
        self.reachable, self.state = False, state
        self._tell()

    def fail(self, failure: str) -> None:
        """Note that the service must end. The first cause stands."""
        if self.failure is None:
            log.error("the service cannot go on", extra={"cause": failure})
            self.failure = failure
        self.heard.set()

    def stop(self) -> None:
        """Turn readiness off for good, and end the event streams."""
        self.stopping = True
        self._tell()

    def _starting(self, stage: str) -> None:
        self.state = f"starting ({stage})"

    def _tell(self) -> None:
        self.heard.set()
        self.news.set()
        self.news = asyncio.Event()
