"""Checking the data folder against what the service was asked to do, before anything starts."""

import fcntl
import inspect
import logging
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import msgspec

from ..core.base.errors import InputError
from ..core.base.parsing import parse
from ..core.base.progress import Progress, silent
from ..core.model.dataset import Dataset, fingerprint
from ..core.model.settings import Settings
from ..streams.store import Spill, Store, StoreError, StoreLockedError

log = logging.getLogger(__name__)

# The record that says which files the network began with. Part of the store's format.
_ORIGIN = "service", "origin"
# The coordinator of a service that was just killed may hold the store a moment longer.
_LOCK_WAIT = 10


@contextmanager
def reserved(folder: Path) -> Iterator[None]:
    """Keep other services out, also while the coordinator, which locks the store, is down."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder, os.O_RDONLY)
    except OSError as error:
        raise StoreError(f"cannot use {folder} as the data folder: {error.strerror}") from None
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise StoreLockedError(
                f"the data folder {folder} is in use by another seedstream process"
            ) from None
        yield
    finally:
        os.close(descriptor)


def starting_point(
    folder: Path,
    given: dict[str, Any],
    load: Callable[..., Dataset] | None,
    progress: Progress = silent,
) -> tuple[Settings, Dataset | None]:
    """The settings, and the files' network if the store is empty and stays so.

    `load` is given the settings. If it has a parameter `spill`, it may leave edges there that are
    too many for memory. Those go straight into the store, from which the actors then restore.

    A store with a network refuses other settings and other files. It accepts the files that it
    began with, so that the command which started a service also restarts it.
    """
    with Store(folder, wait=_LOCK_WAIT) as store, Spill(folder) as spill:
        if store.empty:
            settings = parse(given, Settings)
            dataset, digest = (None, None) if load is None else _read(load, settings, spill)
            store.write_records({_ORIGIN: digest})
            if dataset is None or not spill.used:
                return settings, dataset
            state = spill.state(dataset, settings, progress)
            progress("Writing the first checkpoint", 0, 0)
            store.checkpoint(state)
            return settings, None
        with store.opened(thorough=False) as stored:
            settings, first = stored.state.header.settings, stored.first_settings
            origin = stored.records.get(_ORIGIN[0], {}).get(_ORIGIN[1], b"")
        _check_settings(folder, settings, given)
        if load is not None:
            # Older releases took their digest of a whole dataset, however large.
            spilled = spill if origin.startswith(Spill.PREFIX) else None
            if _read(load, first, spilled)[1] != origin:
                raise InputError(
                    f"{folder} already holds a network, which did not begin with these files. "
                    "Files load only into an empty data folder: leave them out to go on with the "
                    "stored network, or name another folder",
                    "data_dir",
                )
            log.info("these files were loaded before", extra={"version": store.version})
    return settings, None


def _read(
    load: Callable[..., Dataset], settings: Settings, spill: Spill | None
) -> tuple[Dataset, bytes]:
    """The files' network and their digest."""
    spills = spill is not None and "spill" in inspect.signature(load).parameters
    dataset = load(settings, spill=spill) if spills else load(settings)
    return dataset, spill.fingerprint(dataset) if spill and spill.used else fingerprint(dataset)


def _check_settings(folder: Path, stored: Settings, given: dict[str, Any]) -> None:
    wanted = parse(msgspec.structs.asdict(stored) | given, Settings)
    for name in given:
        if getattr(wanted, name) != getattr(stored, name):
            raise InputError(
                f"the network in {folder} was stored with {getattr(stored, name)!r}, not "
                f"{getattr(wanted, name)!r}. To change it, stop the service and run "
                "`seedstream reconfigure` on the folder",
                name,
            )
