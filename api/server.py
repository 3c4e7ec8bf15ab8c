"""Running the service: the order in which its parts start and stop."""

import logging
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from ..actors.base.logs import json_logs
from ..actors.base.plan import Plan
from ..actors.cluster.health import Health
from ..actors.cluster.scratch import Scratch
from ..actors.cluster.startup import cluster
from ..actors.folder import reserved, starting_point
from ..core.base.errors import SeedstreamError
from ..core.model.dataset import Dataset
from ..core.model.settings import Settings
from .http.backend import Backend
from .http.listener import Listener
from .http.options import ServeOptions

__all__ = ["ServeOptions", "running", "serve"]

log = logging.getLogger(__name__)

Loader = Callable[[Settings], Dataset]


def serve(
    options: ServeOptions,
    given_settings: dict[str, Any],
    load: Loader | None,
    on_ready: Callable[[str], None],
) -> None:
    """Serve until SIGTERM or SIGINT, then drain. Call it from the main thread.

    `given_settings` holds only what the user gave, and must agree with any stored settings.
    `load` reads the files that an empty data folder begins with. `on_ready` gets the URL.
    """
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt), _service(options, given_settings, load) as (url, health):
            on_ready(url)
            while health.failure is None:
                time.sleep(0.5)
            raise SeedstreamError(health.failure)
    finally:
        signal.signal(signal.SIGTERM, before)


@contextmanager
def running(
    options: ServeOptions, given_settings: dict[str, Any] | None = None, load: Loader | None = None
) -> Iterator[str]:
    """A ready service, as its URL. A process can run one at a time."""
    with _service(options, given_settings or {}, load) as (url, _):
        yield url


@contextmanager
def _service(
    options: ServeOptions, given_settings: dict[str, Any], load: Loader | None
) -> Iterator[tuple[str, Health]]:
    """Whatever can be refused is checked before Ray starts. Stopping runs upwards from `yield`."""
    with ExitStack() as stack:
        stack.enter_context(json_logs("server", options.log_level))
        folder = (options.data_dir or stack.enter_context(Scratch()).folder).absolute()
        stack.enter_context(reserved(folder))
        backend = Backend(options, folder)
        if backend.capacity.short_of_files:
            room = {"files": backend.capacity.files, "streams": backend.capacity.quotas["streams"]}
            log.warning("the limit on open files (ulimit -n) allows fewer streams", extra=room)
        listener = Listener(backend)
        stack.callback(listener.close)
        settings, dataset = starting_point(folder, given_settings, load)

        actors = options.shards + 1 + bool(options.kafka and options.kafka.topics)
        stack.enter_context(cluster(options.ray_address, workers=actors))
        log.info("Ray is up")
        from ..actors.cluster.supervisor import (
            Supervisor,  # Imports Ray, which `cluster` must precede.
        )

        supervisor = backend.supervisor = Supervisor(_plan(options, folder), backend.health)
        stack.callback(supervisor.stop)
        stack.callback(listener.close)
        supervisor.await_ready(settings, dataset)
        del dataset
        listener.spawn(supervisor.follow)
        backend.health.heard.wait()
        stack.callback(supervisor.stop_ingesting)
        stack.callback(log.info, "stopping")
        log.info("ready", extra={"url": listener.url})
        yield listener.url, backend.health


def _plan(options: ServeOptions, folder: Path) -> Plan:
    return Plan(
        folder=folder,
        shards=options.shards,
        threads=options.threads,
        indexes=options.indexes,
        query_timeout=options.query_timeout,
        kafka=options.kafka,
        watch_topic=options.changes_topic,
        log_level=options.log_level,
    )
