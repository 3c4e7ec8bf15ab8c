"""The coordinator as a Ray actor."""

import logging
import os
import pickle
from operator import attrgetter
from typing import Any

import ray

from ...core.base.errors import SeedstreamError
from ...streams.store import Store
from ..base.logs import start_logs
from ..base.metrics import CoordinatorMetrics
from ..base.plan import Plan, Pulse
from . import wire
from .shard_actor import RayShards

log = logging.getLogger(__name__)

# A killed coordinator's lock on the store goes with its process, which may take a moment.
_LOCK_WAIT = 30


class CoordinatorActor:
    """Ray runs its calls in many threads, and after a crash makes it anew from the store."""

    def __init__(self, plan: Plan) -> None:
        # Numba is slow to import, and the serving process, which names this class, needs none.
        from ..coordinator import Coordinator
        from .copies import RayCopies

        start_logs("coordinator", plan.log_level)
        metrics = CoordinatorMetrics()
        self._node = ray.get_runtime_context().get_node_id()
        shard_actors = [ray.get_actor(name) for name in plan.shard_names]
        self._shards = RayShards(shard_actors, plan.threads, metrics)
        self._coordinator = Coordinator(
            plan,
            Store(plan.folder, wait=_LOCK_WAIT),
            self._shards,
            lambda ledger: RayCopies(ledger, plan.query_timeout, metrics),
            metrics,
        )
        self._wire = wire.listen(self._reply)

    def call(self, method: str, *arguments: Any) -> Any:
        """Run a method of the Coordinator. A refusal is returned, which Ray passes on untouched."""
        try:
            return attrgetter(method)(self._coordinator)(*arguments)
        except SeedstreamError as refusal:
            return refusal

    def _reply(self, message: bytes) -> bytes:
        """`call`, over the wire."""
        try:
            return pickle.dumps(self.call(*pickle.loads(message)))
        except Exception as error:
            log.exception("a call failed")
            return pickle.dumps(RuntimeError(f"the coordinator failed: {error!r}"))

    def pulse(self, seen: tuple[int, int] | None, timeout: float) -> Pulse:
        """`Coordinator.pulse`, with the processes."""
        pulse = self._coordinator.pulse(seen, timeout)
        pulse.processes["coordinator", 0] = self._node, os.getpid()
        for number, place in enumerate(self._shards.whereabouts):
            pulse.processes["shard", number] = place.node, place.pid
        return pulse._replace(wire=self._wire)
