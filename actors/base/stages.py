"""Showing how far a long load has come, in the log and to whoever asks why it is not ready."""

import logging
import time
from collections.abc import Callable

log = logging.getLogger(__name__)

# A load that is over sooner than this logs nothing.
_LOG_SECONDS = 5.0


class Stages:
    """A Progress that gives `show` each report as text, and logs one every few seconds."""

    def __init__(
        self, show: Callable[[str], None], clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._show, self._clock = show, clock
        self._logged_at: float | None = None

    def __call__(self, stage: str, done: int, total: int) -> None:
        stage = stage[:1].lower() + stage[1:]
        percent = min(100 * done // total, 100) if total else None
        self._show(stage if percent is None else f"{stage}, {percent}%")
        now = self._clock()
        if self._logged_at is None:
            self._logged_at = now
        elif now - self._logged_at >= _LOG_SECONDS:
            self._logged_at = now
            log.info("still loading", extra={"stage": stage, "percent": percent})
