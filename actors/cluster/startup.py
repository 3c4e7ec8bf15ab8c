"""The one place where Ray is started or joined. Enter `cluster` before anything imports Ray."""

import atexit
import logging
import os
import re
import secrets
import signal
import site
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from ...core.base.errors import SeedstreamError, UnavailableError
from .ray_processes import RayProcesses
from .scratch import Scratch

log = logging.getLogger(__name__)

SLIVER_OF_A_CORE = 0.001
"""What shards and tasks ask for: they never wait for a core, yet avoid nodes that offer none."""

# Ray reads these on import.
_ALWAYS = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    # A late call from some thread would otherwise start another Ray, with none of these settings.
    "RAY_ENABLE_AUTO_CONNECT": "0",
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
    # Ray's defaults are too short for a busy machine.
    "RAY_gcs_server_port_wait_time_s": "120",
    "RAY_worker_register_timeout_seconds": "300",
}
# Keeps this machine's other users out of a private cluster. Ray remembers the first token that a
# process used, so every cluster of this process has the same one.
_TOKEN = secrets.token_hex(32)
# The variables in which the service is given secrets. No actor needs them from there.
_SECRET = re.compile(r"SEEDSTREAM_(\w+_)?(TOKEN|PASSWORD|SECRET)")
# Ray gives its own node 30 s to come up, and that cannot be changed.
_ATTEMPTS = 3
_SHUTDOWN_SECONDS = 20

_private: RayProcesses | None = None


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


def private_ray() -> RayProcesses | None:
    """The processes of the private cluster, while there is one."""
    return _private


def within(seconds: float, work: Callable[[], object]) -> bool:
    """Run calls to Ray, which may hang once it has died. Says whether they ended in time."""
    thread = threading.Thread(target=work, name="within", daemon=True)
    thread.start()
    thread.join(seconds)
    return not thread.is_alive()


@contextmanager
def _embedded(workers: int) -> Iterator[None]:
    global _private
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
        with _environment({**private, **_EMBEDDED, **dict.fromkeys(_secrets())}):
            processes = _start(str(home), workers)
        try:
            _private = processes
            scratch.end_with_us(processes.agents)
            yield
        finally:
            _private = None
            _leave()
            processes.end()


def _start(folder: str, workers: int) -> RayProcesses:
    import ray

    for attempt in range(1, _ATTEMPTS + 1):
        processes = RayProcesses()
        try:
            ray.init(
                address="local",
                include_dashboard=False,
                _node_ip_address="127.0.0.1",
                _temp_dir=folder,
                num_cpus=workers,
                num_gpus=0,
                logging_level=logging.ERROR,
            )
        except BaseException as error:
            processes.find()  # Ray does not end what a failed start has left.
            _leave()
            processes.end()
            if not isinstance(error, Exception):
                raise
            cause = " ".join(str(error).split()).rstrip(".") or type(error).__name__
            log.warning("Ray did not start", extra={"attempt": attempt, "cause": cause})
        else:
            processes.find()
            return processes
    raise UnavailableError(
        f"Ray did not start in {_ATTEMPTS} attempts: {cause}. The machine may be too busy, or "
        "short of memory or file descriptors"
    )


@contextmanager
def _joined(address: str) -> Iterator[None]:
    import ray

    # Workers inherit the environment of their node, which may be the one that we were started in.
    blanks = dict.fromkeys(_secrets(), "")
    try:
        runtime = {"env_vars": blanks} if blanks else None
        ray.init(address=address, runtime_env=runtime, logging_level=logging.ERROR)
    except Exception as error:
        raise SeedstreamError(
            f"cannot join the Ray cluster at {address}: {error}. The service must run on one of "
            "its nodes, with the cluster's token in RAY_AUTH_TOKEN if it has one"
        ) from error
    try:
        yield
    finally:
        _leave()


def _leave() -> None:
    import ray

    if not within(_SHUTDOWN_SECONDS, lambda: ray.shutdown(wait_for_processes=True)):
        log.warning("Ray did not shut down in time")
        atexit.unregister(ray.shutdown)  # It would wait for the one that hangs.


def _secrets() -> list[str]:
    return [name for name in os.environ if _SECRET.fullmatch(name)]


@contextmanager
def _environment(values: Mapping[str, str | None]) -> Iterator[None]:
    """Set variables for the block, and remove those given as None."""

    def put(values: Mapping[str, str | None]) -> None:
        for name, value in values.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value

    before = {name: os.environ.get(name) for name in values}
    put(values)
    try:
        yield
    finally:
        put(before)
