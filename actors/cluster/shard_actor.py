"""Shards as Ray actors, and the transport through which the engine calls them."""

import os
import pickle
import traceback
import uuid
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import psutil
import ray
from ray._private.utils import get_num_cpus  # Knows of a container's CPU quota.
from ray.exceptions import RayError, RayTaskError

from ..base.errors import ShardLost
from ..base.metrics import CoordinatorMetrics
from . import wire

# Ray would deliver arrays read-only. Under this pickle protocol they always arrive writable.
_PROTOCOL = 4


class Whereabouts(NamedTuple):
    """The process that runs a shard."""

    node: str
    pid: int
    cores: int
    resident_bytes: int
    wire: str | None


class ShardActor:
    """A shard that obeys only the transport that last claimed it.

    Ray restarts it empty and unclaimed, so it can never answer from missing data.
    """

    def __init__(self) -> None:
        self._held: tuple[str | None, object] = None, None
        """The claim and its shard. A call under way keeps the shard with which it began."""
        self._wire = wire.listen(self.call)
        self._node = ray.get_runtime_context().get_node_id()
        self._cores = max(1, int(get_num_cpus(override_docker_cpu_warning=True)))

    def whereabouts(self, claim: str | None = None) -> Whereabouts:
        """Where this runs. Given a claim, raises ShardLost unless it still holds."""
        if claim is not None:
            self._shard(claim)
        resident = psutil.Process().memory_info().rss
        return Whereabouts(self._node, os.getpid(), self._cores, resident, self._wire)

    def claim(self, claim: str, number: int, count: int, threads: int) -> None:
        """Start afresh as shard `number` of `count`."""
        from ...core.shards.shard import (
            Shard,  # Numba is slow to import, and only the actor needs it.
        )

        self._held = claim, Shard(number, count, threads)

    def call(self, message: bytes) -> bytes:
        """Run a pickled claim, method name and arguments. Returns the result and the error."""
        try:
            claim, method, arguments = pickle.loads(message)
            return pickle.dumps((getattr(self._shard(claim), method)(*arguments), None), _PROTOCOL)
        except Exception as error:
            error.add_note(traceback.format_exc())
            return pickle.dumps((None, error), _PROTOCOL)

    def _shard(self, claim: str) -> object:
        holder, shard = self._held
        if claim != holder:
            raise ShardLost("a shard was restarted")
        return shard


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
        self._wires: list[wire.Wire | None] = []

    def claim(self) -> None:
        """Empty every shard, and have it ignore whoever used it before."""
        self._claim = uuid.uuid4().hex
        self.whereabouts = _gather([actor.whereabouts.remote() for actor in self._actors])
        for old in filter(None, self._wires):
            old.socket.close()
        self._wires = [wire.connect(place.wire) for place in self.whereabouts]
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
        # Arguments that go to several shards are pickled once.
        distinct = {id(given): given for given in arguments if given is not None}
        pickled = {
            key: pickle.dumps((self._claim, method, given), _PROTOCOL)
            for key, given in distinct.items()
        }
        messages = {n: pickled[id(given)] for n, given in enumerate(arguments) if given is not None}
        replies = self._exchange(messages)
        self._metrics.shard_messages.inc(len(messages))
        self._metrics.shard_traffic.inc(sum(map(len, [*messages.values(), *replies.values()])))
        results: list[Any] = [None] * self.count
        for number, reply in replies.items():
            results[number], error = pickle.loads(reply)
            if error is not None:
                raise error
        return results

    def _exchange(self, messages: dict[int, bytes]) -> dict[int, bytes]:
        near = {number: own for number in messages if (own := self._wires[number])}
        far = {n: self._actors[n].call.remote(messages[n]) for n in messages if n not in near}
        try:
            for number, connection in near.items():
                connection.send(messages[number])
            replies = {number: connection.receive() for number, connection in near.items()}
        except OSError as error:
            raise ShardLost("a shard has died") from error
        return replies | dict(zip(far, _gather(list(far.values())) if far else [], strict=True))


def _gather(calls: list[Any]) -> list[Any]:
    try:
        return ray.get(calls)
    except RayTaskError as error:
        raise error.cause from error
    except RayError as error:
        raise ShardLost("a shard has died") from error
