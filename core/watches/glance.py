"""A cheap sign of whether a watch needs a review.

A query on a region draws samples of its own, which takes far longer than answering. A glance uses
the resident ones alone. They are too coarse to decide by, but events leave most of them as they
were, so the difference between two glances is sharp.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Ints
from ..engine import Engine
from ..errors import EmptyRegionError
from ..geo.regions import parse_region
from ..select import sizing
from ..select.estimates import Curve
from ..select.live import Live, SampleOptions, Scope
from ..shards import Shards, near
from .model import Watch

# Whatever `min_gain` is, smaller moves than this wait for the next routine review.
_LEAST_MOVE = 0.01


class Glance(NamedTuple):
    """A watch's seeds by the resident samples."""

    seeds: int
    """How many of them are still in the network."""
    spread: float
    audience: int


def glance(engine: Engine, watches: Sequence[Watch]) -> list[Glance]:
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
    return near(engine.shards, _glances, asked)


def urgency(watch: Watch, reviewed: Glance | None, now: Glance) -> float:
    """How much has changed since the glance at the watch's last review; 0 if a review can wait.

    A watch that is new, or was just read from the store, may have no such glance.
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


def _glances(shards: Shards, asked: list[tuple[Scope, Ints]]) -> list[Glance]:
    glances = []
    for scope, seeds in asked:
        try:
            live = Live(shards, scope)
        except EmptyRegionError:
            glances.append(Glance(len(seeds), 0.0, 0))
            continue
        samples = live.resident(sizing.spec(scope.settings, sizing.SCORING, scope.sizing.per_user))
        curve = Curve(samples, seeds, live.audience, live.size)
        glances.append(Glance(len(seeds), float(curve.spread[-1]), live.size))
    return glances
