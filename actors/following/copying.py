"""Putting a copy of the leader's store in the place of a follower's own."""

import os
import shutil
from collections.abc import Callable
from pathlib import Path

from ...streams.store import FILE_NAME, Store, StoreWriteError, replace_store

SET_ASIDE = "diverged"
"""The folder, inside the data folder, that keeps what a follower held and its leader did not."""
_INCOMING = "incoming"
# A file of this name is whole and checked. It is installed whatever happens from then on.
_READY = "incoming.db"


def fetch(folder: Path, download: Callable[[Path], None]) -> None:
    """Download and check a copy. The store stays as it is, and in use, until `install`."""
    incoming = folder / _INCOMING
    try:
        shutil.rmtree(incoming, ignore_errors=True)
        incoming.mkdir()
        download(incoming / FILE_NAME)
        with Store(incoming, read_only=True) as copy:
            copy.check()
        with open(incoming / FILE_NAME, "rb") as file:
            os.fsync(file.fileno())
        (incoming / FILE_NAME).replace(folder / _READY)
    except OSError as error:
        raise StoreWriteError(f"cannot copy the leader into {folder}: {error.strerror}") from None
    finally:
        shutil.rmtree(incoming, ignore_errors=True)


def fetched(folder: Path) -> bool:
    """Whether a copy waits to be installed."""
    return (folder / _READY).exists()


def install(folder: Path) -> None:
    """Let a fetched copy, if there is one, replace the store. That must not be open for writing."""
    if fetched(folder):
        replace_store(folder, folder / _READY)


def set_aside(folder: Path) -> Path:
    """Back the store up into a data folder inside its own, in place of any earlier one there."""
    draft, kept = folder / f"{SET_ASIDE}.new", folder / SET_ASIDE
    shutil.rmtree(draft, ignore_errors=True)
    with Store(folder, read_only=True) as store:
        store.backup(draft)
    shutil.rmtree(kept, ignore_errors=True)
    return draft.rename(kept)
