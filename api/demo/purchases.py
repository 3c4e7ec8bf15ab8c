"""A simulated log of purchases: independent cascades, by probabilities that no file shows."""

from typing import NamedTuple

import numpy as np

from ...core.base.arrays import Longs
from ...core.model.dataset import Edges

_ITEMS, _UNPROMPTED = 3000, 30
_BASE_CHANCE, _MOST_CHANCE = 0.05, 0.6
_DAY = 86_400
_FIRST_DAY = int(np.datetime64("2025-01-01", "s").astype(np.int64))


class Purchases(NamedTuple):
    """In the order of their times, which are seconds since 1970."""

    users: Longs
    items: Longs
    times: Longs


def simulate(edges: Edges, users: int, random: np.random.Generator) -> Purchases:
    """A few people find each item by themselves, and each buyer may win over their followers."""
    influence, susceptibility = random.lognormal(0, 0.7, (2, users))
    order = np.argsort(edges.sources, kind="stable")
    sources, targets = edges.sources[order], edges.targets[order]
    chances = np.minimum(_BASE_CHANCE * influence[sources] * susceptibility[targets], _MOST_CHANCE)
    starts = np.searchsorted(sources, np.arange(users + 1))

    # A purchase is the number item * users + user. Each round takes the cascades one step on.
    items = np.repeat(np.arange(_ITEMS), _UNPROMPTED)
    latest = np.unique(items * users + random.integers(users, size=len(items)))
    launches = _FIRST_DAY + random.integers(330 * _DAY, size=_ITEMS)
    times = launches[latest // users] + random.integers(_DAY, size=len(latest))
    bought, when = latest, times
    while len(latest):
        buyers = latest % users
        followers = starts[buyers + 1] - starts[buyers]
        buyer = np.repeat(np.arange(len(latest)), followers)
        edge = np.arange(len(buyer)) + (starts[buyers] - np.cumsum(followers) + followers)[buyer]
        won = random.random(len(edge)) < chances[edge]
        offers = (latest - buyers)[buyer[won]] + targets[edge[won]]
        offered = times[buyer[won]] + 60 + random.exponential(_DAY, len(offers)).astype(np.int64)
        latest, first = np.unique(offers, return_index=True)
        new = ~np.isin(latest, bought)
        latest, times = latest[new], offered[first][new]
        bought, when = np.concatenate([bought, latest]), np.concatenate([when, times])
    order = np.argsort(when, kind="stable")
    return Purchases(bought[order] % users, bought[order] // users, when[order])
