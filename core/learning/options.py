"""What a user may choose about a fit. This module loads no NumPy."""

import math
from datetime import timedelta
from typing import Any, NamedTuple

from ..base.errors import InputError
from ..model.times import duration

ESTIMATORS = ("shrunk", "em", "bernoulli", "jaccard", "partial-credit")
SPLITS = ("random", "time", "forecast")
_MOST_HELD_OUT = 0.9


class Options(NamedTuple):
    estimator: str = "shrunk"
    window: float | None = None
    """In seconds. Infinite for no limit, and None to tune it."""
    holdout: float = 0.2
    split: str = "random"
    random_seed: int = 0


def checked_options(
    estimator: Any = "shrunk", window: Any = None, holdout: Any = 0.2, split: Any = "random"
) -> Options:
    for field, value, known in (("estimator", estimator, ESTIMATORS), ("split", split, SPLITS)):
        if not isinstance(value, str) or value not in known:
            raise InputError(f"must be one of {', '.join(known)}, not {value!r}", field)
    is_number = isinstance(holdout, int | float) and not isinstance(holdout, bool)
    if not (is_number and 0 <= holdout <= _MOST_HELD_OUT):
        raise InputError(f"must be a share from 0 to {_MOST_HELD_OUT}, not {holdout!r}", "holdout")
    return Options(estimator, _window(window), float(holdout), split)


def _window(window: Any) -> float | None:
    if isinstance(window, timedelta):
        window = window.total_seconds()
    if window is None:
        return None
    if isinstance(window, bool) or not isinstance(window, str | int | float):
        raise InputError(f"must be seconds, or text such as '7d', not {window!r}", "window")
    return math.inf if window in ("none", math.inf) else duration(window, "window")
