"""The coordinator as a Ray actor."""

import logging
import pickle
import threading
from operator import attrgetter
from typing import Any

import ray

from ...core.base.errors import SeedstreamError
from ...streams.store import Store
from ..base import callers
from ..base.logs import start_logs
from ..base.metrics import CoordinatorMetrics
from ..base.plan import Plan, Pulse
from . import wire
from .ray_shards import RayShards
from .vitals import Heartbeat, Identity

log = logging.getLogger(__name__)

# A killed coordinator's lock on the store goes with its process, which may take a moment.
_LOCK_WAIT = 30
# Word that a caller has left may come before its call or after it, so the latest are remembered.
_ABANDONED_KEPT = 4096


class CoordinatorActor(Heartbeat):
    """Ray runs its calls in many threads, and after a crash makes it anew from the store."""

    def __init__(self, plan: Plan) -> None:
        # Numba is slow to import, and the serving process, which names this class, needs none.
        from ..coordinator import Coordinator
        from .copies import RayCopies

        start_logs("coordinator", plan.log_level)
        metrics = CoordinatorMetrics()
        self._abandoned: dict[int, None] = {}
        self._abandoning = threading.Lock()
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

    def serve(self, ticket: int, method: str, *arguments: Any) -> Any:
        """`call`, for a caller who may `abandon` this ticket."""
        with callers.serving(lambda: ticket in self._abandoned):
            return self.call(method, *arguments)

    def abandon(self, ticket: int) -> None:
        """Give up a call, if it is still waiting or runs on a copy of the network."""
        with self._abandoning:
            self._abandoned[ticket] = None
            if len(self._abandoned) > _ABANDONED_KEPT:
                del self._abandoned[next(iter(self._abandoned))]

    def give_up_on(self, shard: int, process: Identity | None, cause: str) -> None:
        """Stop waiting for a shard that has frozen or died."""
        self._shards.give_up_on(shard, None if process is None else process[:2], cause)

    def pulse(self, seen: tuple[int, int] | None, timeout: float) -> Pulse:
        """`Coordinator.pulse`, with the address of the wire."""
        return self._coordinator.pulse(seen, timeout)._replace(wire=self._wire)

    def _reply(self, message: bytes) -> bytes:
        """`serve`, over the wire."""
        try:
            return pickle.dumps(self.serve(*pickle.loads(message)))
        except Exception as error:
            log.exception("a call failed")
            return pickle.dumps(RuntimeError(f"the coordinator failed: {error!r}"))
