"""A cheap sign of whether a watch needs a review.

A query on a region draws samples of its own, which takes far longer than answering. A spot check
uses the resident ones alone. They are too coarse to decide by, but events leave most of them as
they were, so the difference between two spot checks is sharp.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Ints
from ..base.errors import EmptyRegionError
from ..engine.engine import Engine
from ..geometry.specs import parse_region
from ..selection import sizing
from ..selection.estimates import Curve
from ..selection.live import Live, SampleOptions, Scope
from ..shards.steps import colocated
from ..shards.transport import Shards
from .model import Watch

# Whatever `min_gain` is, smaller moves than this wait for the next routine review.
_LEAST_MOVE = 0.01


class SpotCheck(NamedTuple):
    """A watch's seeds by the resident samples."""

    seeds: int
    """How many of them are still in the network."""
    spread: float
    audience: int


def spot_check(engine: Engine, watches: Sequence[Watch]) -> list[SpotCheck]:
    """One for each watch. With a single shard, all take one call."""
    numbers, asked = engine.directory.numbers, []
    for watch in watches:
        region = watch.query.region
        scope = Scope(
            settings=engine.settings,
            sizing=engine.sizing,
            users=len(engine.directory.users),
            region=None if region is None else parse_region(region),
            region_key=b"",
            options=SampleOptions(),
            covering=False,
            quick=True,
        )
        seeds = [numbers[seed] for seed in watch.answer.seeds if seed in numbers]
        asked.append((scope, np.array(seeds, np.int32)))
    return colocated(engine.shards, _checks, asked)


def urgency(watch: Watch, reviewed: SpotCheck | None, now: SpotCheck) -> float:
    """How much has changed since the spot check at the watch's last review; 0 if a review can wait.

    A watch that is new, or was just read from the store, may have no such spot check.
    """
    if now.seeds < len(watch.answer.seeds):
        return math.inf
    if reviewed is None:
        return 1
    move = now.spread - reviewed.spread
    growth = abs(now.audience - reviewed.audience) / max(reviewed.audience, 1)
    if watch.problem is not None:
        return growth
    change = max(abs(move) / max(reviewed.spread, 1), growth)
    if watch.cover is not None and watch.answer.met:
        target = watch.cover.target or (watch.cover.fraction or 0) * now.audience
        if min(watch.answer.spread + move, now.audience) < target:
            return change
    return change if change > max(watch.min_gain / 2, _LEAST_MOVE) or not now.audience else 0


def _checks(shards: Shards, asked: list[tuple[Scope, Ints]]) -> list[SpotCheck]:
    checks = []
    for scope, seeds in asked:
        try:
            live = Live(shards, scope)
        except EmptyRegionError:
            checks.append(SpotCheck(len(seeds), 0.0, 0))
            continue
        samples = live.resident(sizing.spec(scope.settings, sizing.SCORING, scope.sizing.per_user))
        curve = Curve(samples, seeds, live.audience, live.size)
        checks.append(SpotCheck(len(seeds), float(curve.spread[-1]), live.size))
    return checks
