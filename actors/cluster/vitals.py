"""Signs of life, by which a frozen process is told from one that is merely busy."""

import os
import sys
import threading
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import psutil

from . import wire

# An idle Ray worker uses about 1% of a core.
_LEAST_SHARE = 0.05
_AT_WORK = psutil.STATUS_RUNNING, psutil.STATUS_DISK_SLEEP
# The start of a process is counted from the machine's boot, whose time moves when the clock is set.
_BIRTH_SLACK = 5.0


class Identity(NamedTuple):
    """One process, which a later one with the same id is not."""

    node: str
    pid: int
    born: float

    def find(self) -> psutil.Process | None:
        """The process, if it still exists. Call this on its own node."""
        with suppress(psutil.Error):
            process = psutil.Process(self.pid)
            same = abs(process.create_time() - self.born) < _BIRTH_SLACK
            if same and process.status() != psutil.STATUS_ZOMBIE:
                return process
        return None


class Activity(NamedTuple):
    """One look at a process from outside."""

    cpu_seconds: float
    runnable: frozenset[int]
    """The threads that run, or wait for a core or the disk."""

    def shows_work(self, before: "Activity", seconds: float) -> bool:
        """Whether it worked, or tried to on a busy machine, since a look `seconds` earlier."""
        used = self.cpu_seconds - before.cpu_seconds
        return used >= _LEAST_SHARE * seconds or bool(self.runnable & before.runnable)


def activity(process: psutil.Process | None) -> Activity | None:
    """What a process is doing; None if it has ended."""
    with suppress(psutil.Error):
        if process and process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            threads = process.threads() if sys.platform == "linux" else []
            return Activity(sum(process.cpu_times()[:2]), _runnable(each.id for each in threads))
    return None


def look(identity: Identity) -> Activity | None:
    """`activity`, for a task that is sent to the process's node."""
    return activity(identity.find())


def _runnable(threads: Iterable[int]) -> frozenset[int]:
    found = set()
    for thread in threads:
        with suppress(psutil.Error):
            if psutil.Process(thread).status() in _AT_WORK:
                found.add(thread)
    return frozenset(found)


class Beat(NamedTuple):
    """An actor's answer to a heartbeat."""

    identity: Identity
    blocked_at: tuple[int, float] | None
    """If the threads of a call in hand all sleep: the call's number, and their CPU time."""
    accept_errors: int


class Heartbeat:
    """What every actor inherits. Ray must be allowed to run `beat` beside its other calls."""

    def beat(self) -> Beat:
        """Show that Python still runs here."""
        import ray

        process = psutil.Process()
        node = ray.get_runtime_context().get_node_id()
        identity = Identity(node, os.getpid(), process.create_time())
        return Beat(identity, _blocked_at(process, self._in_hand()), wire.accept_errors)

    def _in_hand(self) -> tuple[int, int] | None:
        """A number for the work under way, and its thread, unless that waits for someone else."""
        return None


def _blocked_at(process: psutil.Process, call: tuple[int, int] | None) -> tuple[int, float] | None:
    if call is None or sys.platform != "linux":
        return None
    # The call may have handed its work to a pool. Ray's own threads are Python's "dummies".
    started_here = (each for each in threading.enumerate() if type(each) is threading.Thread)
    workers = {call[1], *(each.native_id for each in started_here if each.native_id)}
    if _runnable(workers):
        return None
    times = (each.user_time + each.system_time for each in process.threads() if each.id in workers)
    return call[0], sum(times)
