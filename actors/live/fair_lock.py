"""Who uses the engine next."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Literal

from ..base import callers
from ..base.errors import BusyError

Work = Literal["batch", "query", "brief"]
"""Brief work, such as reading the status, takes next to no time."""

# The queries' turn lasts as long as that of the batches did, but within these bounds.
_SHORTEST_TURN, _LONGEST_TURN = 0.05, 0.25


class FairLock:
    """A lock at which queries and batches take turns, each in order of arrival.

    A turn is for those who wait when it begins, and ends early with the first of them to finish
    after it has lasted as long as the turn before. So a batch waits for many quick queries or for
    one slow one, however many are queued. Brief work goes between any two.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._guard = threading.Lock()
        self._queues: dict[Work, deque[threading.Event]] = {
            "batch": deque(),
            "query": deque(),
            "brief": deque(),
        }
        self._held_since: float | None = None
        self._turn: Work = "query"
        self._turn_began = self._allowance = 0.0
        self._admitted = 0
        """How many more may go in this turn."""
        self._briefs = 0
        """How many of the brief go before anyone else."""

    @property
    def waiting(self) -> int:
        """How many are waiting."""
        return sum(map(len, self._queues.values()))

    @property
    def held_seconds(self) -> float:
        """How long its holder has had it; 0 while it is free."""
        since = self._held_since
        return 0.0 if since is None else self._clock() - since

    @contextmanager
    def take(self, work: Work, timeout: float | None) -> Iterator[None]:
        """Hold the lock, or raise BusyError after `timeout` seconds, or AbandonedError."""
        self._acquire(work, timeout)
        try:
            yield
        finally:
            self._release(work)

    def _acquire(self, work: Work, timeout: float | None) -> None:
        with self._guard:
            if self._held_since is None:
                self._held_since = self._clock()
                self._begin_turn("batch" if work == "batch" else "query", 0)
                return
            called = threading.Event()
            self._queues[work].append(called)
        try:
            if not callers.wait(called.wait, timeout):
                raise BusyError("the service is busy with earlier work")
        except BaseException:
            with self._guard:
                if not called.is_set():
                    self._queues[work].remove(called)
                    raise
            self._release(work)
            raise

    def _release(self, work: Work) -> None:
        with self._guard:
            brief = self._queues["brief"]
            self._briefs = len(brief) if work != "brief" else min(self._briefs - 1, len(brief))
            queue = brief if self._briefs > 0 else self._next_in_turn() or brief
            self._held_since = self._clock() if queue else None
            if queue:
                queue.popleft().set()

    def _next_in_turn(self) -> deque[threading.Event]:
        other: Work = "query" if self._turn == "batch" else "batch"
        lasted = self._clock() - self._turn_began
        if not self._queues[other]:
            self._begin_turn(self._turn, 0)
        elif not self._queues[self._turn] or self._admitted <= 0 or lasted >= self._allowance:
            self._begin_turn(other, lasted)
        self._admitted -= 1
        return self._queues[self._turn]

    def _begin_turn(self, turn: Work, allowance: float) -> None:
        if turn == "query":
            allowance = min(max(allowance, _SHORTEST_TURN), _LONGEST_TURN)
        self._turn, self._turn_began, self._allowance = turn, self._clock(), allowance
        self._admitted = len(self._queues[turn])
