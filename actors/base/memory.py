"""Giving freed memory back to the system: glibc keeps it, for each thread."""

import ctypes
import time

from ...core.shards.shard import Shard
from ...core.shards.steps import each
from ...core.shards.transport import Shards

# Work that takes this long leaves tens of megabytes behind.
_HEAVY_SECONDS = 0.05
# Memory that is given back costs page faults to get again, so a busy service keeps it.
_LULL_SECONDS = 2.0


class Leftovers:
    """Tells when heavy work has left memory behind, and has not needed it for a while."""

    def __init__(self) -> None:
        self._left_at: float | None = None
        self._released_at = time.monotonic()

    def note(self, started: float) -> None:
        """Take the start of some work that has just ended. What preceded a release is settled."""
        now = time.monotonic()
        if now - max(started, self._released_at) >= _HEAVY_SECONDS:
            self._left_at = now

    @property
    def due(self) -> bool:
        """Whether it is time for `release`."""
        return self._left_at is not None and time.monotonic() - self._left_at >= _LULL_SECONDS

    def release(self, shards: Shards) -> None:
        """Give it back, here and on the shards."""
        each(shards, _release_on_shard)
        release_here()
        self._left_at, self._released_at = None, time.monotonic()


def release_here() -> None:
    """Give back what this process has freed."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


def _release_on_shard(shard: Shard) -> None:
    release_here()
