"""The prices of the latest priced query, which every shard keeps so that only changes travel."""

import uuid

import numpy as np

from ..base.arrays import Floats, Ints, padded
from .shard import Shard
from .steps import each, scatter
from .transport import Shards


class PriceList:
    """The coordinator's copy. Each edition has a name, so a shard that missed one is found out."""

    def __init__(self) -> None:
        self._prices: Floats = np.empty(0)
        self._edition = ""

    def share(self, shards: Shards, prices: Floats) -> None:
        """Have all shards keep these, which are by user number."""
        self._prices, base = padded(self._prices, len(prices), np.nan), self._edition
        # As bits, so that those without a price are unchanged.
        users = np.flatnonzero(self._prices.view(np.int64) != prices.view(np.int64))
        changes = users.astype(np.int32), prices[users]
        self._prices[users], self._edition = changes[1], uuid.uuid4().hex
        amended = [False] * shards.count
        if 2 * len(users) < len(prices):
            amended = each(shards, _amend, base, self._edition, len(prices), *changes)
        if not all(amended):
            scatter(shards, _replace, [None if ok else (self._edition, prices) for ok in amended])


def kept_prices(shards: Shards) -> Floats:
    """The first shard's, which cost nothing to read where coordination is colocated."""
    return scatter(shards, _read, [(), *[None] * (shards.count - 1)])[0]


def _amend(shard: Shard, base: str, edition: str, count: int, users: Ints, prices: Floats) -> bool:
    if shard.price_edition != base:
        return False
    shard.prices, shard.price_edition = padded(shard.prices, count, np.nan), edition
    shard.prices[users] = prices
    return True


def _replace(shard: Shard, edition: str, prices: Floats) -> None:
    shard.prices, shard.price_edition = prices.copy(), edition


def _read(shard: Shard) -> Floats:
    return shard.prices
