"""How one process reaches the shards: over a wire where there is one, and else through Ray."""

import pickle
from collections.abc import Mapping, Sequence
from typing import Any

import ray
from ray.exceptions import GetTimeoutError, RayError, RayTaskError

from ..base.errors import ShardLost
from . import wire

PROTOCOL = 4
"""Ray would deliver arrays read-only. Under this pickle protocol they always arrive writable."""

DIED = "a shard has died"
_LOOK_SECONDS = 0.25


class Links:
    """One exchange at a time. Once a shard is lost, every method raises ShardLost for good.

    An exchange waits for as long as the shards work, and until `cut` for one that has frozen.
    """

    def __init__(self, claim: str, actors: Sequence[Any]) -> None:
        self.claim = claim
        self.addresses: Sequence[str | None] = [None] * len(actors)
        """Of the shards' wires, each of which is connected at its first use."""
        self.messages = self.bytes = 0
        """What has been sent so far; for bytes, also what was received."""
        self.lost: str | None = None
        """What befell a shard."""
        self._actors = actors
        self._wires: dict[int, wire.Wire | None] = {}

    def cut(self, cause: str) -> None:
        """End the exchange under way, and refuse all later ones. Any thread may call this."""
        self.lost = self.lost or cause
        for connection in filter(None, list(self._wires.values())):
            connection.cut()

    def pack(self, method: str, arguments: Mapping[int, tuple[Any, ...]]) -> dict[int, bytes]:
        """The messages that call a method on some shards, by their numbers."""
        # Arguments that go to several shards are pickled once.
        distinct = {id(given): given for given in arguments.values()}
        pickled = {
            key: pickle.dumps((self.claim, method, given), PROTOCOL)
            for key, given in distinct.items()
        }
        messages = {number: pickled[id(given)] for number, given in arguments.items()}
        self.messages += len(messages)
        self.bytes += sum(map(len, messages.values()))
        return messages

    def send(self, method: str, arguments: Mapping[int, tuple[Any, ...]]) -> dict[int, Any]:
        """Call a method on some shards. Returns what `receive` needs."""
        return {n: self._send(n, message) for n, message in self.pack(method, arguments).items()}

    def receive(self, sent: Mapping[int, Any]) -> dict[int, Any]:
        """The results. What a shard raised is raised once all have replied."""
        replies = {number: self._receive(call) for number, call in sent.items()}
        self.bytes += sum(map(len, replies.values()))
        results = {}
        for number, reply in replies.items():
            results[number], error = pickle.loads(reply)
            if error is not None:
                raise error
        return results

    def post(self, messages: Mapping[int, bytes]) -> dict[wire.Wire, bytes]:
        """Send messages that get no reply, but return those for wires that are in use already."""
        kept, calls = {}, []
        for number, message in messages.items():
            if (connection := self._wires.get(number)) is not None:
                kept[connection] = message
            else:
                calls.append(self._send(number, message))
        for call in calls:
            if not isinstance(call, wire.Wire):
                self.await_ray(call)
        return kept

    def tell(self, method: str, arguments: Mapping[int, tuple[Any, ...]]) -> None:
        """Call a method through Ray, whatever state the wires are in, and do not wait."""
        for number, message in self.pack(method, arguments).items():
            self._actors[number].call.remote(message)

    def await_ray(self, call: Any) -> Any:
        """The result of a Ray call to a shard."""
        while self.lost is None:
            try:
                return ray.get(call, timeout=_LOOK_SECONDS)
            except GetTimeoutError:
                pass
            except RayTaskError as error:
                raise error.cause from error
            except RayError:
                self.cut(DIED)
        raise ShardLost(self.lost)

    def _send(self, number: int, message: bytes) -> Any:
        if number not in self._wires:
            self._wires[number] = wire.connect(self.addresses[number])
        if self.lost is None:
            if (connection := self._wires[number]) is None:
                return self._actors[number].call.remote(message)
            try:
                connection.send(message)
            except OSError:
                self.cut(DIED)
            else:
                return connection
        raise ShardLost(self.lost)

    def _receive(self, call: Any) -> bytes:
        try:
            return call.receive() if isinstance(call, wire.Wire) else self.await_ray(call)
        except OSError:
            self.cut(DIED)
        raise ShardLost(self.lost)
