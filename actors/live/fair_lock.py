"""Who uses the engine next."""

import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

from ..base.errors import BusyError


class FairLock:
    """A lock at which queries and batches alternate, each in order of arrival.

    After a batch, all queries that are waiting go; then one batch goes. So a query waits for at
    most one batch, and a batch only for the queries that came before the last one ended.
    """

    def __init__(self) -> None:
        self._guard = threading.Lock()
        self._held = False
        self._queries: deque[threading.Event] = deque()
        self._batches: deque[threading.Event] = deque()
        self._admitted = 0
        """How many of `_queries` go before the next batch."""

    @property
    def waiting(self) -> tuple[int, int]:
        """How many queries and how many batches are waiting."""
        return len(self._queries), len(self._batches)

    @contextmanager
    def take(self, *, batch: bool, timeout: float | None) -> Iterator[None]:
        """Hold the lock, or raise BusyError after waiting `timeout` seconds."""
        self._acquire(self._batches if batch else self._queries, timeout)
        try:
            yield
        finally:
            self._release(batch)

    def _acquire(self, queue: deque[threading.Event], timeout: float | None) -> None:
        with self._guard:
            if not self._held:
                self._held = True
                return
            called = threading.Event()
            queue.append(called)
        if called.wait(timeout):
            return
        with self._guard:
            if called.is_set():
                return
            if queue is self._queries and queue.index(called) < self._admitted:
                self._admitted -= 1
            queue.remove(called)
        raise BusyError("the service is busy with earlier work")

    def _release(self, batch: bool) -> None:
        with self._guard:
            if batch or not self._batches:
                self._admitted = len(self._queries)
            if self._admitted:
                self._admitted -= 1
                self._queries.popleft().set()
            elif self._batches:
                self._batches.popleft().set()
            else:
                self._held = False
