"""Costly work, run as Ray tasks on a copy of the network so that events and `rr` flow on."""

import pickle
import threading
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import ray
from ray.exceptions import GetTimeoutError, RayError, RayTaskError

from ...core.base import limits
from ...core.base.errors import UnavailableError
from ...core.engine.engine import Engine
from ...streams.store import decode_state, encode_state
from ..base.errors import BusyError, DeadlineError
from ..base.metrics import CoordinatorMetrics
from ..live.ledger import Ledger
from ..live.views import EngineView
from .startup import SLIVER_OF_A_CORE

_Result = TypeVar("_Result")
# Each running task holds the whole network in one process.
_RUNNING = 2
# A worker keeps its copy this long, for the next query at the same version.
_KEEP_SECONDS = 60


@dataclass
class _Copy:
    """One version in Ray's object store. Ray fetches these references only on request."""

    version: int
    state: Any
    cache: Any = None
    """What methods have worked out for this version, such as core numbers."""
    name: str = field(default_factory=lambda: uuid.uuid4().hex)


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

    def run(self, job: Callable[[EngineView], _Result]) -> _Result:
        """`job` on a copy of the current version. Past the deadline its process is ended."""
        deadline = time.monotonic() + self._timeout
        if not self._admitted.acquire(blocking=False):
            raise BusyError(f"{limits.COSTLY_QUERIES} costly queries are under way already")
        try:
            if not self._running.acquire(timeout=self._timeout):
                raise BusyError("earlier costly queries are still running")
            try:
                return self._run(job, self._current(), deadline)
            finally:
                self._running.release()
        finally:
            self._admitted.release()

    def _current(self) -> _Copy:
        with self._copying:
            if self._copy is None or self._copy.version != self._ledger.version:
                self._copy = None
                with self._ledger.locked() as engine:
                    state = engine.state()
                self._copy = _Copy(state.header.version, ray.put(encode_state(state)))
            return self._copy

    def _run(self, job: Callable[[EngineView], _Result], copy: _Copy, deadline: float) -> _Result:
        self._metrics.costly_queries.inc()
        call = _task.remote(job, copy)
        result: _Result
        try:
            result, cache = ray.get(call, timeout=max(deadline - time.monotonic(), 0.001))
        except GetTimeoutError:
            ray.cancel(call, force=True)
            raise DeadlineError(
                f"the query was given up after {self._timeout:g} s. Use a quicker method or fewer "
                "simulations, or start the service with a longer --query-timeout"
            ) from None
        except RayTaskError as error:
            raise error.cause from error
        except RayError as error:
            raise UnavailableError("the process that ran the query died") from error
        if cache is not None:
            copy.cache = ray.put(cache)
        return result


_kept: dict[str, EngineView] = {}


def run_on_copy(job: Callable[[EngineView], _Result], copy: _Copy) -> tuple[_Result, bytes | None]:
    """The task. Beside the result it returns the methods' cache, if that has grown."""
    view = _kept.get(copy.name)
    if view is None:
        _kept.clear()
        view = _kept[copy.name] = EngineView(Engine.restore(decode_state(ray.get(copy.state))), {})
        expiry = threading.Timer(_KEEP_SECONDS, _kept.pop, (copy.name, None))
        expiry.daemon = True
        expiry.start()
    assert view.cache is not None
    if copy.cache is not None:
        view.cache.update(pickle.loads(ray.get(copy.cache)))
    known = set(view.cache)
    result = job(view)
    return result, None if set(view.cache) == known else pickle.dumps(view.cache, protocol=4)


@ray.remote(num_cpus=SLIVER_OF_A_CORE, max_retries=0)
def _task(job: Any, copy: _Copy) -> Any:
    # Ray ships a task's code by value, with its own copy of any global that it names. Calling on
    # to an ordinary function is what lets `_kept` last from one task to the next.
    return run_on_copy(job, copy)
