"""How many events a batch may hold while ingestion is behind."""

import math

FEWEST_EVENTS, MOST_EVENTS = 1_000, 32_000
# Large batches cost less an event, but queries wait for them.
_SECONDS = 0.4


class BatchLimit:
    """Doubles while batches are quick, and halves while they are slow, if halving helps.

    It does not where most of a batch's time is fixed: many rounds between shards, a huge activity
    to go through, or cascades so large that any batch regrows them all. Small batches would then
    keep queries waiting as long, and never catch up.
    """

    def __init__(self) -> None:
        self.events = 2 * FEWEST_EVENTS
        self._last: tuple[int, float] | None = None

    def note(self, events: int, seconds: float) -> None:
        """Take the time of a batch that was cut off at a limit."""
        before, self._last = self._last, (events, seconds)
        if before is not None and not 2 / 3 < events / before[0] < 3 / 2:
            mostly_fixed = math.log(seconds / before[1], events / before[0]) < 0.5
        else:
            mostly_fixed = events < 1.5 * FEWEST_EVENTS  # Only a larger batch can tell.
        if seconds < _SECONDS or mostly_fixed:
            self.events = min(2 * self.events, MOST_EVENTS)
        elif seconds > 2 * _SECONDS:
            self.events = max(self.events // 2, FEWEST_EVENTS)
