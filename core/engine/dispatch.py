"""Between a query and its selection: what answers it, and from numbers to an answer."""

import math
import time
from typing import Any, Protocol

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import CostlyQuery, EmptyRegionError, InputError
from ..base.parsing import check_range, parse
from ..base.progress import Progress
from ..geometry.specs import empty_region_error
from ..graph.directory import Directory
from ..methods.registry import lookup
from ..model.answers import Answer, CoverAnswer, Group, ReachAnswer, Reached
from ..model.dataset import Dataset
from ..model.queries import CoverQuery, Query, ReachQuery, SeedsQuery, SpreadQuery
from ..model.snapshot import Snapshot
from ..model.status import Status
from ..selection.audience import Audience
from ..selection.live import Live, SampleOptions, Scope
from ..selection.outcomes import Outcome
from ..selection.problem import Options
from ..selection.samples import are_sparse
from ..shards.prices import PriceList
from ..shards.steps import colocated
from . import filters, solve
from .asking import Asked, Asking, total_cost
from .solve import Request

MOST_GROUPS = 10_000
_ANSWERS: dict[type[Query], type[Answer]] = {CoverQuery: CoverAnswer, ReachQuery: ReachAnswer}


class ReachOptions(Options, frozen=True):
    """Stop cascades after `hops` rounds."""

    hops: int | None = None

    def __post_init__(self) -> None:
        if self.hops is not None:
            check_range(self.hops, 1, 10_000, "hops")


class Source(Asked, Protocol):
    """What a query needs of the engine."""

    version: int
    progress: Progress
    price_list: PriceList

    def places(self) -> tuple[Floats, Floats]: ...

    def dataset(self) -> Dataset: ...

    def status(self) -> Status: ...


def answer(engine: Source, query: Query, quick: bool, cache: dict[str, Any] | None) -> Answer:
    started = time.perf_counter()
    if (query.min_version or 0) > engine.version:
        reason = f"is {query.min_version:,}, but the network is at version {engine.version:,}"
        raise InputError(reason, "min_version")
    asking, directory = Asking(engine, query), engine.directory
    try:
        work = _Work(engine, asking, asking.scope(quick), {} if cache is None else cache)
        if isinstance(query, ReachQuery):
            method, outcome = "simulation", work.reach(query)
        elif isinstance(query, SpreadQuery):
            method, outcome = "simulation" if query.simulations else "rr", work.spread(query)
        else:
            method, outcome = query.method, work.select(query)
    except EmptyRegionError:
        assert query.region is not None
        raise empty_region_error(query.region, *engine.places()) from None
    costs = asking.costs(outcome.seeds)
    cost = None if costs is None else total_cost(costs)
    if cost is not None and "cheapest_possible" in outcome.more:
        outcome.more["cheapest_possible"] = min(outcome.more["cheapest_possible"], cost)
    return _ANSWERS.get(type(query), Answer)(
        seeds=[directory.users[seed] for seed in outcome.seeds.tolist()],
        gains=np.diff(outcome.spreads).tolist(),
        spread=float(outcome.spreads[-1]),
        interval=outcome.interval,
        audience=outcome.audience,
        audience_value=None if query.value is None else outcome.total,
        cost=cost,
        costs=costs,
        guarantee=outcome.guarantee,
        method=method,
        probabilities=directory.provenance,
        version=engine.version,
        places=_places(directory, outcome.seeds),
        details={name: float(value) for name, value in outcome.details.items()},
        notes=asking.notes,
        took_ms=round((time.perf_counter() - started) * 1000, 3),
        **outcome.more,
    )


class _Work:
    def __init__(self, engine: Source, asking: Asking, scope: Scope, cache: dict[str, Any]) -> None:
        self._engine, self._asking, self._scope, self._cache = engine, asking, scope, cache

    def spread(self, query: SpreadQuery) -> Outcome:
        engine, seeds = self._engine, self._given(query)
        if query.simulations is None:
            scope = self._scope._replace(options=parse(query.options, SampleOptions, "options"))
            engine.progress("Scoring", 0, 0)
            return colocated(engine.shards, solve.score, scope, seeds)
        if query.options:
            raise InputError("apply to RR sets, so they cannot go with simulations", "options")
        live = Live(engine.shards, self._scope)
        return solve.simulate(live, seeds, self._snapshot(), query.simulations, engine.progress)

    def reach(self, query: ReachQuery) -> Outcome:
        engine, directory, seeds = self._engine, self._engine.directory, self._given(query)
        hops = parse(query.options, ReachOptions, "options").hops
        live = Live(engine.shards, self._scope)
        members = np.flatnonzero(live.audience.mask).astype(np.int32)
        grouping = None if query.by is None else _Grouping(directory, query.by, members)
        outcome, chances, steps = solve.reach(
            live, seeds, self._snapshot(), query.simulations, hops, engine.progress
        )
        reached = members[chances[members] > 0]
        seeded = filters.mask_of(directory, seeds)
        top = reached[np.lexsort((~seeded[reached], -chances[reached]))[: query.top]]
        rows = zip(top.tolist(), chances[top].tolist(), _places(directory, top), strict=True)
        outcome.more = {
            "users": [
                Reached(directory.users[user], chance, place) for user, chance, place in rows
            ],
            "steps": steps.tolist(),
            "groups": grouping and grouping.split(chances, live.audience),
        }
        return outcome

    def select(self, query: SeedsQuery | CoverQuery) -> Outcome:
        engine, asking, scope = self._engine, self._asking, self._scope
        method = lookup(query.method)
        options = parse(query.options, method.options, "options")
        _refuse_fields(query)
        include = asking.known(query.include, "include")
        allowed, prices = asking.allowed(query, include), None
        if query.cost is not None and allowed is not None:
            prices = asking.priced(query, include, allowed)
        packed = None if allowed is None else np.packbits(allowed)
        request = Request(query.method, options, include, packed)
        if isinstance(query, CoverQuery):
            request = request._replace(
                target=query.target, fraction=query.fraction, confidence=query.confidence
            )
        else:
            request = request._replace(k=query.k, budget=query.budget)
        if prices is not None and (isinstance(query, CoverQuery) or query.budget is not None):
            request = request._replace(prices=prices)
            if are_sparse(engine.shards, scope.users):
                engine.price_list.share(engine.shards, prices)
                request = request._replace(prices="kept")
        if isinstance(options, SampleOptions):
            scope = scope._replace(options=options)
        engine.progress("Choosing seeds", 0, 0)
        if method.resident:
            outcome = colocated(engine.shards, solve.select, scope, request)
            asking.notes += outcome.notes
            return outcome
        status = engine.status()
        method.check_size(status.users, status.edges + status.memberships, request.k, options)
        if scope.quick:
            raise CostlyQuery
        return solve.select(engine.shards, scope, request, self._snapshot, engine.progress)

    def _given(self, query: SpreadQuery | ReachQuery) -> Ints:
        seeds = self._asking.known(query.seeds, "seeds")
        # A seed without a price should show before the work, not after it.
        self._asking.costs(seeds)
        return seeds

    def _snapshot(self) -> Snapshot:
        if self._scope.quick:
            raise CostlyQuery
        return Snapshot(self._engine.dataset(), self._engine.settings, self._cache)


class _Grouping:
    """The audience by their values of one attribute."""

    def __init__(self, directory: Directory, name: str, members: Ints) -> None:
        self._column, self._members = directory.attributes.column(name, "by"), members
        self._examples, self._places = filters.groups(self._column, members, len(directory.users))
        if len(self._examples) > MOST_GROUPS:
            raise InputError(
                f"{name!r} has {len(self._examples):,} different values in the audience, and at "
                f"most {MOST_GROUPS:,} groups are allowed",
                "by",
            )

    def split(self, chances: Floats, audience: Audience) -> list[Group]:
        worth = audience.worth(self._members).astype(np.float64)
        spreads = np.bincount(self._places, worth * chances[self._members]).tolist()
        sizes, totals = (
            np.bincount(self._places).tolist(),
            np.bincount(self._places, worth).tolist(),
        )
        groups = [
            Group(self._column.get(user), spread, size, None if audience.values is None else total)
            for user, spread, size, total in zip(
                self._examples.tolist(), spreads, sizes, totals, strict=True
            )
        ]
        return sorted(groups, key=lambda group: (-group.spread, -group.size, repr(group.value)))


def _refuse_fields(query: SeedsQuery | CoverQuery) -> None:
    method = lookup(query.method)
    refused = sorted(method.refuses)
    # What cannot count a part of the users, or choose from one, cannot however the part is given.
    refused += ["audience"] * ("region" in refused) + ["candidates_where"] * (
        "candidates" in refused
    )
    if not method.weighs:
        refused += ["value", "budget" if isinstance(query, SeedsQuery) else "cost"]
    for field in refused:
        if getattr(query, field) != ([] if field in ("include", "exclude") else None):
            raise InputError(f"the method {query.method!r} cannot honour it; 'rr' can", field)


def _places(directory: Directory, users: Ints) -> list[tuple[float, float] | None]:
    places = zip(directory.lats[users].tolist(), directory.lons[users].tolist(), strict=True)
    return [None if math.isnan(place[0]) else place for place in places]
