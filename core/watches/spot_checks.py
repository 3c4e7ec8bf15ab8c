"""A cheap sign of whether a watch needs a review.

A query on a region draws samples of its own, which takes far longer than answering. A spot check
uses the resident ones alone. They are too coarse to decide by, but events leave most of them as
they were, so the difference between two spot checks is sharp.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..base.arrays import Ints
from ..base.errors import InputError
from ..engine.asking import Asking, total_cost
from ..engine.engine import Engine
from ..selection import sizing
from ..selection.live import Live, Scope
from ..selection.scoring.estimates import Curve
from ..shards.steps import colocated
from ..shards.transport import Shards
from .model import Watch
from .policy import eligible, over_budget

# Whatever `min_gain` is, smaller moves than this wait for the next routine review.
_LEAST_MOVE = 0.01
# Audiences and values go to the shard as arrays over all users.
_BYTES_PER_CALL = 2**24

_Asked = tuple[Scope | None, Ints, float | None]


class SpotCheck(NamedTuple):
    """A watch's seeds by the resident samples."""

    seeds: int
    """How many of them are still in the network, and may be seeds."""
    spread: float
    audience: float
    """Its size, or its value. 0 if the watch cannot be scored."""
    cost: float | None = None


def spot_check(engine: Engine, watches: Sequence[Watch]) -> list[SpotCheck]:
    """One for each watch. With a single shard, many take one call."""
    numbers, checks = engine.directory.numbers, []
    asked: list[_Asked] = []
    size = 0
    for place, watch in enumerate(watches, 1):
        present = [seed for seed in watch.answer.seeds if seed in numbers]
        kept = eligible(engine.directory, watch.query, present)
        seeds = np.array([numbers[seed] for seed in kept], np.int32)
        asking = Asking(engine, watch.query)
        try:
            scope, costs = asking.scope(quick=True), asking.costs(seeds)
            asked.append((scope, seeds, None if costs is None else total_cost(costs)))
            size += sum(part.nbytes for part in scope if isinstance(part, np.ndarray))
        except InputError:
            asked.append((None, seeds, None))
        if size > _BYTES_PER_CALL or place == len(watches):
            checks += colocated(engine.shards, _checks, asked)
            asked, size = [], 0
    return checks


def urgency(watch: Watch, reviewed: SpotCheck | None, now: SpotCheck) -> float:
    """How much has changed since the spot check at the watch's last review; 0 if a review can wait.

    A watch that is new, or was just read from the store, may have no such spot check.
    """
    if now.seeds < len(watch.answer.seeds):
        return math.inf
    if watch.problem is None and over_budget(watch, now.cost):
        return math.inf
    if reviewed is None:
        return 1
    move = now.spread - reviewed.spread
    growth = abs(now.audience - reviewed.audience) / (reviewed.audience or 1)
    # A price counts like the audience: either can make another set better, or end a problem.
    growth = max(growth, abs((now.cost or 0) - (reviewed.cost or 0)) / (reviewed.cost or 1))
    if watch.problem is not None:
        return growth
    change = max(abs(move) / (reviewed.spread or 1), growth)
    if watch.cover is not None and watch.answer.met:
        target = watch.cover.target or (watch.cover.fraction or 0) * now.audience
        if min(watch.answer.spread + move, now.audience) < target:
            return change
    return change if change > max(watch.min_gain / 2, _LEAST_MOVE) or not now.audience else 0


def _checks(shards: Shards, asked: list[_Asked]) -> list[SpotCheck]:
    checks = []
    for scope, seeds, cost in asked:
        spread = total = 0.0
        with suppress(InputError):
            if scope is not None:
                live = Live(shards, scope)
                curve = Curve(
                    live.resident(live.resident_spec(sizing.SCORING)), seeds, live.audience
                )
                spread, total = float(curve.spread[-1]), live.audience.total
        checks.append(SpotCheck(len(seeds), spread, total, cost))
    return checks
