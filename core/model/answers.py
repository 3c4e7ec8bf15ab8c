"""The answers to queries. As JSON, these are the HTTP bodies."""

from itertools import accumulate
from typing import Any

import msgspec

from ..base.tabular import Tabular
from .events import Value
from .status import Provenance

_PROVENANCE = {
    "assumed": "Probabilities are assumed by a rule, not learned from what users did.",
    "given": "Probabilities are as given with the edges.",
    "learned": "Probabilities are learned from what users did.",
    "mixed": "Probabilities are of mixed origin: assumed, given or learned.",
}


class Answer(msgspec.Struct, Tabular, frozen=True, kw_only=True, omit_defaults=True):
    """The answer to `seeds` or `spread`."""

    seeds: list[Any]
    """User ids; for a network made from networkx, its own node labels."""
    gains: list[float]
    """What each seed adds to those before it. They sum to `spread`."""
    spread: float
    """The expected number of the audience reached, seeds included, or the sum of their values."""
    interval: tuple[float, float]
    """The 95% interval of `spread`."""
    audience: int
    guarantee: float | None
    """A lower bound, at 99% confidence, on spread / best possible spread in the same limits."""
    method: str
    version: int
    took_ms: float
    places: list[tuple[float, float] | None]
    """Each seed's latitude and longitude."""
    details: dict[str, float]
    """The method's own figures, such as `samples`, `tree_estimate` or `evaluations`."""
    notes: list[str]
    """What the asker should know, such as candidates who are not in the network."""
    probabilities: Provenance | None = None
    """Whether the network's probabilities are assumed, given or learned."""
    audience_value: float | None = None
    """With `value`: what the whole audience is worth."""
    cost: float | None = None
    """With `cost`: what the seeds cost together."""
    costs: list[float] | None = None
    """With `cost`: what each seed costs."""

    def _columns(self) -> dict[str, list[Any]]:
        columns: dict[str, list[Any]] = {
            "rank": list(range(1, len(self.seeds) + 1)),
            "user": self.seeds,
            "gain": self.gains,
            "spread": list(accumulate(self.gains)),
        }
        if self.costs is not None:
            columns["cost"] = self.costs
        return columns | _placed(self.places)

    def _caption(self) -> list[str]:
        return [*self._summary(), *self.notes]

    def _summary(self) -> list[str]:
        """The figures as sentences."""
        count, (low, high) = len(self.seeds), self.interval
        who = "1 seed reaches" if count == 1 else f"{count:,} seeds reach"
        whom = f"{self.spread:,.1f} of {self.audience:,} users"
        if self.audience_value is not None:
            whole = f"{_figure(self.audience_value)} in {self.audience:,} users"
            whom = f"a value of {_figure(self.spread)}, of {whole}"
        ends = (f"{e:,.1f}" if self.audience_value is None else _figure(e) for e in (low, high))
        price = "" if self.cost is None else f", at a cost of {self.cost:,.15g}"
        lines = [f"{who} {whom} (95% interval {' to '.join(ends)}){price}.", *self._verdict()]
        if self.guarantee is not None:
            share = int(self.guarantee * 100)
            lines.append(f"That is at least {share}% of the best possible (99% confidence).")
        if self.probabilities is not None:
            lines.append(_PROVENANCE[self.probabilities])
        return lines

    def _verdict(self) -> list[str]:
        """Whether the target is met, for the answers that have one."""
        if (target := getattr(self, "target", None)) is None:
            return []
        missed = "NOT met: these seeds are the best that are allowed"
        verdict = "met" if getattr(self, "met", None) else missed
        return [f"The target of {_figure(target)} is {verdict}."]


class CoverAnswer(Answer, frozen=True, kw_only=True):
    """The answer to `cover`."""

    target: float
    met: bool
    fewest_possible: int
    """A lower bound, at 99% confidence, on the size of any set that reaches the target."""
    cheapest_possible: float | None = None
    """With `cost`: a lower bound, at 99% confidence, on the cost of any set that reaches it."""

    def _verdict(self) -> list[str]:
        (verdict,) = Answer._verdict(self)
        if not self.met:
            return [verdict]
        if self.cheapest_possible is None:
            return [f"{verdict} No set of fewer than {self.fewest_possible:,} could meet it."]
        return [f"{verdict} No set cheaper than {_figure(self.cheapest_possible)} could meet it."]


class Reached(msgspec.Struct, frozen=True):
    """A user of the audience, and their chance of being reached."""

    user: Any
    chance: float
    place: tuple[float, float] | None


class Group(msgspec.Struct, frozen=True, omit_defaults=True):
    """Those of the audience who have one value of an attribute; null for those without it."""

    value: Value | None
    spread: float
    size: int
    audience_value: float | None = None
    """With `value`: what the whole group is worth."""


class ReachAnswer(Answer, frozen=True, kw_only=True):
    """The answer to `reach`."""

    users: list[Reached]
    """The likeliest of the audience, with the seeds who are in it first."""
    steps: list[float]
    """The spread after each round. The first is that of the seeds alone, and the last `spread`."""
    groups: list[Group] | None = None
    """With `by`: the groups, by falling spread."""

    def _columns(self) -> dict[str, list[Any]]:
        return {
            "rank": list(range(1, len(self.users) + 1)),
            "user": [reached.user for reached in self.users],
            "chance": [reached.chance for reached in self.users],
        } | _placed([reached.place for reached in self.users])


def _placed(places: list[tuple[float, float] | None]) -> dict[str, list[Any]]:
    if not any(places):
        return {}
    return {name: [p and p[axis] for p in places] for axis, name in enumerate(("lat", "lon"))}


def _figure(number: float) -> str:
    return f"{round(number, 2):,.15g}" if number >= 1 else f"{number:.3g}"
