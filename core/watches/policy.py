"""When a watch's seeds are replaced, and by whom. Pure logic over one version of a network."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeVar

from msgspec.structs import replace

from ..base import limits
from ..base.errors import InputError
from ..engine import filters
from ..engine.asking import total_cost
from ..engine.solve import share_of
from ..graph.directory import Directory
from ..methods.registry import lookup
from ..model.answers import Answer, CoverAnswer
from ..model.queries import CoverQuery, Query, SeedsQuery, SpreadQuery
from .model import Reason, WatchAnswer, WatchSpec

_Selection = TypeVar("_Selection", SeedsQuery, CoverQuery)
# A re-seed closes this share of the shortfall that `min_gain` and noise tolerate. Stopping at the
# very edge would swap again at the next event.
_CLOSED = 0.25
_SCORING_OPTIONS = ("hops", "samples")
_SCOPE = ("region", "audience", "value", "cost")
_NOTHING = 1e-300
_ROUNDING = 1e-9


class View(Protocol):
    """A network that does not change while it is looked at."""

    @property
    def version(self) -> int: ...

    @property
    def directory(self) -> Directory: ...

    def query(self, query: Query) -> Answer: ...

    def has_user(self, user: str) -> bool: ...


class Verdict(NamedTuple):
    """What a look at a watch found."""

    answer: WatchAnswer
    """The seeds from now on."""
    spread_before: float
    reason: Reason | None = None
    """Why they differ from the old ones, if they do."""
    problem: str | None = None


def choose(view: View, spec: WatchSpec) -> Verdict:
    """The first seeds of a watch. Raises InputError if its query cannot be answered now."""
    if refused := lookup(spec.query.method).refuses & {"include", "candidates"}:
        raise InputError(
            f"{spec.query.method} cannot take {min(refused)}, which a watch needs to keep seeds",
            "method",
        )
    return Verdict(_score(view, spec, view.query(spec.query).seeds), 0.0, "defined")


def review(view: View, spec: WatchSpec, held: WatchAnswer) -> Verdict:
    """Look at a watch. Seeds go only if they no longer serve, or a fresh set wins.

    If the query has no answer now, the seeds who may still be seeds stay and the verdict says why.
    """
    present = [seed for seed in held.seeds if view.has_user(seed)]
    kept = eligible(view.directory, spec.query, present)
    lost = len(kept) < len(held.seeds)
    reason: Reason | None = None
    if lost:
        reason = "seed_removed" if len(present) < len(held.seeds) else "seed_ineligible"
    current = problem = None
    try:
        current = answer = _score(view, spec, kept)
        if spec.cover is not None:
            answer = _review_cover(view, spec, _possible(view, spec.cover), current)
        elif spec.seeds is not None:
            answer = _review_seeds(view, spec, _possible(view, spec.seeds), current, lost)
    except InputError as error:
        problem = str(error)
        answer = current = current or _unscored(view, held, kept)
    if set(answer.seeds) == set(kept):
        answer = current
    elif reason is None and over_budget(spec, current.cost):
        reason = "over_budget"
    elif reason is None:
        reason = "target_missed" if current.met is False else "better_set"
    return Verdict(answer, held.spread if lost else current.spread, reason, problem)


def eligible(directory: Directory, query: SeedsQuery | CoverQuery, seeds: list[str]) -> list[str]:
    """Those of these users whose attributes still let them be seeds."""
    where, signed = query.candidates_where, set(query.include)
    priced = map(str, filters.priced(directory, [*seeds], query.cost))
    return [s for s in priced if not where or s in signed or filters.meets(directory, s, where)]


def over_budget(spec: WatchSpec, cost: float | None) -> bool:
    budget = spec.seeds.budget if spec.seeds else None
    return budget is not None and cost is not None and cost > budget


def _review_seeds(
    view: View, spec: WatchSpec, query: SeedsQuery, current: WatchAnswer, lost: bool
) -> WatchAnswer:
    fresh = _score(view, spec, view.query(query).seeds)
    unsigned = not set(query.include) <= set(current.seeds)
    short = len(current.seeds) < len(fresh.seeds)
    signed = list(dict.fromkeys([*query.include, *current.seeds]))[: query.k]
    if query.budget is not None:
        # Money left over is no gap to fill, or every small cut in a price would add a seed.
        short = lost or not current.seeds
        if unsigned or over_budget(spec, current.cost):
            short, signed = True, _affordable(view, query, current)
    if short or unsigned:
        current = _score(view, spec, view.query(replace(query, include=signed)).seeds)
    noise = math.hypot(_half_width(fresh), _half_width(current))
    tolerated = (fresh.spread - noise) / (1 + spec.min_gain)
    strangers = len(set(fresh.seeds) - set(current.seeds))
    if current.spread >= tolerated or not strangers:
        return current
    goal = tolerated + _CLOSED * (fresh.spread - tolerated)
    newcomers = _without(fresh.seeds, current.seeds)
    if query.budget is None:
        size = min(len(current.seeds) + strangers, limits.K)
        wider = view.query(replace(query, k=size, include=current.seeds))
        newcomers = _without(wider.seeds, current.seeds)

    def attempt(count: int) -> WatchAnswer | None:
        answer = _score(view, spec, _swap_in(view, query, newcomers[:count], current).seeds)
        return answer if answer.spread >= goal else None

    return _fewest(attempt, 1, min(strangers, len(newcomers) + 1)) or fresh


def _affordable(view: View, query: SeedsQuery, current: Answer) -> list[str | int]:
    """The best of the current seeds that the budget still buys."""
    assert query.budget is not None
    if not query.include and min(current.costs or [math.inf]) > query.budget:
        return []
    return _swap_in(view, query, [], current).seeds


def _review_cover(
    view: View, spec: WatchSpec, query: CoverQuery, current: WatchAnswer
) -> WatchAnswer:
    if not current.met or not set(query.include) <= set(current.seeds):
        signed = list(dict.fromkeys([*query.include, *current.seeds]))
        current = _score(view, spec, view.query(replace(query, include=signed)).seeds)
    assert current.target is not None
    # A fresh set must reach past the target by the noise, or luck alone could make it smaller.
    padded = min(current.target + _half_width(current), _total(current))
    if not current.met or not padded:
        return current
    fresh = view.query(replace(query, target=padded, fraction=None))
    assert isinstance(fresh, CoverAnswer)
    if not fresh.met or _outlay(current) <= _outlay(fresh) * (1 + spec.min_gain):
        return current
    most = _outlay(fresh) * (1 + (1 - _CLOSED) * spec.min_gain)
    newcomers = _without(fresh.seeds, current.seeds)

    def attempt(count: int) -> WatchAnswer | None:
        found = _swap_in(view, query, newcomers[:count], current)
        assert isinstance(found, CoverAnswer)
        return _score(view, spec, found.seeds) if found.met and _outlay(found) <= most else None

    answer = _fewest(attempt, 0, len(newcomers)) or _score(view, spec, fresh.seeds)
    return answer if answer.met else current


def _swap_in(view: View, query: _Selection, newcomers: list[str], current: Answer) -> Answer:
    """Sign `newcomers`, and keep the best of the current seeds beside them."""
    return view.query(
        replace(query, include=[*query.include, *newcomers], candidates=current.seeds)
    )


def _fewest(
    attempt: Callable[[int], WatchAnswer | None], low: int, high: int
) -> WatchAnswer | None:
    """The success of `attempt` at the least count from `low` to below `high`, if there is one.

    Few swaps usually do, so counts are doubled until one succeeds, and only then halved.
    """
    best, step = None, 1
    while low < high:
        count = min(low + step, high) - 1 if best is None else (low + high) // 2
        if (answer := attempt(count)) is None:
            low, step = count + 1, step * 2
        else:
            best, high = answer, count
    return best


def _score(view: View, spec: WatchSpec, seeds: list[str]) -> WatchAnswer:
    """Every set is scored this one way, so that no two looks at one version disagree."""
    query = spec.query
    options = {name: value for name, value in query.options.items() if name in _SCORING_OPTIONS}
    scope: dict[str, Any] = {name: getattr(query, name) for name in _SCOPE} | {"options": options}
    if isinstance(query, SeedsQuery):
        scored = view.query(SpreadQuery(seeds=list(seeds), **scope))
        target = None
    else:
        # `cover` has finer samples than `spread`, and a set that only just meets its target must
        # be judged on those. This one has nobody to choose and nothing to reach, so it only scores.
        scored = view.query(CoverQuery(fraction=_NOTHING, include=[*seeds], candidates=[], **scope))
        target = query.target or share_of(_total(scored), query.fraction or 0)
    fields = {name: getattr(scored, name) for name in Answer.__struct_fields__}
    fields |= {"method": query.method, "guarantee": None}
    met = None if target is None else scored.spread >= target * (1 - _ROUNDING)
    return WatchAnswer(**fields, target=target, met=met)


def _unscored(view: View, held: WatchAnswer, kept: list[str]) -> WatchAnswer:
    """The seeds of a watch that cannot be scored, as when it has nobody left to reach."""
    places = dict(zip(held.seeds, held.places, strict=True))
    costs = None
    if held.costs is not None:
        costs = [cost for seed, cost in zip(held.seeds, held.costs, strict=True) if seed in kept]
    return replace(
        held,
        seeds=kept,
        gains=[0.0] * len(kept),
        places=[places[seed] for seed in kept],
        spread=0.0,
        interval=(0.0, 0.0),
        audience=0,
        audience_value=held.audience_value and 0.0,
        cost=None if costs is None else total_cost(costs),
        costs=costs,
        version=view.version,
        met=None if held.met is None else False,
    )


def _possible(view: View, query: _Selection) -> _Selection:
    """The query without users who have left or lost their price, and with the quickest bounds."""
    include = [user for user in query.include if view.has_user(str(user))]
    candidates, options = query.candidates, query.options
    if query.cost is not None:
        include = filters.priced(view.directory, include, query.cost)
        candidates = candidates and filters.priced(view.directory, candidates, query.cost)
    if query.method == "rr":
        options = options | {"bound_rounds": 1}
    return replace(query, include=include, candidates=candidates, options=options)


def _outlay(answer: Answer) -> float:
    """What `cover` keeps low."""
    return len(answer.seeds) if answer.cost is None else answer.cost


def _total(answer: Answer) -> float:
    return answer.audience if answer.audience_value is None else answer.audience_value


def _without(users: list[str], others: list[str]) -> list[str]:
    unwanted = set(others)
    return [user for user in users if user not in unwanted]


def _half_width(answer: Answer) -> float:
    return (answer.interval[1] - answer.interval[0]) / 2
