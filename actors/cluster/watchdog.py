"""Noticing actors that have frozen, and a Ray that has died, from the serving process."""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from typing import Any

import ray
from ray.exceptions import ActorDiedError, ActorUnschedulableError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from ..base.metrics import ACTOR_KINDS
from . import startup, vitals
from .health import Health
from .ray_processes import RayProcesses
from .vitals import Activity, Beat, Identity
from .ward import Ward

log = logging.getLogger(__name__)

_TICK = 0.5
# Readiness fails after this share of the patience.
_SUSPECT = 1 / 3
_RAY_PERIOD = 2.0
# Ray's own clients give up on its control server after this long.
_RAY_SILENCE = 60.0
_STOP_WAIT = 5.0

_look = ray.remote(num_cpus=0, max_retries=0)(vitals.look)


class RayActor:
    """A Ray actor that inherits Heartbeat, as its Ward reaches it."""

    def __init__(self, handle: Any) -> None:
        self._handle = handle

    def beat(self) -> Future[Beat]:
        # If the actor dies, its successor answers.
        reply: Future[Beat] = self._handle.beat.options(max_task_retries=-1).remote().future()
        return reply

    def look(self, identity: Identity) -> Future[Activity | None]:
        there = NodeAffinitySchedulingStrategy(identity.node, soft=False)
        task: Any = _look.options(scheduling_strategy=there)
        reply: Future[Activity | None] = task.remote(identity).future()
        return reply

    def kill(self) -> None:
        startup.within(0, lambda: ray.kill(self._handle, no_restart=False))

    def final_cause(self, error: BaseException) -> str | None:
        if isinstance(error, ActorUnschedulableError):
            return "Ray has lost the node on which it must run"
        if isinstance(error, ActorDiedError) and error.actor_init_failed:
            return str(error).strip().splitlines()[-1]
        return None


class Watchdog:
    """Runs in threads of its own from construction until `stop`.

    It is the deadline of every call between the processes: it ends a callee that has frozen, and
    tells `on_lost`, upon which those who wait for it give up. It tells of a death too.
    """

    def __init__(
        self,
        wards: Sequence[Ward],
        processes: RayProcesses | None,
        health: Health,
        patience: float,
        on_lost: Callable[[Ward, Identity | None, str], None],
    ) -> None:
        self._wards, self._processes, self._health = wards, processes, health
        self._patience, self._on_lost = patience, on_lost
        self._metrics = health.metrics
        self._node = ray.get_runtime_context().get_node_id()
        self._seen: dict[Ward, Beat] = {}
        self._stopped = threading.Event()
        self._ray_silent = 0.0
        self.ray_lost = False
        """Whether Ray has died. A call to it might then never return."""
        # Apart, so that a call to Ray that hangs cannot keep its death from being noticed.
        self._threads = [
            threading.Thread(target=work, name=work.__name__, daemon=True)
            for work in (self._watch_actors, self._watch_ray, self._ask_ray)
        ]
        for thread in self._threads:
            thread.start()

    def await_first_beats(self) -> None:
        """Wait a little, so that the log names the processes of a service that says it is ready."""
        deadline = time.monotonic() + _STOP_WAIT
        needed = {ward for ward in self._wards if ward.kind != "ingestor"}
        while any(ward not in self._seen for ward in needed) and time.monotonic() < deadline:
            time.sleep(_TICK / 10)

    def stop(self) -> None:
        """Stop watching."""
        self._stopped.set()
        for thread in [] if self.ray_lost else self._threads:
            thread.join(_STOP_WAIT)
        self._health.stalled = {}

    def _ticks(self) -> Iterator[float]:
        """The seconds of each tick. A time in which this process did not run either is left out."""
        last = time.monotonic()
        while not self._stopped.wait(_TICK) and not self.ray_lost:
            before, last = last, time.monotonic()
            yield min(last - before, 2 * _TICK)

    def _watch_actors(self) -> None:
        for seconds in self._ticks():
            try:
                for ward in self._wards:
                    self._attend(ward, seconds)
                self._publish()
            except Exception:
                if not self._stopped.is_set():
                    log.exception("cannot watch the actors")

    def _attend(self, ward: Ward, seconds: float) -> None:
        process = ward.identity
        ward.tick(seconds)
        if process is not None and ward.identity != process:
            self._on_lost(ward, process, "has died")
        if ward.failure is not None:
            self._health.fail(ward.failure)
        elif ward.frozen:
            facts = {"frozen": ward.name, "frozen_pid": ward.identity and ward.identity.pid}
            log.error("an actor has frozen, and is being replaced", extra=facts)
            self._metrics.freezes.labels(ward.kind).inc()
            self._on_lost(ward, ward.identity, "had frozen")
            ward.replace()
        elif ward.beat is not None:
            self._see(ward, ward.beat)

    def _see(self, ward: Ward, beat: Beat) -> None:
        before, self._seen[ward] = self._seen.get(ward), beat
        if before is not None and before.identity == beat.identity:
            self._metrics.accept_errors.inc(beat.accept_errors - before.accept_errors)
            return
        self._metrics.accept_errors.inc(beat.accept_errors)
        node, pid, _ = beat.identity
        facts = {"actor": ward.kind, "number": ward.number, "actor_pid": pid, "node": node[:8]}
        if before is None:
            log.info("an actor started", extra=facts)
        else:
            self._metrics.restarts.labels(ward.kind).inc()
            log.warning("an actor was restarted", extra=facts)

    def _publish(self) -> None:
        suspects = [ward for ward in self._wards if ward.idle >= _SUSPECT * self._patience]
        stalled = {ward.name: ward.kind for ward in suspects}
        for name in stalled.keys() - self._health.stalled.keys():
            log.warning("an actor does not respond", extra={"stalled": name})
        self._health.stalled = stalled
        for kind in ACTOR_KINDS:
            silences = [ward.silent for ward in self._wards if ward.kind == kind]
            self._metrics.silence.labels(kind).set(max(silences, default=0))

    def _watch_ray(self) -> None:
        for seconds in self._ticks():
            self._ray_silent += seconds
            self._metrics.silence.labels("ray").set(max(self._ray_silent - _RAY_PERIOD, 0))
            own = self._processes
            actors = {process.pid for ward in self._wards if (process := ward.identity)}
            if own and (cause := own.check(seconds, self._patience, actors, self._metrics)):
                self._lose_ray(cause)
            if self._ray_silent >= _RAY_SILENCE:
                self._lose_ray(f"Ray's control server has not answered for {_RAY_SILENCE:g} s")

    def _ask_ray(self) -> None:
        while not self._stopped.wait(_RAY_PERIOD) and not self.ray_lost:
            try:
                nodes = ray.nodes()  # type: ignore[no-untyped-call]
            except Exception:  # Whatever it is, it counts as silence.
                continue
            self._ray_silent = 0.0
            if not any(node["Alive"] and node["NodeID"] == self._node for node in nodes):
                self._lose_ray("Ray has given up the node on which the service runs")

    def _lose_ray(self, cause: str) -> None:
        self.ray_lost = True
        self._health.fail(f"{cause}. Start the service again: all that it acknowledged is stored")
