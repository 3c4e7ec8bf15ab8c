"""The serving process's hold on the actors: it starts them, calls them and follows their health."""

import asyncio
import itertools
import pickle
import time
from contextlib import suppress
from typing import Any

import ray
from ray.exceptions import GetTimeoutError, RayError, RayTaskError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from ...core.base import limits
from ...core.base.errors import SeedstreamError, UnavailableError
from ...core.model.dataset import Dataset
from ...core.model.settings import Settings
from ..base.plan import Plan, Pulse
from . import ingestor_actor, startup, wire
from .coordinator_actor import CoordinatorActor
from .health import Health
from .shard_actor import ShardActor
from .vitals import Heartbeat, Identity
from .ward import Ward
from .watchdog import RayActor, Watchdog

# A thread for every request that HTTP admits, and some for probes, followers and the ingestor.
_THREADS = 2 * limits.CONCURRENT_REQUESTS + 48
# For the other actors: a call that takes long must leave room for heartbeats and checks.
_FEW_THREADS = 8
# Each holds a file descriptor here, and one with a thread in the coordinator.
_IDLE_WIRES = 32
_PULSE_PERIOD = 1.0
_SILENCE = 30
_RETRY = 0.2
_STOP_WAIT = 20
_RESTARTING = "recovering: the coordinator has died"


class IngestorActor(ingestor_actor.IngestorActor, Heartbeat):
    """The ingestor, answering heartbeats."""


class Supervisor:
    """Ray restarts any actor that dies, and each restores itself. All end with this process.

    A Watchdog ends those that freeze. The coordinator and the ingestor stay on this node, with the
    data folder and the TLS files.
    """

    def __init__(self, plan: Plan, health: Health) -> None:
        self._health = health
        self._address: str | None = None
        self._idle: list[wire.Wire] = []
        self._tickets = itertools.count()
        self._waits: set[asyncio.Timeout] = set()
        self._loop: asyncio.AbstractEventLoop | None = None
        self._stopped = False
        self._actors: dict[str, Any] = {}
        self._wards: list[Ward] = []
        self._plan = plan
        here = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=False)
        for number in range(plan.shards):
            self._start(ShardActor, "shard", number, "SPREAD", startup.SLIVER_OF_A_CORE)
        self._coordinator = self._start(CoordinatorActor, "coordinator", 0, here)
        if plan.kafka is not None and plan.kafka.topics:
            self._start(IngestorActor, "ingestor", 0, here)
        self._watchdog = Watchdog(
            self._wards, startup.private_ray(), health, plan.freeze_seconds, self._give_up_on
        )

    def await_ready(self, settings: Settings, dataset: Dataset | None) -> None:
        """Block until queries are answered. An empty store is given this network."""
        seen = begun = None
        while True:
            try:
                pulse: Pulse = self._await(self._coordinator.pulse.remote(seen, _PULSE_PERIOD))
                if pulse.failure is not None:
                    raise SeedstreamError(pulse.failure)
                if pulse.unready is None:
                    break
                self._health.state = pulse.unready
                if begun != pulse.revision[0]:
                    self._await(self._coordinator.call.remote("begin", settings, dataset))
                seen, begun = pulse.revision, pulse.revision[0]
            except RayError:
                time.sleep(_RETRY)
        self._watchdog.await_first_beats()

    async def call(self, method: str, *arguments: Any) -> Any:
        """Run a method of the Coordinator, and raise what it raises.

        Cancelling this gives up the work too, if it is a query or has not begun.
        """
        if not self._health.takes_calls:
            raise UnavailableError(f"the service is {self._health.unready or 'stopping'}")
        ticket = next(self._tickets)
        try:
            async with asyncio.timeout(None) as wait:
                self._waits.add(wait)
                try:
                    result = await self._send(ticket, method, *arguments)
                finally:
                    self._waits.discard(wait)
        except asyncio.CancelledError:
            if not self._stopped and not self._watchdog.ray_lost:
                self._coordinator.abandon.remote(ticket)
            raise
        except RayTaskError:
            raise
        except (RayError, OSError):  # TimeoutError is one.
            raise UnavailableError(f"the service is {_RESTARTING}") from None
        if isinstance(result, Exception):
            raise result
        return result

    async def follow(self) -> None:
        """Keep the Health up to date, until cancelled or `stop`."""
        self._loop = asyncio.get_running_loop()
        seen = None
        while not self._stopped and not self._watchdog.ray_lost:
            try:
                async with asyncio.timeout(_SILENCE):
                    pulse: Pulse = await self._coordinator.pulse.remote(seen, _PULSE_PERIOD)
            except TimeoutError:
                self._health.lose("stalled: the coordinator does not respond")
            except RayError:
                seen = None
                if not self._stopped:
                    self._health.lose(_RESTARTING)
                    await asyncio.sleep(_RETRY)
            else:
                seen = pulse.revision
                if pulse.wire != self._address:
                    self._address, self._idle = pulse.wire, []
                self._health.take(pulse)

    def restart_coordinator(self) -> None:
        """Have it start afresh from the data folder. Returns at once, in any thread."""
        RayActor(self._coordinator).kill()

    def stop_ingesting(self) -> None:
        """Let the ingestor finish its batch and mirror its offsets."""
        if "ingestor" in self._actors and not self._watchdog.ray_lost:
            with suppress(RayError):
                ray.get(self._actors["ingestor"].stop.remote(), timeout=_STOP_WAIT)

    def stop(self) -> None:
        """Close the store and end every actor. Another Supervisor may then start."""
        if self._stopped:
            return
        self._stopped = True
        if self._health.reachable and not self._watchdog.ray_lost:
            with suppress(RayError):
                ray.get(self._coordinator.call.remote("close"), timeout=_STOP_WAIT)
        self._watchdog.stop()
        self._health.reachable, self._health.state = False, "stopping"
        for connection in self._idle:
            connection.socket.close()
        if not self._watchdog.ray_lost:
            startup.within(_STOP_WAIT, self._end_actors)

    def _start(self, actor: type, kind: str, number: int, where: Any, cores: float = 0) -> Any:
        """Actors find one another by name. Names are private to this service's Ray job."""
        name = self._plan.shard_names[number] if kind == "shard" else kind
        remote: Any = ray.remote(num_cpus=cores, max_restarts=-1)(actor)
        handle = self._actors[name] = remote.options(
            name=name,
            scheduling_strategy=where,
            max_concurrency=_THREADS if kind == "coordinator" else _FEW_THREADS,
        ).remote(*([] if kind == "shard" else [self._plan]))
        node = ray.get_runtime_context().get_node_id()
        self._wards.append(Ward(kind, number, RayActor(handle), node, self._plan.freeze_seconds))
        return handle

    def _end_actors(self) -> None:
        for actor in reversed(self._actors.values()):
            ray.kill(actor)
        for name in self._actors:
            with suppress(ValueError):  # Once the name is free.
                while ray.get_actor(name):
                    time.sleep(_RETRY)

    def _await(self, reply: Any) -> Any:
        while self._health.failure is None:
            with suppress(GetTimeoutError):
                return ray.get(reply, timeout=_PULSE_PERIOD)
        raise SeedstreamError(self._health.failure)

    async def _send(self, *call: Any) -> Any:
        idle = self._idle
        connection = idle.pop() if idle else wire.connect(self._address)
        if connection is None:
            return await self._coordinator.serve.remote(*call)
        try:
            reply = await connection.exchange(pickle.dumps(call))
        except BaseException:
            connection.socket.close()  # A late reply must not meet the next call.
            raise
        if len(idle) < _IDLE_WIRES:
            idle.append(connection)
        else:
            connection.socket.close()
        return pickle.loads(reply)

    def _give_up_on(self, ward: Ward, process: Identity | None, fate: str) -> None:
        """End the calls that wait for an actor, also if its process cannot be ended or reached."""
        if ward.kind == "shard":
            self._coordinator.give_up_on.remote(ward.number, process, f"a shard {fate}")
        elif ward.kind == "coordinator" and ward.frozen and self._loop is not None:
            self._loop.call_soon_threadsafe(self._end_waits)

    def _end_waits(self) -> None:
        self._health.lose("recovering: the coordinator had frozen")
        while self._waits:
            self._waits.pop().reschedule(0)
