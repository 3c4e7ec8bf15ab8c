"""The file that keeps a second writer out, and that remembers how much was acknowledged."""

import contextlib
import fcntl
import os
import struct
import time
import zlib
from pathlib import Path

from .errors import StoreLockedError

LOCK_NAME = "seedstream.lock"
_MARK = struct.Struct("<QQ")


class Lock:
    """An exclusive lock on a folder. The kernel drops it when its holder dies."""

    def __init__(self, folder: Path, wait: float) -> None:
        self._file = os.fdopen(os.open(folder / LOCK_NAME, os.O_RDWR | os.O_CREAT, 0o666), "r+b", 0)
        deadline = time.monotonic() + wait
        while True:
            try:
                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                return
            except BlockingIOError:
                if time.monotonic() >= deadline:
                    self._file.close()
                    raise StoreLockedError(
                        f"the data folder {folder} is in use by another seedstream process"
                    ) from None
                time.sleep(0.05)

    def mark(self, commits: int) -> None:
        """Note that this many commits are durable.

        SQLite takes a damaged or deleted write-ahead log for a cut-off write, and silently goes
        back in time. The mark tells the two apart. It may lag, so it needs no sync and may fail.
        """
        with contextlib.suppress(OSError):
            os.pwrite(self._file.fileno(), _packed(commits), 0)

    def forget(self) -> None:
        """Drop the mark, durably, before another store takes this one's place."""
        self._file.truncate(0)
        os.fsync(self._file.fileno())

    def release(self) -> None:
        """Let another process in."""
        self._file.close()


def marked_commits(folder: Path) -> int:
    """How many commits the store is known to have acknowledged; 0 without a sound mark."""
    try:
        mark = (folder / LOCK_NAME).read_bytes()
    except OSError:
        return 0
    commits = int.from_bytes(mark[:8], "little")
    return commits if mark == _packed(commits) else 0


def _packed(commits: int) -> bytes:
    return _MARK.pack(commits, zlib.crc32(commits.to_bytes(8, "little")))
