"""A query's fields in user numbers: its audience, who may be chosen, values and prices."""

import hashlib
from decimal import Context, Decimal
from typing import Protocol

import msgspec
import numpy as np

from ..base.arrays import Bools, Floats, Ints
from ..base.errors import InputError
from ..geometry.regions import Region
from ..geometry.specs import parse_region, region_notes
from ..graph.directory import Directory
from ..model.queries import CoverQuery, Query, SeedsQuery, Users
from ..model.settings import Settings
from ..selection.live import SampleOptions, Scope, users_in
from ..selection.sizing import Sizing
from ..shards.transport import Shards
from . import filters

_EXACT = Context(prec=100)


class Asked(Protocol):
    """What this needs of the engine."""

    settings: Settings
    shards: Shards
    directory: Directory
    sizing: Sizing


class Asking:
    """One query on one version of a network. What the asker should know gathers in `notes`."""

    def __init__(self, engine: Asked, query: Query) -> None:
        self._engine, self._directory, self._query = engine, engine.directory, query
        self.notes: list[str] = []
        if engine.sizing.per_user < (engine.settings.samples_per_user or 0):
            self.notes.append(
                f"only {engine.sizing.per_user:g} samples per user fit in sample_memory_mb"
            )

    def scope(self, quick: bool) -> Scope:
        engine, query = self._engine, self._query
        audience, values = self._audience()
        named = msgspec.json.encode((query.region, query.audience, query.value))
        return Scope(
            settings=engine.settings,
            sizing=engine.sizing,
            users=len(self._directory.users),
            vacant=np.array(self._directory.vacant, np.int32),
            audience=audience,
            audience_key=hashlib.sha256(named).digest(),
            values=values,
            options=SampleOptions(),
            covering=isinstance(query, CoverQuery),
            quick=quick,
        )

    def known(self, users: Users, field: str) -> Ints:
        numbers, absent = filters.numbered(self._directory, users)
        if absent:
            raise InputError(absent, field)
        return numbers

    def allowed(self, query: SeedsQuery | CoverQuery, include: Ints) -> Bools | None:
        """Who may be chosen, prices apart, unless anyone may."""
        directory = self._directory
        if query.candidates is None and not (query.exclude or query.candidates_where or query.cost):
            return None
        allowed = filters.matching(directory, query.candidates_where or {}, "candidates_where")
        if query.candidates is not None:
            allowed &= filters.mask_of(directory, self._present(query.candidates, "candidates"))
        allowed[self._present(query.exclude, "exclude")] = False
        if query.candidates_where and not allowed.any() and not len(include):
            reason = "matches no user who is among the candidates and not excluded"
            raise InputError(reason, "candidates_where")
        allowed[include] = False
        return allowed

    def priced(self, query: SeedsQuery | CoverQuery, include: Ints, allowed: Bools) -> Floats:
        """Prices by user number. Those without one are disallowed."""
        directory, name = self._directory, query.cost
        assert name is not None
        self.costs(include)
        prices = filters.amounts(directory, name, allowed, "cost")
        unpriced = np.flatnonzero(allowed & np.isnan(prices)).astype(np.int32)
        if len(unpriced):
            said = filters.lacking(directory, unpriced, name)
            allowed[unpriced] = False
            if query.candidates is not None or not (allowed.any() or len(include)):
                raise InputError(f"a candidate needs a price, but {said}", "cost")
            self.notes.append(f"cost: {said}, and so cannot be chosen")
        if isinstance(query, SeedsQuery) and query.budget is not None:
            _check_budget(query.budget, prices, include, allowed)
        return prices

    def costs(self, seeds: Ints) -> list[float] | None:
        """The prices of seeds, who must have one, if the query asks for them."""
        directory, name = self._directory, self._query.cost
        if name is None:
            return None
        prices = filters.amounts(directory, name, seeds, "cost")[seeds]
        if len(unpriced := seeds[np.isnan(prices)]):
            said = filters.lacking(directory, unpriced, name)
            raise InputError(f"a seed needs a price, but {said}", "cost")
        listed: list[float] = prices.tolist()
        return listed

    def _audience(self) -> tuple[Region | Ints | None, Floats | None]:
        directory, query = self._directory, self._query
        region = None if query.region is None else parse_region(query.region)
        self.notes += region_notes(region)
        if query.audience is None and query.value is None:
            return region, None
        where = query.audience.where if query.audience else None
        mask = filters.matching(directory, where or {}, "audience.where")
        if query.audience and query.audience.users is not None:
            listed = self._present(query.audience.users, "audience.users")
            if not len(listed):
                raise InputError("names no user who is in the network", "audience.users")
            mask &= filters.mask_of(directory, listed)
            if not mask.any():
                raise InputError("matches no user: none of its users meets its where", "audience")
        if region is not None:
            mask &= filters.mask_of(directory, users_in(self._engine.shards, region))
            if not mask.any():
                raise InputError("matches no user who is in the region", "audience")
        everyone = region is None and query.audience is None
        members = None if everyone else np.flatnonzero(mask).astype(np.int32)
        return members, None if query.value is None else self._values(query.value, mask)

    def _values(self, name: str, audience: Bools) -> Floats:
        values = filters.amounts(self._directory, name, audience, "value")
        missing = np.isnan(values)
        values = np.where(audience & ~missing, values, 0.0)
        if not values.any():
            raise InputError(f"nobody in the audience has a {name!r} above 0", "value")
        if len(users := np.flatnonzero(audience & missing).astype(np.int32)):
            said = filters.lacking(self._directory, users, name)
            self.notes.append(f"value: {said}, which counts as 0")
        return values

    def _present(self, users: Users, field: str) -> Ints:
        """Lists such as these outlive users, so those who are not there are only noted."""
        numbers, absent = filters.numbered(self._directory, users)
        if absent:
            self.notes.append(f"{field}: {absent}")
        return numbers


def total_cost(costs: list[float]) -> float:
    """The sum of prices as they are written, so that 0.1 and 0.2 make 0.3."""
    millionths = np.rint(np.array(costs) * 1e6)
    if millionths.sum() < 2**53 and (millionths / 1e6 == costs).all():
        return float(millionths.sum() / 1e6)
    total = Decimal(0)
    for cost in costs:
        total = _EXACT.add(total, Decimal(repr(cost)))
    return float(total)


def _check_budget(budget: float, costs: Floats, include: Ints, allowed: Bools) -> None:
    signed = total_cost(costs[include].tolist())
    if signed > budget:
        raise InputError(f"is {budget:,.15g}, but those in include cost {signed:,.15g}", "budget")
    if not len(include) and allowed.any() and not (allowed & (costs <= budget)).any():
        cheapest = float(costs[allowed].min())
        reason = f"{budget:,.15g} buys nobody: the cheapest candidate costs {cheapest:,.15g}"
        raise InputError(reason, "budget")
