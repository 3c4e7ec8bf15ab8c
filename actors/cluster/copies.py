"""Costly work, run as Ray tasks on a copy of the network so that events and `rr` flow on."""

import gc
import pickle
import threading
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

import ray
from ray.exceptions import RayError, RayTaskError

from ...core.base import limits
from ...core.base.errors import UnavailableError
from ...core.engine.engine import Engine
from ...streams.store import decode_state, state_parts
from ..base import callers, memory
from ..base.errors import AbandonedError, BusyError, DeadlineError
from ..base.metrics import CoordinatorMetrics
from ..live.ledger import Ledger
from ..live.views import EngineView
from .startup import SLIVER_OF_A_CORE

_Result = TypeVar("_Result")
# Each running task holds the whole network in one process.
_RUNNING = 2
# A copy is kept this long after its last use, for the next query at the same version.
_KEEP_SECONDS = 60


@dataclass
class _Copy:
    """One version in Ray's object store. Ray fetches these references only on request."""

    version: int
    parts: list[Any]
    """The encoded state, in pieces."""
    cache: Any = None
    """What methods have worked out for this version, such as core numbers."""
    name: str = field(default_factory=lambda: uuid.uuid4().hex)


class _Expiry:
    """Calls `expire` once `renew` has not been called for as long as a copy is kept."""

    def __init__(self, expire: Callable[[], None]) -> None:
        self._expire = expire
        self._timer: threading.Timer | None = None
        self._lock = threading.Lock()

    def renew(self) -> None:
        with self._lock:
            if self._timer is not None:
                self._timer.cancel()
            self._timer = threading.Timer(_KEEP_SECONDS, self._expire)
            self._timer.daemon = True
            self._timer.start()


class RayCopies:
    """Runs jobs as tasks, under a deadline. The state is taken once for each version."""

    def __init__(self, ledger: Ledger, timeout: float, metrics: CoordinatorMetrics) -> None:
        self._ledger = ledger
        self._timeout = timeout
        self._metrics = metrics
        self._admitted = threading.Semaphore(limits.COSTLY_QUERIES)
        self._running = threading.Semaphore(_RUNNING)
        self._copying = threading.Lock()
        self._copy: _Copy | None = None
        self._expiry = _Expiry(self._drop)

    def run(self, job: Callable[[EngineView], _Result]) -> _Result:
        """`job` on a copy of the current version.

        Its process is ended at the deadline, or as soon as the caller has left.
        """
        deadline = time.monotonic() + self._timeout
        if not self._admitted.acquire(blocking=False):
            raise BusyError(f"{limits.COSTLY_QUERIES} costly queries are under way already")
        try:
            if not callers.wait(partial(self._running.acquire, True), self._timeout):
                raise BusyError("earlier costly queries are still running")
            try:
                callers.check()
                with self._metrics.copies.track_inprogress():
                    return self._run(job, self._current(), deadline)
            except AbandonedError:
                self._drop()
                raise
            finally:
                self._running.release()
                self._expiry.renew()
        finally:
            self._admitted.release()

    def _drop(self) -> None:
        """Let go of the copy. A task that is running holds it too."""
        with self._copying:
            self._copy = None
        memory.release_here()

    def _current(self) -> _Copy:
        with self._copying:
            if self._copy is None or self._copy.version != self._ledger.version:
                self._copy = None
                with self._ledger.frozen() as state:
                    parts = []
                    for part in filter(len, state_parts(state)):
                        callers.check()
                        parts.append(ray.put(bytes(part)))
                self._copy = _Copy(state.header.version, parts)
            return self._copy

    def _run(self, job: Callable[[EngineView], _Result], copy: _Copy, deadline: float) -> _Result:
        self._metrics.costly_queries.inc()
        call = _task.remote(job, copy)
        reply, done = call.future(), threading.Event()
        reply.add_done_callback(lambda _: done.set())
        try:
            if not callers.wait(done.wait, deadline - time.monotonic()):
                raise DeadlineError(
                    f"the query was given up after {self._timeout:g} s. Use a quicker method or "
                    "fewer simulations, or start the service with a longer --query-timeout"
                )
        except BaseException:
            ray.cancel(call, force=True)
            raise
        result: _Result
        try:
            result, cache = reply.result()
        except RayTaskError as error:
            raise error.cause from error
        except RayError as error:
            raise UnavailableError("the process that ran the query died") from error
        if cache is not None:
            copy.cache = ray.put(cache)
        return result


def _forget() -> None:
    _kept.clear()
    gc.collect()
    memory.release_here()


# What a worker holds between tasks.
_kept: dict[str, EngineView] = {}
_kept_expiry = _Expiry(_forget)


def run_on_copy(job: Callable[[EngineView], _Result], copy: _Copy) -> tuple[_Result, bytes | None]:
    """The task. Beside the result it returns the methods' cache, if that has grown."""
    view = _kept.get(copy.name)
    if view is None:
        _kept.clear()
        view = _kept[copy.name] = EngineView(_engine_of(copy), {})
    assert view.cache is not None
    if copy.cache is not None:
        view.cache.update(pickle.loads(ray.get(copy.cache)))
    known = set(view.cache)
    try:
        result = job(view)
    finally:
        _kept_expiry.renew()
    return result, None if set(view.cache) == known else pickle.dumps(view.cache, protocol=4)


def _engine_of(copy: _Copy) -> Engine:
    encoded = bytearray()
    for part in copy.parts:
        encoded += ray.get(part)
    return Engine.restore(decode_state(encoded))


@ray.remote(num_cpus=SLIVER_OF_A_CORE, max_retries=0)
def _task(job: Any, copy: _Copy) -> Any:
    # Ray ships a task's code by value, with its own copy of any global that it names. Calling on
    # to an ordinary function is what lets `_kept` last from one task to the next.
    return run_on_copy(job, copy)
