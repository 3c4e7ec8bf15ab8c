"""The one place where Ray is started or joined. Enter `cluster` before anything imports Ray."""

import logging
import os
import re
import secrets
import signal
import site
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psutil

from ...core.base.errors import SeedstreamError
from .scratch import Scratch

SLIVER_OF_A_CORE = 0.001
"""What shards and tasks ask for: they never wait for a core, yet avoid nodes that offer none."""

# Ray reads these on import.
_ALWAYS = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    # Pass the actors' log lines on as they are.
    "RAY_DISABLE_WORKER_LOG_PREFIX": "1",
    "RAY_DEDUP_LOGS": "0",
}
# Without this, Ray rewrites 127.0.0.1 to the machine's routable address.
_LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
_EMBEDDED = {
    # Ray lowers its workers' priority, which starves the shards on a busy machine.
    "RAY_worker_niceness": "0",
    # Nothing reads Ray's own telemetry here, and gathering it costs time on every call.
    "RAY_enable_metrics_collection": "0",
    "RAY_task_events_report_interval_ms": "0",
    "RAY_enable_timeline": "0",
    "RAY_raylet_report_resources_period_milliseconds": "1000",
    # Send messages up to this size directly, which is quicker than through shared memory.
    "RAY_max_direct_call_object_size": str(2**20),
    # Ray would kill the shards whenever other programs fill the machine's memory.
    "RAY_memory_monitor_refresh_ms": "0",
}
# Keeps this machine's other users out of a private cluster. Ray remembers the first token that a
# process used, so every cluster of this process has the same one.
_TOKEN = secrets.token_hex(32)
_AGENT = re.compile(r"ray::\w+Agent|/agent(/main)?\.py")


@contextmanager
def cluster(address: str | None, workers: int) -> Iterator[None]:
    """Join the cluster at `address`, or run a private one that only this machine can reach.

    A private cluster starts `workers` processes ahead of need. Its processes end with the
    calling thread, even if that is killed.
    """
    os.environ.update(_ALWAYS)
    if address is None or address.startswith(("127.", "localhost:")):
        os.environ.update(_LOOPBACK)
    on_sigterm = signal.getsignal(signal.SIGTERM)
    with _embedded(workers) if address is None else _joined(address):
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, on_sigterm)  # Ray put in a handler of its own.
        yield


@contextmanager
def _embedded(workers: int) -> Iterator[None]:
    with Scratch() as scratch:
        home = scratch.folder
        # Ray asks cloud metadata addresses about this machine unless it finds this file.
        (home / "ray_bootstrap_config.yaml").write_text("{}")
        (home / ".ray").mkdir(0o700)
        (home / ".ray" / "auth_token").touch(0o600)
        (home / ".ray" / "auth_token").write_text(_TOKEN)
        private = {
            "HOME": str(home),
            # What the real home would have led the workers to: packages, and Numba's cache.
            "PYTHONUSERBASE": site.getuserbase(),
            "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME", os.path.expanduser("~/.cache")),
        }
        with _environment(private | _EMBEDDED):
            import ray

            try:
                ray.init(
                    address="local",
                    include_dashboard=False,
                    _node_ip_address="127.0.0.1",
                    _temp_dir=str(home),
                    num_cpus=workers,
                    num_gpus=0,
                    logging_level=logging.ERROR,
                )
            except BaseException:
                ray.shutdown()
                raise
        try:
            scratch.end_with_us(_agents())
            yield
        finally:
            ray.shutdown(wait_for_processes=True)


@contextmanager
def _joined(address: str) -> Iterator[None]:
    import ray

    try:
        ray.init(address=address, logging_level=logging.ERROR)
    except (ConnectionError, RuntimeError, ValueError) as error:
        raise SeedstreamError(
            f"cannot join the Ray cluster at {address}: {error}. "
            "The service must run on one of its nodes"
        ) from error
    try:
        yield
    finally:
        ray.shutdown()


def _agents() -> list[int]:
    """Our cluster's agents. Alone of its processes, they would outlast a SIGKILL by a minute."""
    agents = []
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            parent = process.parent()
            below_raylet = parent is not None and parent.name() == "raylet"
            if below_raylet and _AGENT.search(" ".join(process.cmdline()[:3])):
                agents.append(process.pid)
    return agents


@contextmanager
def _environment(values: dict[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value
