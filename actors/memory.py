"""Giving freed memory back to the system."""

import ctypes

from ..core.shard import Shard
from ..core.shards import Shards, each


def release(shards: Shards) -> None:
    """Call after work on a whole network: glibc keeps its large copies, for each thread."""
    each(shards, _release_on_shard)
    release_here()


def release_here() -> None:
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


def _release_on_shard(shard: Shard) -> None:
    release_here()
