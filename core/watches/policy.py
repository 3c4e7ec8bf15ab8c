"""When a watch's seeds are replaced, and by whom. Pure logic over one version of a network."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeVar

from msgspec.structs import replace

from ..base import limits
from ..base.errors import InputError
from ..methods.registry import lookup
from ..model.answers import Answer, CoverAnswer
from ..model.queries import CoverQuery, Query, SeedsQuery, SpreadQuery
from .model import Reason, WatchAnswer, WatchSpec

_Selection = TypeVar("_Selection", SeedsQuery, CoverQuery)
# A re-seed closes this share of the shortfall that `min_gain` and noise tolerate. Stopping at the
# very edge would swap again at the next event.
_CLOSED = 0.25
_SCORING_OPTIONS = ("hops", "samples")
_NOTHING = 1e-300
_ROUNDING = 1e-9


class View(Protocol):
    """A network that does not change while it is looked at."""

    @property
    def version(self) -> int: ...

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
    """Look at a watch. Seeds go only if one was removed, the target is missed or a fresh set wins.

    If the query has no answer now, the seeds who still exist stay and the verdict says why.
    """
    kept = [seed for seed in held.seeds if view.has_user(seed)]
    removed = len(kept) < len(held.seeds)
    reason: Reason | None = "seed_removed" if removed else None
    current = problem = None
    try:
        current = answer = _score(view, spec, kept)
        if spec.cover is not None:
            answer = _review_cover(view, spec, _possible(view, spec.cover), current)
        elif spec.seeds is not None:
            answer = _review_seeds(view, spec, _possible(view, spec.seeds), current)
    except InputError as error:
        problem = str(error)
        answer = current = current or _unscored(view, held, kept)
    if set(answer.seeds) == set(kept):
        answer = current
    elif reason is None:
        reason = "target_missed" if current.met is False else "better_set"
    return Verdict(answer, held.spread if removed else current.spread, reason, problem)


def _review_seeds(
    view: View, spec: WatchSpec, query: SeedsQuery, current: WatchAnswer
) -> WatchAnswer:
    fresh = _score(view, spec, view.query(query).seeds)
    if len(current.seeds) < len(fresh.seeds) or not set(query.include) <= set(current.seeds):
        signed = list(dict.fromkeys([*query.include, *current.seeds]))[: query.k]
        current = _score(view, spec, view.query(replace(query, include=signed)).seeds)
    noise = math.hypot(_half_width(fresh), _half_width(current))
    tolerated = (fresh.spread - noise) / (1 + spec.min_gain)
    strangers = len(set(fresh.seeds) - set(current.seeds))
    if current.spread >= tolerated or not strangers:
        return current
    goal = tolerated + _CLOSED * (fresh.spread - tolerated)
    size = len(current.seeds)
    wider = replace(query, k=min(size + strangers, limits.K), include=current.seeds)
    newcomers = _without(view.query(wider).seeds, current.seeds)

    def attempt(count: int) -> WatchAnswer | None:
        answer = _score(view, spec, _swap_in(view, query, newcomers[:count], current).seeds)
        return answer if answer.spread >= goal else None

    return _fewest(attempt, 1, min(strangers, len(newcomers) + 1)) or fresh


def _review_cover(
    view: View, spec: WatchSpec, query: CoverQuery, current: WatchAnswer
) -> WatchAnswer:
    if not current.met or not set(query.include) <= set(current.seeds):
        signed = list(dict.fromkeys([*query.include, *current.seeds]))
        current = _score(view, spec, view.query(replace(query, include=signed)).seeds)
    assert current.target is not None
    # A fresh set must reach past the target by the noise, or luck alone could make it smaller.
    padded = min(current.target + _half_width(current), current.audience)
    if not current.met or not padded:
        return current
    fresh = view.query(replace(query, target=padded, fraction=None))
    assert isinstance(fresh, CoverAnswer)
    if not fresh.met or len(current.seeds) <= len(fresh.seeds) * (1 + spec.min_gain):
        return current
    most = len(fresh.seeds) * (1 + (1 - _CLOSED) * spec.min_gain)
    newcomers = _without(fresh.seeds, current.seeds)

    def attempt(count: int) -> WatchAnswer | None:
        found = _swap_in(view, query, newcomers[:count], current)
        assert isinstance(found, CoverAnswer)
        return _score(view, spec, found.seeds) if found.met and len(found.seeds) <= most else None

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
    scope: dict[str, Any] = {"region": query.region, "options": options}
    if isinstance(query, SeedsQuery):
        scored = view.query(SpreadQuery(seeds=list(seeds), **scope))
        target = None
    else:
        # `cover` has finer samples than `spread`, and a set that only just meets its target must
        # be judged on those. This one has nobody to choose and nothing to reach, so it only scores.
        scored = view.query(CoverQuery(fraction=_NOTHING, include=[*seeds], candidates=[], **scope))
        target = query.target or round((query.fraction or 0) * scored.audience, 9)
    fields = {name: getattr(scored, name) for name in Answer.__struct_fields__}
    fields |= {"method": query.method, "guarantee": None}
    met = None if target is None else scored.spread >= target * (1 - _ROUNDING)
    return WatchAnswer(**fields, target=target, met=met)


def _unscored(view: View, held: WatchAnswer, kept: list[str]) -> WatchAnswer:
    """The seeds of a watch whose region has nobody left to reach."""
    places = dict(zip(held.seeds, held.places, strict=True))
    return replace(
        held,
        seeds=kept,
        gains=[0.0] * len(kept),
        places=[places[seed] for seed in kept],
        spread=0.0,
        interval=(0.0, 0.0),
        audience=0,
        version=view.version,
        met=None if held.met is None else False,
    )


def _possible(view: View, query: _Selection) -> _Selection:
    """The query without those of its `include` who have left the network."""
    return replace(query, include=[user for user in query.include if view.has_user(str(user))])


def _without(users: list[str], others: list[str]) -> list[str]:
    unwanted = set(others)
    return [user for user in users if user not in unwanted]


def _half_width(answer: Answer) -> float:
    return (answer.interval[1] - answer.interval[0]) / 2
