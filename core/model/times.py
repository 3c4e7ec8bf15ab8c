"""Times, lengths of time, and the stream's clock, by which ties lapse."""

import math
import re
from datetime import UTC, datetime

import msgspec

from ..base.errors import InputError

# The years 1 to 9999. Milliseconds pass the end for any date after 1978.
EARLIEST, LATEST = -62_135_596_800.0, 253_402_300_800.0
# The clock of a loaded network is read from this many of its latest different times.
LATEST_TIMES = 1000
_UNITS = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 604_800}
_DURATION = re.compile(r"(\d+(?:\.\d+)?) *([smhdw]?)")
_YEAR = 365 * _UNITS["d"]
# How many different times in a row it takes to believe a leap, and one of over a year.
_WITNESSES, _WITNESSES_OF_A_YEAR = 2, 32
# A step is a leap from this many usual steps up, but never below a tenth of the window.
_USUAL_STEPS = 100
_PACE_MEMORY = 16


def seconds_of(value: float | str, field: str) -> float:
    """Seconds since 1970, from those or from ISO 8601 text, which is in UTC unless it says."""
    if isinstance(value, str):
        try:
            moment = datetime.fromisoformat(value)
        except ValueError:
            raise InputError(
                "must be a number of seconds since 1970, or text such as "
                f"'2025-03-01T12:00:00Z', not {value[:50]!r}",
                field,
            ) from None
        value = (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    if not EARLIEST <= value <= LATEST:
        hint = "; is it in milliseconds?" if LATEST < value < math.inf else ""
        raise InputError(
            f"must be in seconds since 1970, up to the year 9999: {value}{hint}", field
        )
    return float(value)


def duration(value: float | str, field: str) -> float:
    """Seconds, from those or from text such as "30d"."""
    if isinstance(value, str):
        found = _DURATION.fullmatch(value.strip())
        seconds = float(found[1]) * _UNITS[found[2]] if found else 0
    else:
        seconds = value
    if not 0 < seconds <= LATEST:
        raise InputError(f"must be a time such as 90s, 15m, 12h or 30d, not {value!r}", field)
    return float(seconds)


class Clock(msgspec.Struct, kw_only=True):
    """The latest time of the stream that can be believed. It follows the order of events alone.

    A *leap* is a time more than a window ahead, or in a busy stream more than a tenth of one. It
    moves the clock only once the times that follow are leaps too, so one wrong time cannot empty
    the network. Field names are part of the store's format.
    """

    time: float | None = None
    pace: float | None = None
    """A running mean of the clock's steps."""
    leaps: list[float] = []
    """The different times in the present run of leaps."""
    late: int = 0
    """How many ties had lapsed before they came."""
    ahead: int = 0
    """How many came with a leap."""

    def advance(self, time: float, window: float) -> bool:
        """Take note of an event's time, and say whether the clock moved."""
        before = self.time
        if not self._is_leap(time, window):
            self.leaps.clear()
            self._step(time, window)
            return self.time != before
        self.ahead += before is not None
        if time not in self.leaps:
            self.leaps.append(time)
        while self.leaps:
            nearest = min(self.leaps)
            far = self.time is not None and nearest - self.time > _YEAR
            needed = _WITNESSES_OF_A_YEAR if far else _WITNESSES
            if self._is_leap(nearest, window) and len(self.leaps) < needed:
                break
            self.leaps.remove(nearest)
            self._step(nearest, window)
        return self.time != before

    def copy(self) -> "Clock":
        """A clock that does not move with this one."""
        return msgspec.structs.replace(self, leaps=list(self.leaps))

    def _is_leap(self, time: float, window: float) -> bool:
        if self.time is None or self.pace is None:
            return self.time is None or time - self.time > window
        return time - self.time > min(max(_USUAL_STEPS * self.pace, window / 10), window)

    def _step(self, time: float, window: float) -> None:
        if self.time is None:
            self.time = time
        elif time > self.time:
            pace = window if self.pace is None else self.pace
            self.pace = pace + (min(time - self.time, window) - pace) / _PACE_MEMORY
            self.time = time
