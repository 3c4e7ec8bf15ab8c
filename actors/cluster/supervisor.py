"""The serving process's hold on the actors: it starts them, calls them and follows their health."""

import asyncio
import pickle
import time
from contextlib import suppress
from typing import Any

import ray
from ray.exceptions import ActorDiedError, RayError, RayTaskError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from ...core.base import limits
from ...core.base.errors import SeedstreamError, UnavailableError
from ...core.model.dataset import Dataset
from ...core.model.settings import Settings
from ..base.plan import Plan, Pulse
from . import wire
from .coordinator_actor import CoordinatorActor
from .health import Health
from .ingestor_actor import IngestorActor
from .shard_actor import ShardActor
from .startup import SLIVER_OF_A_CORE

# A thread for every request that HTTP admits, and some for probes, followers and the ingestor.
_THREADS = 2 * limits.CONCURRENT_REQUESTS + 48
_PULSE_PERIOD = 1.0
_SILENCE = 30
_RETRY = 0.2
_STOP_WAIT = 20
_RESTARTING = "recovering: the coordinator has died"


class Supervisor:
    """Ray restarts any actor that dies, and each restores itself. All end with this process.

    The coordinator and the ingestor stay on this node, with the data folder and the TLS files.
    """

    def __init__(self, plan: Plan, health: Health) -> None:
        self._health = health
        self._address: str | None = None
        self._idle: list[wire.Wire] = []
        here = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=False)
        self._shards = [
            _start(ShardActor, name, num_cpus=SLIVER_OF_A_CORE, scheduling_strategy="SPREAD")
            for name in plan.shard_names
        ]
        self._coordinator = _start(
            CoordinatorActor,
            "coordinator",
            plan,
            scheduling_strategy=here,
            max_concurrency=_THREADS,
        )
        self._ingestor = None
        if plan.kafka is not None and plan.kafka.topics:
            self._ingestor = _start(IngestorActor, "ingestor", plan, scheduling_strategy=here)

    def await_ready(self, settings: Settings, dataset: Dataset | None) -> None:
        """Block until queries are answered. An empty store is given this network."""
        seen = begun = None
        while True:
            try:
                pulse: Pulse = ray.get(self._coordinator.pulse.remote(seen, _PULSE_PERIOD))
                if pulse.failure is not None:
                    raise SeedstreamError(pulse.failure)
                if pulse.unready is None:
                    return
                if begun != pulse.processes["coordinator", 0]:
                    ray.get(self._coordinator.call.remote("begin", settings, dataset))
                seen, begun = pulse.revision, pulse.processes["coordinator", 0]
            except RayError as error:
                if failure := _failure(error):
                    raise SeedstreamError(failure) from error
                time.sleep(_RETRY)

    async def call(self, method: str, *arguments: Any) -> Any:
        """Run a method of the Coordinator, and raise what it raises."""
        if not self._health.reachable:
            raise UnavailableError(f"the service is {self._health.unready}")
        try:
            result = await self._send(method, *arguments)
        except RayTaskError:
            raise
        except (RayError, OSError):
            raise UnavailableError(f"the service is {_RESTARTING}") from None
        if isinstance(result, Exception):
            raise result
        return result

    async def _send(self, *call: Any) -> Any:
        idle = self._idle
        connection = idle.pop() if idle else wire.connect(self._address)
        if connection is None:
            return await self._coordinator.call.remote(*call)
        try:
            reply = await connection.exchange(pickle.dumps(call))
        except BaseException:
            connection.socket.close()  # A late reply must not meet the next call.
            raise
        idle.append(connection)
        return pickle.loads(reply)

    async def follow(self) -> None:
        """Keep the Health up to date, until cancelled."""
        await asyncio.gather(self._follow_coordinator(), self._follow_ingestor())

    def stop_ingesting(self) -> None:
        """Let the ingestor finish its batch and mirror its offsets."""
        if self._ingestor is not None:
            with suppress(RayError):
                ray.get(self._ingestor.stop.remote(), timeout=_STOP_WAIT)

    def stop(self) -> None:
        """Close the store and end every actor."""
        if self._health.reachable:
            with suppress(RayError):
                ray.get(self._coordinator.call.remote("close"), timeout=_STOP_WAIT)
        for actor in self._ingestor, self._coordinator, *self._shards:
            if actor is not None:
                ray.kill(actor)

    async def _follow_coordinator(self) -> None:
        seen = None
        while True:
            try:
                async with asyncio.timeout(_SILENCE):
                    pulse: Pulse = await self._coordinator.pulse.remote(seen, _PULSE_PERIOD)
            except TimeoutError:
                self._health.lose("stalled: the coordinator does not answer", None)
            except RayError as error:
                seen = None
                self._health.lose(_RESTARTING, _failure(error))
                await asyncio.sleep(_RETRY)
            else:
                seen = pulse.revision
                if pulse.wire != self._address:
                    self._address, self._idle = pulse.wire, []
                self._health.take(pulse)

    async def _follow_ingestor(self) -> None:
        while self._ingestor is not None:
            with suppress(RayError):
                self._health.see("ingestor", 0, ("", await self._ingestor.pid.remote()))
            await asyncio.sleep(_PULSE_PERIOD)


def _start(kind: type, name: str, *arguments: Any, num_cpus: float = 0, **options: Any) -> Any:
    """Actors find one another by name. Names are private to this service's Ray job."""
    actor: Any = ray.remote(num_cpus=num_cpus, max_restarts=-1, **options)(kind)
    return actor.options(name=name).remote(*arguments)


def _failure(error: RayError) -> str | None:
    """Why the coordinator will not come back, if it will not: its constructor has raised."""
    if isinstance(error, ActorDiedError) and error.actor_init_failed:
        return f"the coordinator cannot start: {str(error).strip().splitlines()[-1]}"
    return None
