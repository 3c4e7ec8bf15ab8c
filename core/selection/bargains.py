"""Who covers the most for their price.

Where totals stay on the shards, each part names its own leaders by total over price. Anyone whom
no part has named offers at most the sum of the bars that they set.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Bools, Floats, Ints, Longs, distinct
from ..base.jit import kernel, lean_kernel
from ..shards.shard import Shard
from .counting import Tier, leaders
from .problem import Problem
from .samples import DEPTH, Samples

# Searches give up once they have moved this share of the bytes that all totals take.
_PATIENCE = 1 / 2
# Covers the rounding of prices into units, and of the sum of ratios.
_MARGIN = 1 + 1e-9
# A part sets its bar by one in so many users: a prime, as it has more of those whom it owns.
_STRIDE = 17


class Bargains(NamedTuple):
    users: Ints
    totals: Longs
    ratios: Floats
    floor: float
    """The largest ratio of anyone else."""


class _Search(NamedTuple):
    """How the parts were asked, and the most that anyone whom they did not name could offer."""

    money: float
    depth: int
    rest: float


def bargains(
    totals: Longs,
    costs: Floats,
    count: int,
    surcharge: float,
    money: float,
    scratch: Floats | None = None,
) -> Bargains:
    """The `leaders` by total over price, of those whom `money` buys, as places in the arrays."""
    ratios = np.empty(len(costs)) if scratch is None else scratch
    _divide(totals, costs, surcharge, money, ratios)
    places = leaders(ratios, count) if count else np.empty(0, np.int32)
    best, ratios[places] = ratios[places], 0
    return Bargains(places, totals[places], best, float(ratios.max(initial=0)))


class Shortlist:
    """The users whom the shards have named so far in a query, with their totals."""

    def __init__(self, samples: Samples, problem: Problem) -> None:
        assert problem.costs is not None and problem.price_scale is not None
        self._samples, self._costs, self._scale = samples, problem.costs, problem.price_scale
        self._dearest = float(problem.costs.max(initial=0, where=problem.allowed))
        self._users, self._totals = np.empty(0, np.int32), np.empty(0, np.int64)
        self._searches: dict[float, list[_Search]] = {}
        """By surcharge."""
        self._least = math.inf
        """Everyone with such a total has been named."""
        self._allowance = _PATIENCE * len(problem.costs)
        """How many more numbers may pass to and from each part."""

    def best(
        self, among: Bools, count: int, passed: int, surcharge: float, money: float
    ) -> Bargains | None:
        """`bargains` among some users, whom about `passed` others outrank.

        None if so many would have to be named that every total had better be sent.
        """
        money, searches = min(money, self._dearest), self._searches.setdefault(surcharge, [])
        while True:
            users, totals = self._users, self._totals * among[self._users]
            found = bargains(totals, self._costs[users], count, surcharge, money)
            rest = min((one.rest for one in searches if one.money >= money), default=math.inf)
            if found.floor > rest or not rest:
                return found._replace(users=users[found.users])
            depth = max((one.depth for one in searches if one.money == money), default=_STRIDE)
            search = self._search(DEPTH * max(depth, count + passed), surcharge, money)
            if search is None:
                return None
            searches.append(search)

    def reaching(self, among: Bools, least: int) -> tuple[Ints, Longs] | None:
        """Those among some users whose total is at least this, and their totals; None as above."""
        if least < self._least:
            # For so little, each part would name everyone whom it knows.
            if least <= self._samples.parts or not self._add([self._samples.near(least)]):
                return None
            self._least = least
        places = np.flatnonzero(among[self._users] & (self._totals >= least))
        return self._users[places], self._totals[places]

    def _search(self, depth: int, surcharge: float, money: float) -> _Search | None:
        if 3 * depth > self._allowance:
            return None
        said = self._samples.of_parts(_bargains_in, depth, self._scale / _MARGIN, surcharge, money)
        named, bars = zip(*said, strict=True)
        return _Search(money, depth, float(sum(bars)) * _MARGIN) if self._add(named) else None

    def _add(self, named: Sequence[Ints]) -> bool:
        """Ask for the totals of those who are new, unless that would pass the allowance."""
        users = distinct(np.concatenate([self._users, *named]))
        # A name goes up, and then down to ask for a total, which goes up.
        self._allowance -= sum(map(len, named)) / len(named) + 2 * (len(users) - len(self._users))
        if self._allowance < 0:
            return False
        totals, new = np.empty(len(users), np.int64), np.ones(len(users), np.bool_)
        new[np.searchsorted(users, self._users)] = False
        totals[~new], totals[new] = self._totals, self._samples.totals(users[new]).totals
        self._users, self._totals = users, totals
        return True


def warm_up(shard: Shard) -> None:
    """Load the kernel that only large networks on several shards reach."""
    for kind in (np.int32, np.int64) if shard.count > 1 else ():
        _passing(np.empty(0, kind), np.empty(0), 1.0, 1.0, 1.0, 1.0)


def _bargains_in(
    tier: Tier, depth: int, scale: float, surcharge: float, money: float
) -> tuple[Ints, float]:
    """About `depth` users, who are all that pass a bar, and the bar."""
    totals, prices = tier.sums[0], tier.shard.prices
    with np.errstate(over="ignore"):
        sample = totals[::_STRIDE].astype(np.int64), prices[::_STRIDE] * scale
    bar = bargains(*sample, depth // _STRIDE, surcharge, money).floor
    passing = _passing(totals, prices, scale, surcharge, money, bar)
    return np.flatnonzero(passing).astype(np.int32), bar


@lean_kernel
def _divide(totals: Longs, costs: Floats, surcharge: float, money: float, ratios: Floats) -> None:
    for user in range(len(ratios)):
        ratio = totals[user] / (costs[user] + surcharge)
        ratios[user] = ratio if (costs[user] <= money) & (ratio > 0) else 0


@kernel
def _passing(
    totals: Array, prices: Floats, scale: float, surcharge: float, money: float, bar: float
) -> Bools:
    passing = np.empty(len(totals), np.bool_)
    for user in range(len(totals)):
        cost = prices[user] * scale
        passing[user] = (totals[user] > bar * (cost + surcharge)) & (cost >= 0) & (cost <= money)
    return passing
