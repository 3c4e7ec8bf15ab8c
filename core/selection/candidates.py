"""The users whose entries a query has fetched from the shards, and a bound on all the others.

What a user covers alone bounds all their later gains. So only the leading users' entries are
fetched, and more only while someone unseen could still win. Who is fetched never depends on the
number of shards.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..base.arrays import Array, Floats, Ints, Longs
from .bargains import Bargains, Shortlist, bargains
from .counting import leaders
from .problem import Problem
from .samples import Postings, Samples, are_sparse


class Candidates:
    """By position: first those included, then the others as they were fetched.

    `worth` gives a walk's value by the step at which it first meets a seed.
    """

    def __init__(self, samples: Samples, problem: Problem, worth: Longs | None = None) -> None:
        samples = samples.after(problem.include, worth)
        self.samples, self.problem = samples, problem
        self.worth = np.empty(0, np.int64) if worth is None else worth
        self.included = len(problem.include)
        self._shortlist = None if problem.price_scale is None else Shortlist(samples, problem)
        sparse = are_sparse(samples.shards, len(problem.allowed))
        sparse &= problem.costs is None or self._shortlist is not None
        found = samples.totals(problem.include if sparse else None)
        totals, self._offsets, self.entries, self.heaviest = found
        self._all = None if sparse else totals
        self._unseen: Array = problem.allowed.copy() if sparse else totals * problem.allowed
        """Each one's total, or if the shards keep those, whether they could have one."""
        self._most = math.inf
        self.users = problem.include
        self.totals = totals if sparse else totals[problem.include]
        self.costs = self._costs_of(self.users)
        """By position; zeros if prices do not matter."""
        self._postings: Postings | None = None
        self._ratios = np.empty(0)
        self._floors: dict[tuple[float, float], float] = {}
        self.slots = int(self._offsets[-1])

    @property
    def postings(self) -> Postings:
        if self._postings is None:
            self.fetch_these(self.users[:0], self.totals[:0])
        assert self._postings is not None
        return self._postings

    def all_totals(self) -> Longs:
        """By user number."""
        if self._all is None:
            self._all = self.samples.totals().totals
        return self._all

    def fetch(self, count: int, surcharge: float | None, money: float = math.inf) -> float:
        """Fetch the next `count` by total over price, of those whom `money` buys.

        A price is the cost plus `surcharge`, or 1 if that is None. Returns at least the largest
        such ratio of anyone left.
        """
        costs = self.problem.costs
        if surcharge is None or costs is None:
            if count:
                users, totals = self._leaders(count)
                self._most = int(totals.min()) - 1 if len(users) >= count else 0
                self._add_in_order(users, totals, totals)
            return self._most
        if not count and (surcharge, money) in self._floors:
            return self._floors[surcharge, money]
        self.problem.spend(len(costs))
        found = self._bargains(costs, count, surcharge, money)
        if count:
            self._add_in_order(found.users, found.totals, found.ratios)
        self._floors[surcharge, money] = found.floor
        return found.floor

    def unseen(self, least: int) -> tuple[Ints, Longs]:
        """The allowed users who are not fetched and whose total is at least this, with it."""
        if self._sparse:
            if self._shortlist and (found := self._shortlist.reaching(self._unseen, least)):
                return found
            self._take_all_totals()
        users = np.flatnonzero(self._unseen >= least).astype(np.int32)
        return users, self._unseen[users]

    def fetch_these(self, users: Ints, totals: Longs) -> None:
        """Fetch some of the unseen."""
        old = self._postings
        if old is not None and not len(users):
            return
        self._unseen[users] = 0
        self._floors.clear()
        self.users = np.concatenate([self.users, users])
        self.costs = np.concatenate([self.costs, self._costs_of(users)])
        self.totals = np.concatenate([self.totals, totals])
        wanted = self.users if old is None else users
        new = self.samples.postings(wanted, self._offsets)
        if old is not None:
            shift = len(old.entries)
            new = new._replace(starts=new.starts + shift, ends=new.ends + shift)
            pairs: Iterable[Any] = zip(old, new, strict=True)
            new = Postings(*map(np.concatenate, pairs))
        self._postings = new
        self.problem.spend(len(new.entries))

    @property
    def _sparse(self) -> bool:
        return bool(self._unseen.dtype == np.bool_)

    def _take_all_totals(self) -> None:
        self._unseen = self.all_totals() * self._unseen

    def _bargains(self, costs: Floats, count: int, surcharge: float, money: float) -> Bargains:
        if self._sparse and self._shortlist is not None:
            found = self._shortlist.best(self._unseen, count, len(self.users), surcharge, money)
            if found is not None:
                return found
            self._take_all_totals()
        self._ratios = self._ratios if len(self._ratios) else np.empty(len(costs))
        return bargains(self._unseen, costs, count, surcharge, money, self._ratios)

    def _costs_of(self, users: Ints) -> Floats:
        costs = self.problem.costs
        return np.zeros(len(users)) if costs is None else costs[users]

    def _leaders(self, count: int) -> tuple[Ints, Longs]:
        if not self._sparse:
            users = leaders(self._unseen, count)
            return users, self._unseen[users]
        return self.samples.best(self._unseen, count, len(self.users))

    def _add_in_order(self, users: Ints, totals: Longs, keys: Floats | Longs) -> None:
        order = np.argsort(-keys, kind="stable")
        self.fetch_these(users[order], totals[order])
