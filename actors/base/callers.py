"""Giving up work whose caller has left."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from .errors import AbandonedError

_LOOK_SECONDS = 0.1
_has_left: ContextVar[Callable[[], bool]] = ContextVar("has_left", default=lambda: False)


@contextmanager
def serving(has_left: Callable[[], bool]) -> Iterator[None]:
    """Within the block, this thread works for a caller who may leave."""
    token = _has_left.set(has_left)
    try:
        yield
    finally:
        _has_left.reset(token)


def check() -> None:
    """Raise AbandonedError if this thread's caller has left."""
    if _has_left.get()():
        raise AbandonedError("the caller has left")


def wait(attempt: Callable[[float], bool], timeout: float | None) -> bool:
    """Repeat `attempt(seconds)` until it succeeds, and say whether it did within `timeout`.

    Raises AbandonedError once the caller has left, and never after a success.
    """
    deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
    while not attempt(max(min(deadline - time.monotonic(), _LOOK_SECONDS), 0)):
        check()
        if time.monotonic() >= deadline:
            return False
    return True
