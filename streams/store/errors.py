"""What can go wrong with a store."""

import sqlite3
from contextlib import ContextDecorator
from pathlib import Path

from ...core.base.errors import SeedstreamError, UnavailableError

_DAMAGE_CODES = (None, sqlite3.SQLITE_ERROR, sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


class StoreError(SeedstreamError):
    """The store cannot be used. The text gives the cause."""


class StoreLockedError(StoreError):
    """Another process has the store open for writing."""


class DamagedStoreError(StoreError):
    """Stored data failed a check. None of it was handed out."""


class StoreWriteError(UnavailableError):
    """A write failed, as on a full disk. The store is as it was, and may be written again."""


class Refusals(ContextDecorator):
    """Restates what SQLite and the file system raise, around a block or a function."""

    def __init__(self, folder: Path, failure: str) -> None:
        self._folder, self._failure = folder, failure

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if isinstance(error, OSError):
            raise StoreError(f"{self._failure}: {error.strerror}") from None
        # A damaged page can yield a null for a body, or text that is not UTF-8.
        if isinstance(error, sqlite3.DatabaseError | TypeError | UnicodeError):
            code = getattr(error, "sqlite_errorcode", None)
            if (code and code & 0xFF) not in _DAMAGE_CODES:
                raise StoreError(f"{self._failure}: {error}") from None
            raise DamagedStoreError(
                f"the store in {self._folder} is damaged: {error}. "
                "A backup can be restored into an empty folder"
            ) from None
