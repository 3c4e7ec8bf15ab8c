"""Giving freed memory back to the system: glibc keeps it, for each thread."""

import ctypes
import time

from ..core.shard import Shard
from ..core.shards import Shards, each

# Work that takes this long leaves tens of megabytes behind.
_HEAVY_SECONDS = 0.05
# Memory that is given back costs page faults to get again, so a busy service keeps it.
_LULL_SECONDS = 2.0


class Leftovers:
    """Tells when heavy work has left memory behind, and has not needed it for a while."""

    def __init__(self) -> None:
        self._left_at: float | None = None

    def note(self, seconds: float) -> None:
        """Take the length of some work that has just ended."""
        if seconds >= _HEAVY_SECONDS:
            self._left_at = time.monotonic()

    @property
    def due(self) -> bool:
        """Whether it is time for `release`."""
        return self._left_at is not None and time.monotonic() - self._left_at >= _LULL_SECONDS

    def release(self, shards: Shards) -> None:
        """Give it back, here and on the shards."""
        each(shards, _release_on_shard)
        release_here()
        self._left_at = None


def release_here() -> None:
    """Give back what this process has freed."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


def _release_on_shard(shard: Shard) -> None:
    release_here()
