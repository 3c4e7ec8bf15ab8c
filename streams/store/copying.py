"""Copying a store's file out of its folder, and putting another in its place."""

import contextlib
from pathlib import Path

from . import reading, schema
from .errors import Refusals, StoreError
from .lock import Lock
from .schema import FILE_NAME

_LOCK_WAIT = 30


def back_up(folder: Path, destination: Path) -> int:
    """See `Store.backup`."""
    target = destination / FILE_NAME
    draft = target.with_suffix(".new")
    with Refusals(folder, f"cannot back up into {destination}"):
        destination.mkdir(parents=True, exist_ok=True)
        if any(destination.iterdir()):
            raise StoreError(f"cannot back up into {destination}: it is not empty")
        try:
            with contextlib.closing(schema.connect(folder / FILE_NAME, read_only=True)) as source:
                source.execute("VACUUM INTO ?", (str(draft),))
            with contextlib.closing(schema.connect(draft, read_only=True)) as copy:
                head = reading.check_all(copy)
            schema.publish(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    return head.version


def replace_store(folder: Path, file: Path) -> None:
    """Make a checked backup, on the same file system, the folder's store.

    A crash may leave the old store without its latest batches, so repeat this until `file` is gone.
    """
    with Refusals(folder, f"cannot replace the store in {folder}"):
        lock = Lock(folder, _LOCK_WAIT)
        try:
            lock.forget()
            for side in ("wal", "shm"):
                (folder / f"{FILE_NAME}-{side}").unlink(missing_ok=True)
            schema.publish(file, folder / FILE_NAME)
        finally:
            lock.release()
