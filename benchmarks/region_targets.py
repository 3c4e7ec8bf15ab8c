"""How often the default `cover` truly meets its target, over random regions of Brightkite."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.stats import binom

from seedstream.core.engine.engine import Engine
from seedstream.core.model.dataset import Dataset
from seedstream.core.model.queries import CoverQuery, RegionSpec
from seedstream.core.model.settings import Settings

from . import brightkite
from .networks import real_network
from .report import Table

_CASES = 200
_CONFIDENCE = 0.95
# More cascades are run until the target lies three standard errors from their mean.
_RUNS = (200, 1_000, 5_000)


def run(data: Path) -> Iterator[Table]:
    dataset = real_network(data, "Brightkite")
    rng = np.random.default_rng(0)
    counts: Counter[str] = Counter()
    ratios = []
    for case in range(_CASES):
        if case % 20 == 0:
            # Large regions share the resident samples, and with them their luck.
            settings = Settings(random_seed=case)
            engine, judge = Engine.create(settings, dataset), brightkite.Judge(dataset, settings)
        region = _random_region(dataset, rng)
        fraction = rng.uniform(0.05, 0.95)
        answer = engine.query(CoverQuery(region=region, fraction=fraction, confidence=_CONFIDENCE))
        target = fraction * answer.audience
        for runs in _RUNS:
            spread, error = judge.spread(answer.seeds, region, runs)
            if abs(spread - target) >= 3 * error:
                break
        ratios.append(spread / target)
        counts["short"] += spread < target
        counts["close"] += abs(spread - target) < 3 * error
    table = Table(f"Default cover on {_CASES} random regions of Brightkite", ["Figure", "Value"])
    table.add("Target met, by simulation", _CASES - counts["short"])
    table.add(f"Expected at confidence {_CONFIDENCE}", round(_CONFIDENCE * _CASES))
    table.add(
        "Chance of so many misses at that confidence",
        float(binom.sf(counts["short"] - 1, _CASES, 1 - _CONFIDENCE)),
    )
    table.add("Within three standard errors of the target", counts["close"])
    table.add("Least spread / target", f"{min(ratios):.3f}")
    table.add("Median spread / target", f"{np.median(ratios):.3f}")
    yield table


def _random_region(dataset: Dataset, rng: np.random.Generator) -> RegionSpec:
    """A circle around a random user that holds from 20 to 10,000 users, evenly on a log scale."""
    _, lats, lons = dataset.locations
    centre = rng.integers(len(lats))
    users = int(np.exp(rng.uniform(np.log(20), np.log(10_000))))
    return brightkite.circle_of(dataset, users, (float(lats[centre]), float(lons[centre])))
