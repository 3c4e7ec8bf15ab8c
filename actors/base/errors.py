"""The refusals that only a service makes."""

from ...core.base.errors import InputError, SeedstreamError, UnavailableError


class BusyError(UnavailableError):
    """Too much of this kind of work is under way already."""


class AbandonedError(UnavailableError):
    """Nobody waits for the answer any more."""


class DeadlineError(SeedstreamError):
    """A query ran out of time, and would again."""


class UnknownWatchError(InputError):
    """No watch has this name."""


class ShardLost(Exception):
    """A shard died, or came back empty."""
