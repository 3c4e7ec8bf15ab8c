"""Refusing work that would take too long.

Estimates count steps, at rough nanoseconds each on one core. They never read a clock, so that a
query is refused on every machine or on none.
"""

from collections.abc import Callable
from typing import Any

from ..base.errors import InputError

_MOST_MINUTES = 10
# `cover` does not know its size in advance. Methods check again as its answer grows.
_COVER_SEEDS = 50

SizeCheck = Callable[[int, int, int | None, Any], None]


def check_cost(name: str, nanoseconds: float, advice: str = "") -> None:
    """Refuse a method whose estimate is too high. `advice` is another way out than rr."""
    minutes = nanoseconds / 60e9
    if minutes > _MOST_MINUTES:
        span = f"{minutes:.0f} minutes" if minutes < 120 else f"{minutes / 60:,.0f} hours"
        raise InputError(
            f"{name} is too slow for this network: it could take about {span} on one core, and "
            f"the limit is {_MOST_MINUTES} minutes. Use rr{advice and ', or '}{advice}",
            "method",
        )


def size_check(
    name: str, nanoseconds: Callable[[int, int, int, Any], float], advice: str = ""
) -> SizeCheck:
    """A `Method.check_size` from an estimate for (users, ties, seeds, options)."""

    def check(users: int, ties: int, count: int | None, options: Any) -> None:
        seeds = min(users, _COVER_SEEDS if count is None else count)
        check_cost(name, nanoseconds(users, ties, seeds, options), advice)

    return check


def linear_check(name: str, nanoseconds: float) -> SizeCheck:
    """The `check_size` of a method that spends a fixed time on each user and tie."""
    return size_check(name, lambda users, ties, seeds, options: nanoseconds * (users + ties))
