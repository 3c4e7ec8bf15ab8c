"""Running the service: the order in which its parts start and stop."""

import inspect
import logging
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from ..actors.base.logs import json_logs
from ..actors.base.plan import Plan, freeze_seconds
from ..actors.cluster.health import Health
from ..actors.cluster.scratch import Scratch
from ..actors.cluster.startup import cluster
from ..actors.folder import reserved, starting_point
from ..actors.following import copying
from ..actors.following.follower import Follower
from ..core.base.errors import InputError, SeedstreamError
from ..core.model.dataset import Dataset
from .http.backend import Backend
from .http.following import RemoteLeader
from .http.listener import Listener
from .http.options import ServeOptions

__all__ = ["ServeOptions", "running", "serve"]

log = logging.getLogger(__name__)

Loader = Callable[..., Dataset]
"""Takes the Settings. If it has the keyword `progress`, what it tells that shows at /readyz."""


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
    if options.follow is not None and (given_settings or load is not None):
        raise InputError(
            "cannot be combined with files or settings: a follower gets both from its leader",
            "follow",
        )
    freeze_seconds()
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
        copying.install(folder)  # A follower may have been killed in the middle of this.
        if options.follow is not None:
            leader = stack.enter_context(
                closing(RemoteLeader(options.follow, options.follow_token))
            )
            backend.follower = Follower(leader, folder, backend.metrics)
            backend.follower.prepare(backend.health.progress)
        if load is not None and "progress" in inspect.signature(load).parameters:
            load = partial(load, progress=backend.health.progress)
        settings, dataset = starting_point(folder, given_settings, load, backend.health.progress)
        backend.health.progress("starting Ray", 0, 0)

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
        if backend.follower is not None:
            backend.follower.start(listener.call, supervisor.restart_coordinator)
            stack.callback(backend.follower.stop)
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
        following=options.follow is not None,
    )
