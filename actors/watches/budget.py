"""The share of the engine's time that watches may take."""

import time
from collections.abc import Callable

# Seconds of work earned in each second. The rest is left to events and queries.
_SHARE = 0.3
# How much can be saved up, for a change that many watches must react to at once.
_SAVINGS = 2.0


class Budget:
    """Urgent work may spend the savings. Routine work runs only on what would overflow them."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._full_at = clock()

    def spend(self, seconds: float) -> None:
        """Charge for work that has just ended. Work that did not wait piles up no debt."""
        began = self._clock() - seconds
        self._full_at = min(max(self._full_at, began), began + _SAVINGS / _SHARE) + seconds / _SHARE

    def wait(self, *, urgent: bool) -> float:
        """The seconds until such work may start."""
        return max(self._full_at - self._clock() - urgent * _SAVINGS / _SHARE, 0)
