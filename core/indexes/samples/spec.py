"""The name of a pool."""

import math
from typing import NamedTuple

from .draws import Plan
from .limits import NO_LIMITS, Limits


class Spec(NamedTuple):
    """Names a pool. Its entries are a function of this, its roots and the graph."""

    plan: Plan
    per_root: float
    """Entries at each root. A fraction gives that share of the roots one more, by hash."""
    audience: bytes | None
    """None for a resident pool, rooted at every user. Others are rooted at a query's audience."""
    limits: Limits = NO_LIMITS

    @property
    def cuts(self) -> bool:
        return self.limits.first > 0

    @property
    def width(self) -> int:
        return math.ceil(self.per_root)
