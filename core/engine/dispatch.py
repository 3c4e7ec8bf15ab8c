"""Between a query and its selection: from ids to numbers, and from numbers to an answer."""

import hashlib
import math
import time
from typing import Any, Protocol

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import CostlyQuery, EmptyRegionError, InputError
from ..base.parsing import parse
from ..base.progress import Progress
from ..geometry.specs import empty_region_error, parse_region
from ..graph.directory import Directory
from ..methods.registry import lookup
from ..model.answers import Answer, CoverAnswer
from ..model.dataset import Dataset
from ..model.queries import CoverQuery, Query, SeedsQuery, SpreadQuery, Users
from ..model.settings import Settings
from ..model.snapshot import Snapshot
from ..model.status import Status
from ..selection.live import SampleOptions, Scope
from ..selection.outcomes import Outcome
from ..selection.sizing import Sizing
from ..shards.steps import colocated
from ..shards.transport import Shards
from . import solve
from .solve import Request

_NAMED = 5


class Source(Protocol):
    """What a query needs of the engine."""

    settings: Settings
    version: int
    shards: Shards
    directory: Directory
    sizing: Sizing
    progress: Progress

    def places(self) -> tuple[Floats, Floats]: ...

    def dataset(self) -> Dataset: ...

    def status(self) -> Status: ...


def answer(engine: Source, query: Query, quick: bool, cache: dict[str, Any] | None) -> Answer:
    started = time.perf_counter()
    asking = _Asking(engine, query, quick, {} if cache is None else cache)
    try:
        if isinstance(query, SpreadQuery):
            method, outcome = "simulation" if query.simulations else "rr", asking.spread(query)
        else:
            method, outcome = query.method, asking.select(query)
    except EmptyRegionError:
        assert query.region is not None
        raise empty_region_error(query.region, *engine.places()) from None
    directory, seeds = engine.directory, outcome.seeds
    places = zip(directory.lats[seeds].tolist(), directory.lons[seeds].tolist(), strict=True)
    return (CoverAnswer if outcome.cover else Answer)(
        seeds=[directory.users[seed] for seed in seeds.tolist()],
        gains=np.diff(outcome.spreads).tolist(),
        spread=float(outcome.spreads[-1]),
        interval=outcome.interval,
        audience=outcome.audience,
        guarantee=outcome.guarantee,
        method=method,
        version=engine.version,
        places=[None if math.isnan(place[0]) else place for place in places],
        details={name: float(value) for name, value in outcome.details.items()},
        notes=asking.notes,
        took_ms=round((time.perf_counter() - started) * 1000, 3),
        **outcome.cover,
    )


class _Asking:
    def __init__(self, engine: Source, query: Query, quick: bool, cache: dict[str, Any]) -> None:
        self._engine, self._cache = engine, cache
        self._directory = engine.directory
        self.notes: list[str] = []
        if engine.sizing.per_user < (engine.settings.samples_per_user or 0):
            self.notes.append(
                f"only {engine.sizing.per_user:g} samples per user fit in sample_memory_mb"
            )
        region = query.region
        self._scope = Scope(
            settings=engine.settings,
            sizing=engine.sizing,
            users=len(self._directory.users),
            region=None if region is None else parse_region(region),
            region_key=hashlib.sha256(repr(region).encode()).digest(),
            options=SampleOptions(),
            covering=isinstance(query, CoverQuery),
            quick=quick,
        )

    def spread(self, query: SpreadQuery) -> Outcome:
        engine = self._engine
        seeds = _known(self._directory, query.seeds, "seeds")
        if query.simulations is None:
            scope = self._scope._replace(options=parse(query.options, SampleOptions, "options"))
            engine.progress("Scoring", 0, 0)
            return colocated(engine.shards, solve.score, scope, seeds)
        if query.options:
            raise InputError("apply to RR sets, so they cannot go with simulations", "options")
        if self._scope.quick:
            raise CostlyQuery
        return solve.simulate(
            engine.shards, self._scope, seeds, self._snapshot(), query.simulations, engine.progress
        )

    def select(self, query: SeedsQuery | CoverQuery) -> Outcome:
        engine, scope = self._engine, self._scope
        method = lookup(query.method)
        options = parse(query.options, method.options, "options")
        for field in sorted(method.refuses):
            if getattr(query, field) != (None if field in ("region", "candidates") else []):
                raise InputError(f"the method {query.method!r} cannot honour it; 'rr' can", field)
        request = Request(
            query.method,
            options,
            _known(self._directory, query.include, "include"),
            self._present(query.exclude, "exclude"),
            None if query.candidates is None else self._present(query.candidates, "candidates"),
        )
        if isinstance(query, SeedsQuery):
            request = request._replace(k=query.k)
        else:
            request = request._replace(
                target=query.target, fraction=query.fraction, confidence=query.confidence
            )
        if isinstance(options, SampleOptions):
            scope = scope._replace(options=options)
        engine.progress("Choosing seeds", 0, 0)
        if method.resident:
            return colocated(engine.shards, solve.select, scope, request)
        status = engine.status()
        method.check_size(status.users, status.edges + status.memberships, request.k, options)
        if scope.quick:
            raise CostlyQuery
        return solve.select(engine.shards, scope, request, self._snapshot, engine.progress)

    def _snapshot(self) -> Snapshot:
        return Snapshot(self._engine.dataset(), self._engine.settings, self._cache)

    def _present(self, users: Users, field: str) -> Ints:
        """Lists such as these outlive users, so those who are not there are only noted."""
        numbers, absent = _numbered(self._directory, users)
        if absent:
            self.notes.append(f"{field}: {_absent(absent)}")
        return numbers


def _known(directory: Directory, users: Users, field: str) -> Ints:
    numbers, absent = _numbered(directory, users)
    if absent:
        raise InputError(_absent(absent), field)
    return numbers


def _numbered(directory: Directory, users: Users) -> tuple[Ints, list[str | int]]:
    numbers = np.array([directory.numbers.get(str(user), -1) for user in users], np.int32)
    return numbers[numbers >= 0], [users[index] for index in np.flatnonzero(numbers < 0).tolist()]


def _absent(users: list[str | int]) -> str:
    named = ", ".join(map(repr, users[:_NAMED]))
    if len(users) == 1:
        return f"user {named} is not in the network"
    more = f" and {len(users) - _NAMED:,} more" if len(users) > _NAMED else ""
    return f"users {named}{more} are not in the network"
