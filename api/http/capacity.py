"""How many requests and connections fit, given the process's limit on open files."""

import resource
from contextlib import suppress
from typing import NamedTuple

from ...core.base import limits

# Requests that may be under way at once, by the quota of their route. Each calls the coordinator.
_CALLERS = {
    "queries": limits.CONCURRENT_REQUESTS,
    "changes": limits.CONCURRENT_REQUESTS,
    "downloads": 4,
    "scrapes": 8,
    "followers": 16,
}
STREAM_CALLS = 8
"""How many calls to the coordinator all streams together may have under way."""
# Ray's connections and logs, the store and Python's own. Ray holds more for each actor.
_OWN_FILES = 96
_FILES_PER_SHARD = 2
# Connections that no quota can fill: for probes, pages, and the replies that turn requests away.
_SPARE_CONNECTIONS = 32
_WANTED_FILES = 65_536


class Capacity(NamedTuple):
    """Limits that, all reached at once, still leave files for the probes and for Ray."""

    files: int
    connections: int
    quotas: dict[str, int]

    @property
    def short_of_files(self) -> bool:
        """Whether the limit on open files allows fewer streams than the service otherwise would."""
        return self.quotas["streams"] < limits.WATCH_STREAMS


def capacity(files: int, shards: int) -> Capacity:
    """Share out `files` descriptors. Streams get what is left, as they hold theirs for long."""
    callers = sum(_CALLERS.values())
    # A caller holds a second descriptor, to the coordinator.
    taken = _OWN_FILES + _FILES_PER_SHARD * shards + callers + STREAM_CALLS
    connections = max(files - taken, files // 4)
    streams = max(connections - callers - _SPARE_CONNECTIONS, connections // 4)
    return Capacity(files, connections, _CALLERS | {"streams": min(streams, limits.WATCH_STREAMS)})


def raise_file_limit() -> int:
    """Take as many open files as are allowed and useful, and return how many. Ray inherits that."""
    soft, hard = (
        _WANTED_FILES if limit == resource.RLIM_INFINITY else min(limit, _WANTED_FILES)
        for limit in resource.getrlimit(resource.RLIMIT_NOFILE)
    )
    if soft < hard:
        with suppress(ValueError, OSError):  # macOS allows fewer than its hard limit says.
            ceiling = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
            resource.setrlimit(resource.RLIMIT_NOFILE, (hard, ceiling))
            return hard
    return soft
