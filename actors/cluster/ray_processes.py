"""The processes of a private Ray, which nothing else looks after."""

import logging
import re
from collections.abc import Container, Iterable
from contextlib import suppress

import psutil

from ..base.metrics import ServerMetrics

log = logging.getLogger(__name__)

# By a pattern in the command line: the name, and whether Ray works without it.
_KINDS = (
    (re.compile(r"^\S*/raylet( |$)"), "raylet", False),
    (re.compile(r"^\S*/gcs_server( |$)"), "control server (GCS)", False),
    (re.compile(r"ray::\w+Agent|/agent(/main)?\.py"), "agent", False),
    (re.compile(r"/log_monitor\.py"), "log monitor", True),
    (re.compile(r"/autoscaler/\S*monitor\.py"), "autoscaler monitor", True),
    (re.compile(r"/dashboard\.py"), "dashboard", True),
)
_CENSUS_SECONDS = 2.0


class RayProcesses:
    """Those that this process has started since the construction, and all below them."""

    def __init__(self) -> None:
        self._earlier = set(psutil.Process().children())
        self._named: dict[psutil.Process, tuple[str, bool]] = {}
        self._workers: set[psutil.Process] = set()
        self._stopped_for: dict[psutil.Process, float] = {}
        self._since_census = 0.0

    def find(self) -> None:
        """Note what Ray has started."""
        for child in set(psutil.Process().children()) - self._earlier:
            for process in [child, *_below(child)]:
                with suppress(psutil.Error):
                    command = " ".join(process.cmdline()[:3])
                    for pattern, name, spare in _KINDS:
                        if pattern.search(command):
                            self._named.setdefault(process, (name, spare))
        self._take_census()

    @property
    def agents(self) -> list[int]:
        """Alone of Ray's processes, these would outlast a SIGKILL of this one by a minute."""
        return [process.pid for process, (name, _) in self._named.items() if name == "agent"]

    def check(
        self, seconds: float, patience: float, actors: Container[int], metrics: ServerMetrics
    ) -> str | None:
        """Let time pass, and end what has long been stopped. Returns why Ray is lost, if it is.

        The processes whose ids are in `actors` are left to their Wards.
        """
        self._since_census += seconds
        if self._since_census >= _CENSUS_SECONDS:
            self._take_census()
        statuses = {process: _status(process) for process in [*self._named, *self._workers]}
        self._stopped_for = {
            process: self._stopped_for.get(process, 0) + seconds
            for process, status in statuses.items()
            if status == psutil.STATUS_STOPPED and process.pid not in actors
        }
        for process in self._workers:
            if self._stopped_for.get(process, 0) >= patience:
                log.error(
                    "a Ray worker has frozen, and is ended", extra={"frozen_pid": process.pid}
                )
                metrics.freezes.labels("task").inc()
                _kill([process])
                del self._stopped_for[process]
        for process, (name, spare) in list(self._named.items()):
            frozen = self._stopped_for.get(process, 0) >= patience
            if frozen:
                metrics.freezes.labels("ray").inc()
                _kill([process])
            if frozen or statuses[process] is None:
                cause = f"Ray's {name} has {'frozen' if frozen else 'died'}"
                if not spare:
                    return cause
                log.error("the service goes on without a helper of Ray", extra={"cause": cause})
                metrics.ray_helpers_down.inc()
                del self._named[process]
        return None

    def end(self) -> None:
        """Kill whatever is left. A stopped or orphaned process would not go by itself."""
        self._take_census()
        _kill([*self._named, *self._workers])

    def _take_census(self) -> None:
        self._since_census = 0.0
        found = {process for process in self._workers if _status(process)}
        for process, (name, _) in list(self._named.items()):
            if name == "raylet":
                found.update(_below(process))
        self._workers = found - self._named.keys()


def _below(process: psutil.Process) -> list[psutil.Process]:
    try:
        return process.children(recursive=True)
    except psutil.Error:
        return []


def _status(process: psutil.Process) -> str | None:
    """None once it has ended."""
    with suppress(psutil.Error):
        if process.is_running() and (status := process.status()) != psutil.STATUS_ZOMBIE:
            return status
    return None


def _kill(processes: Iterable[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.Error):
            process.kill()
