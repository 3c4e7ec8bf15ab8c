"""Where a topic without stored offsets starts."""

import contextlib
import re
from collections.abc import Sequence
from typing import NamedTuple

from ...core.base.errors import InputError
from ...core.model.times import seconds_of

_OFFSET = re.compile(r"([A-Za-z0-9._-]+):(\d{1,9}):(\d{1,18})")
# As seconds this is 1973. A smaller number is more likely an offset, or a date without dashes.
_FIRST_TIME = 1e8


class Start(NamedTuple):
    """`offsets` by topic and partition, and `others` for all other partitions."""

    offsets: dict[tuple[str, int], int]
    others: str | int
    """"earliest", "latest", or a time in milliseconds since 1970."""


def parse_start(texts: Sequence[str], topics: Sequence[str]) -> Start:
    """Read `earliest`, `latest` or a time, and any number of TOPIC:PARTITION:OFFSET."""
    offsets: dict[tuple[str, int], int] = {}
    others: list[str | int] = []
    for text in (part.strip() for listed in texts for part in listed.split(",")):
        named = _OFFSET.fullmatch(text)
        if named and named[1] in topics:
            if (named[1], int(named[2])) in offsets:
                raise InputError(f"{named[1]}:{named[2]} is given twice", "start_from")
            offsets[named[1], int(named[2])] = int(named[3])
        elif text in ("earliest", "latest"):
            others.append(text)
        elif (time := _milliseconds(text)) is not None:
            others.append(time)
        elif named:
            raise InputError(f"{named[1]!r} is not among the topics that are read", "start_from")
        else:
            raise InputError(
                "must be earliest, latest, TOPIC:PARTITION:OFFSET or a time, such as "
                f"2025-03-01T12:00:00Z or seconds since 1970, not {text[:60]!r}",
                "start_from",
            )
    if len(others) > 1:
        raise InputError("takes only one of earliest, latest and a time", "start_from")
    return Start(offsets, others[0] if others else "earliest")


def _milliseconds(text: str) -> int | None:
    with contextlib.suppress(InputError):
        seconds = seconds_of(float(text) if re.fullmatch(r"\d+(\.\d+)?", text) else text, "")
        if seconds >= _FIRST_TIME:
            return round(1000 * seconds)
    return None
