"""The answers to queries. As JSON, these are the HTTP bodies."""

from typing import Any

import msgspec


class Answer(msgspec.Struct, frozen=True, kw_only=True):
    """The answer to `seeds` or `spread`."""

    seeds: list[Any]
    """User ids; for a network made from networkx, its own node labels."""
    gains: list[float]
    """What each seed adds to those before it. They sum to `spread`."""
    spread: float
    """The expected number of the audience reached, seeds included."""
    interval: tuple[float, float]
    """The 95% interval of `spread`."""
    audience: int
    guarantee: float | None
    """A lower bound, at 99% confidence, on spread / best possible spread with as many seeds."""
    method: str
    version: int
    took_ms: float
    places: list[tuple[float, float] | None]
    """Each seed's latitude and longitude."""
    details: dict[str, float]
    """The method's own figures, such as `samples`, `tree_estimate` or `evaluations`."""
    notes: list[str]
    """What the asker should know, such as candidates who are not in the network."""


class CoverAnswer(Answer, frozen=True, kw_only=True):
    """The answer to `cover`."""

    target: float
    met: bool
    fewest_possible: int
    """A lower bound, at 99% confidence, on the size of any set that reaches the target."""
