"""What can go wrong with a store."""

from ...core.base.errors import SeedstreamError, UnavailableError


class StoreError(SeedstreamError):
    """The store cannot be used. The text gives the cause."""


class StoreLockedError(StoreError):
    """Another process has the store open for writing."""


class DamagedStoreError(StoreError):
    """Stored data failed a check. None of it was handed out."""


class StoreWriteError(UnavailableError):
    """A write failed, as on a full disk. The store is as it was, and may be written again."""
