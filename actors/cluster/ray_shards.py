"""The transport through which the engine calls the shard actors."""

import pickle
import uuid
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import ray
from ray.exceptions import GetTimeoutError, RayError, RayTaskError

from ..base.errors import ShardLost
from ..base.metrics import CoordinatorMetrics
from . import wire
from .shard_actor import PROTOCOL, Whereabouts

_LOOK_SECONDS = 0.5


class RayShards:
    """The engine's Shards protocol over actors. Any method raises ShardLost if one has died.

    A call waits for as long as the shards work, and until `give_up_on` for one that has frozen.
    """

    def __init__(
        self, actors: Sequence[Any], threads: int | None, metrics: CoordinatorMetrics
    ) -> None:
        self.count = len(actors)
        self._actors = actors
        self._threads = threads
        self._metrics = metrics
        self._claim = ""
        self._places: list[Whereabouts] = []
        self._wires: dict[int, wire.Wire | None] = {}
        self._lost: dict[int, str] = {}
        """What befell each shard that has not answered a call."""

    def claim(self) -> None:
        """Empty every shard, and have it ignore whoever used it before."""
        self._lost = {}
        self._claim = uuid.uuid4().hex
        self._places = self._locate()
        self._enlist(range(self.count))

    def check(self) -> None:
        """Make sure that every shard still holds its part."""
        for number, place in enumerate(self._locate()):
            if place.claim != self._claim:
                raise ShardLost("a shard was restarted")
            self._metrics.shard_memory.labels(number).set(place.resident_bytes)

    def give_up_on(self, number: int, process: tuple[str, int] | None) -> None:
        """Stop waiting for a shard, if it still is in this process. Any thread may call this."""
        if process is None or not self._places or self._places[number][:2] == process:
            self._lost[number] = "a shard had frozen"
            if connection := self._wires.get(number):
                connection.cut()

    def call(self, method: str, arguments: Sequence[tuple[Any, ...] | None]) -> list[Any]:
        """Call all shards at once. None skips a shard, whose result is then None."""
        # Arguments that go to several shards are pickled once.
        distinct = {id(given): given for given in arguments if given is not None}
        pickled = {
            key: pickle.dumps((self._claim, method, given), PROTOCOL)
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

    def _locate(self) -> list[Whereabouts]:
        calls = [actor.whereabouts.remote() for actor in self._actors]
        return [self._await(number, call) for number, call in enumerate(calls)]

    def _enlist(self, numbers: Iterable[int]) -> None:
        neighbours = Counter(place.node for place in self._places)
        calls = {}
        for number in numbers:
            place = self._places[number]
            if old := self._wires.get(number):
                old.socket.close()
            self._wires[number] = wire.connect(place.wire)
            threads = self._threads or max(1, place.cores // neighbours[place.node])
            claim = self._actors[number].claim
            calls[number] = claim.remote(self._claim, number, self.count, threads)
        for number, call in calls.items():
            self._await(number, call)

    def _exchange(self, messages: dict[int, bytes]) -> dict[int, bytes]:
        """Every shard that lives has finished its step when this ends, however it ends."""
        self._raise_if_lost()
        near = {number: own for number in messages if (own := self._wires[number])}
        far = {n: self._actors[n].call.remote(messages[n]) for n in messages if n not in near}
        replies = {}
        for number, connection in near.items():
            with suppress(OSError):  # Receiving then fails too.
                connection.send(messages[number])
        for number in messages:
            try:
                near_by = number in near
                reply = near[number].receive() if near_by else self._await(number, far[number])
            except (OSError, ShardLost):
                self._lost.setdefault(number, "a shard has died")
            else:
                replies[number] = reply
        self._raise_if_lost()
        return replies

    def _raise_if_lost(self) -> None:
        for cause in list(self._lost.values()):
            raise ShardLost(cause)

    def _await(self, number: int, call: Any) -> Any:
        while number not in self._lost:
            try:
                return ray.get(call, timeout=_LOOK_SECONDS)
            except GetTimeoutError:
                pass
            except RayTaskError as error:
                raise error.cause from error
            except RayError as error:
                raise ShardLost("a shard has died") from error
        raise ShardLost(self._lost[number])
