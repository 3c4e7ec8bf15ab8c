"""Shards as Ray actors, and the transport through which the engine calls them."""

import os
import pickle
import uuid
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import psutil
import ray
from ray._private.utils import get_num_cpus  # Knows of a container's CPU quota.
from ray.exceptions import RayError, RayTaskError

from .errors import ShardLost
from .metrics import CoordinatorMetrics

# Ray would deliver arrays read-only. Under this pickle protocol they always arrive writable.
_PROTOCOL = 4


class Whereabouts(NamedTuple):
    """The process that runs a shard."""

    node: str
    pid: int
    cores: int
    resident_bytes: int


class ShardActor:
    """A shard that obeys only the transport that last claimed it.

    Ray restarts it empty and unclaimed, so it can never answer from missing data.
    """

    def __init__(self) -> None:
        self._claim: str | None = None
        self._shard: object = None
        self._node = ray.get_runtime_context().get_node_id()
        self._cores = max(1, int(get_num_cpus(override_docker_cpu_warning=True)))

    def whereabouts(self, claim: str | None = None) -> Whereabouts:
        """Where this runs. Given a claim, raises ShardLost unless it still holds."""
        if claim is not None:
            self._check(claim)
        return Whereabouts(self._node, os.getpid(), self._cores, psutil.Process().memory_info().rss)

    def claim(self, claim: str, number: int, count: int, threads: int) -> None:
        """Start afresh as shard `number` of `count`."""
        from ..core.shard import Shard  # Numba is slow to import, and only the actor needs it.

        self._claim, self._shard = claim, Shard(number, count, threads)

    def call(self, claim: str, message: bytes) -> bytes:
        """Run a pickled method name and arguments, and return the pickled result."""
        self._check(claim)
        method, arguments = pickle.loads(message)
        return pickle.dumps(getattr(self._shard, method)(*arguments), _PROTOCOL)

    def _check(self, claim: str) -> None:
        if claim != self._claim:
            raise ShardLost("a shard was restarted")


class RayShards:
    """The engine's Shards protocol over actors. Any method raises ShardLost if one has died."""

    def __init__(
        self, actors: Sequence[Any], threads: int | None, metrics: CoordinatorMetrics
    ) -> None:
        self.count = len(actors)
        self.whereabouts: list[Whereabouts] = []
        """As last seen."""
        self._actors = actors
        self._threads = threads
        self._metrics = metrics
        self._claim = ""

    def claim(self) -> None:
        """Empty every shard, and have it ignore whoever used it before."""
        self._claim = uuid.uuid4().hex
        self.whereabouts = _gather([actor.whereabouts.remote() for actor in self._actors])
        neighbours = Counter(place.node for place in self.whereabouts)
        calls = []
        for number, (actor, place) in enumerate(zip(self._actors, self.whereabouts, strict=True)):
            threads = self._threads or max(1, place.cores // neighbours[place.node])
            calls.append(actor.claim.remote(self._claim, number, self.count, threads))
        _gather(calls)

    def check(self) -> None:
        """Make sure that every shard still holds its part."""
        places = _gather([actor.whereabouts.remote(self._claim) for actor in self._actors])
        self.whereabouts = places
        for number, place in enumerate(places):
            self._metrics.shard_memory.labels(number).set(place.resident_bytes)

    def call(self, method: str, arguments: Sequence[tuple[Any, ...] | None]) -> list[Any]:
        """Call all shards at once. None skips a shard, whose result is then None."""
        calls, traffic = {}, 0
        for number, given in enumerate(arguments):
            if given is not None:
                message = pickle.dumps((method, given), _PROTOCOL)
                calls[number] = self._actors[number].call.remote(self._claim, message)
                traffic += len(message)
        results: list[Any] = [None] * self.count
        for number, reply in zip(calls, _gather(list(calls.values())), strict=True):
            results[number] = pickle.loads(reply)
            traffic += len(reply)
        self._metrics.shard_messages.inc(len(calls))
        self._metrics.shard_traffic.inc(traffic)
        return results


def _gather(calls: list[Any]) -> list[Any]:
    try:
        return ray.get(calls)
    except RayTaskError as error:
        raise error.cause from error
    except RayError as error:
        raise ShardLost("a shard has died") from error
