"""An engine that threads may share, and that survives interruptions and forks."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from weakref import WeakSet

from ..core.base.errors import SeedstreamError
from ..core.engine.engine import Engine


class Guard:
    """Lends the engine to one caller at a time. A fork waits until no call is under way."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._lock = threading.RLock()
        self._broken = False
        self.cache: dict[str, Any] = {}
        """What whole-graph methods have derived from this version."""
        with _registry:
            _guards.add(self)

    @contextmanager
    def locked(self, changes: bool = False) -> Iterator[Engine]:
        """The engine. An interrupted call must not leave wrong answers."""
        with self._lock:
            if self._broken:
                raise SeedstreamError(
                    "a batch of events was cut off half way; load the network again"
                )
            try:
                yield self._engine
            except SeedstreamError:
                raise
            except BaseException:
                self._broken = True
                self.cache.clear()
                if not changes:  # A query can only have spoilt indexes, and those are regrown.
                    self._engine = Engine.restore(self._engine.state())
                    self._broken = False
                raise
            if changes:
                self.cache.clear()

    def replace(self, engine: Engine) -> None:
        with self._lock:
            self._engine, self.cache = engine, {}


_guards: WeakSet[Guard] = WeakSet()
_registry = threading.RLock()
_held: list[Any] = []


def _hold_all() -> None:
    """Only the forking thread lives on in the child, which would inherit half-done work."""
    _registry.acquire()
    for guard in list(_guards):
        guard._lock.acquire()
        _held.append(guard._lock)


def _release_all() -> None:
    while _held:
        _held.pop().release()
    _registry.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_hold_all, after_in_parent=_release_all, after_in_child=_release_all)
