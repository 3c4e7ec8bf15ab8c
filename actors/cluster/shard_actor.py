"""A shard as a Ray actor."""

import itertools
import os
import pickle
import threading
import traceback
from typing import NamedTuple

import psutil
import ray
from ray._private.utils import get_num_cpus  # Knows of a container's CPU quota.

from ..base.errors import ShardLost
from . import wire
from .vitals import Heartbeat

PROTOCOL = 4
"""Ray would deliver arrays read-only. Under this pickle protocol they always arrive writable."""


class Whereabouts(NamedTuple):
    """The process that runs a shard."""

    node: str
    pid: int
    cores: int
    resident_bytes: int
    wire: str | None
    claim: str | None


class ShardActor(Heartbeat):
    """A shard that obeys only the transport that last claimed it.

    Ray restarts it empty and unclaimed, so it can never answer from missing data.
    """

    def __init__(self) -> None:
        self._held: tuple[str | None, object] = None, None
        """The claim and its shard. A call under way keeps the shard with which it began."""
        self._calls = itertools.count()
        self._wire = wire.listen(self.call)
        self._node = ray.get_runtime_context().get_node_id()
        self._cores = max(1, int(get_num_cpus(override_docker_cpu_warning=True)))

    def whereabouts(self) -> Whereabouts:
        """Where this runs, and for whom."""
        resident = psutil.Process().memory_info().rss
        claim = self._held[0]
        return Whereabouts(self._node, os.getpid(), self._cores, resident, self._wire, claim)

    def claim(self, claim: str, number: int, count: int, threads: int) -> None:
        """Start afresh as shard `number` of `count`."""
        # Numba is slow to import, and only the actor needs it.
        from ...core.shards.shard import Shard

        self._held = claim, Shard(number, count, threads)

    def call(self, message: bytes) -> bytes:
        """Run a pickled claim, method name and arguments. Returns the result and the error."""
        self._in_hand = next(self._calls), threading.get_native_id()
        try:
            claim, method, arguments = pickle.loads(message)
            return pickle.dumps((getattr(self._shard(claim), method)(*arguments), None), PROTOCOL)
        except Exception as error:
            error.add_note(traceback.format_exc())
            return pickle.dumps((None, error), PROTOCOL)
        finally:
            self._in_hand = None

    def _shard(self, claim: str) -> object:
        holder, shard = self._held
        if claim != holder:
            raise ShardLost("a shard was restarted")
        return shard
