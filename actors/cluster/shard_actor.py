"""A shard as a Ray actor, which also calls the other shards."""

import gc
import os
import pickle
import threading
import traceback
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, NamedTuple

import psutil
import ray
from ray._private.utils import get_num_cpus  # Knows of a container's CPU quota.

from ...core.base.errors import CostlyQuery, OverBudget, SeedstreamError
from ..base.errors import ShardLost
from . import wire
from .links import PROTOCOL, Links
from .post import Post
from .vitals import Heartbeat

_FORESEEN = SeedstreamError, CostlyQuery, OverBudget, ShardLost
_RESTARTED = "a shard was restarted"


class Whereabouts(NamedTuple):
    """The process that runs a shard."""

    node: str
    pid: int
    cores: int
    resident_bytes: int
    wire: str | None
    claim: str | None
    peer_bytes: int
    """What it has sent to other shards, and got as their replies, under that claim."""


class Claim(NamedTuple):
    """What makes actors the shards of one engine, until the next claim."""

    name: str
    actors: Sequence[Any]
    addresses: Sequence[str | None]
    keep: bool
    """Whether an actor that holds a shard keeps it."""


class Peers:
    """All shards as one of them reaches them, under one claim. It is a Shards.

    Once the claim has ended, whatever waits for another shard raises ShardLost.
    """

    connected = True

    def __init__(self, claim: Claim, number: int, shard: Any, turn: threading.Lock) -> None:
        self.claim, self.count, self.shard, self.turn = claim.name, len(claim.actors), shard, turn
        self.in_hand: tuple[int, int] | None = None
        self._number = number
        # A shard that is in a call reads no more from that wire, so parcels have their own.
        self._calls, posts = Links(claim.name, claim.actors), Links(claim.name, claim.actors)
        self._calls.addresses = posts.addresses = claim.addresses
        self.post = Post(posts, number, self.count)
        self._stretches = 0

    @property
    def traffic(self) -> int:
        """The bytes of the exchanges that this shard began."""
        return self._calls.bytes + self.post.links.bytes

    def obey(self, method: str, arguments: tuple[Any, ...]) -> Any:
        """Run a call from another process. One of an earlier claim finishes first."""
        if method == "fail":
            return self.post.fail(*arguments)
        with self.turn:
            if self._calls.lost is not None:
                raise ShardLost(self._calls.lost)
            self._resume()
            try:
                return self._run(method, arguments)
            finally:
                self.in_hand = None

    def call(self, method: str, arguments: Sequence[tuple[Any, ...] | None]) -> list[Any]:
        """Call all shards at once, this one directly. None skips a shard."""
        others = {n: given for n, given in enumerate(arguments) if given is not None}
        own, results = others.pop(self._number, None), {}
        with self._waiting():
            sent = self._calls.send(method, others)
        try:
            if own is not None:
                results[self._number] = self._run(method, own)
        except Exception:
            with self._waiting(), suppress(Exception):  # No reply may be left for the next call.
                self._calls.receive(sent)
            raise
        with self._waiting():
            results |= self._calls.receive(sent)
        return [results.get(number) for number in range(self.count)]

    def end(self) -> None:
        """End the claim."""
        self._calls.cut(_RESTARTED)
        self.post.end(_RESTARTED)

    def _run(self, method: str, arguments: tuple[Any, ...]) -> Any:
        if method == "coordinate":
            return self._coordinate(*arguments)
        if method == "together":
            return self._converse(*arguments)
        return getattr(self.shard, method)(*arguments)

    def _coordinate(self, coordination: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        from ...core.shards.steps import LocalShards

        return coordination(self if self.count > 1 else LocalShards([self.shard]), *arguments)

    def _converse(self, step: Callable[..., Generator[Any, Any, Any]], *arguments: Any) -> Any:
        try:
            conversation, heard = step(self.shard, *arguments), None
            while True:
                parcels = conversation.send(heard)
                with self._waiting():
                    heard = self.post.swap(parcels)
        except StopIteration as end:
            return end.value
        except Exception as error:
            self.post.give_up(_explained(error))
            raise

    @contextmanager
    def _waiting(self) -> Iterator[None]:
        """To wait for another shard is no sign of having frozen."""
        self.in_hand = None
        try:
            yield
        finally:
            self._resume()

    def _resume(self) -> None:
        self._stretches += 1
        self.in_hand = self._stretches, threading.get_native_id()


class ShardActor(Heartbeat):
    """A shard that obeys only those who name its latest claim.

    Ray restarts it empty and unclaimed, so it can never answer from missing data.
    """

    def __init__(self) -> None:
        self._peers: Peers | None = None
        self._claiming = threading.Lock()
        self._wire = wire.listen(self._reply)
        self._node = ray.get_runtime_context().get_node_id()
        self._cores = max(1, int(get_num_cpus(override_docker_cpu_warning=True)))

    def whereabouts(self) -> Whereabouts:
        """Where this runs, and for whom."""
        peers, resident = self._peers, psutil.Process().memory_info().rss
        held = (peers.claim, peers.traffic) if peers else (None, 0)
        return Whereabouts(self._node, os.getpid(), self._cores, resident, self._wire, *held)

    def claim(self, claim: Claim, number: int, threads: int) -> bool:
        """Be this shard from now on. Says whether it starts empty."""
        with self._claiming:
            old = self._peers
            if old is not None:
                old.end()
            if old is not None and claim.keep:
                self._peers = Peers(claim, number, old.shard, old.turn)
                return False
            shard = self._new_shard(number, len(claim.actors), threads)
            self._peers = Peers(claim, number, shard, threading.Lock())
            if old is not None:
                del old
                gc.collect()  # An error's traceback may hold the old shard, in a cycle.
            return True

    def call(self, message: bytes) -> bytes:
        """Run a pickled claim, method name and arguments. Returns the result and the error."""
        reply = self._reply(message)
        if callable(reply):
            reply(None)
        return reply if isinstance(reply, bytes) else pickle.dumps((None, None), PROTOCOL)

    def _reply(self, message: bytes) -> bytes | Callable[[wire.Wire | None], None] | None:
        """`call`, over the wire. A parcel gets no reply, and is delivered with its wire."""
        method = None
        try:
            claim, method, arguments = pickle.loads(message)
            peers = self._peers
            if peers is None or claim != peers.claim:
                raise ShardLost(_RESTARTED)
            if method == "post":
                return partial(peers.post.deliver, *arguments)
            return pickle.dumps((peers.obey(method, arguments), None), PROTOCOL)
        except Exception as error:
            return None if method == "post" else pickle.dumps((None, _explained(error)), PROTOCOL)

    def _new_shard(self, number: int, count: int, threads: int) -> object:
        # Numba is slow to import, and only the actor needs it.
        from ...core.shards.shard import Shard

        return Shard(number, count, threads)

    def _in_hand(self) -> tuple[int, int] | None:
        return None if (peers := self._peers) is None else peers.in_hand


def _explained(error: Exception) -> Exception:
    """The error that is being handled, with its traceback if that is news: a pickle drops it."""
    if not isinstance(error, _FORESEEN) and not hasattr(error, "__notes__"):
        error.add_note(traceback.format_exc())
    return error
