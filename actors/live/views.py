"""The two ways in which the service looks at a network: live, or on a copy."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol, TypeVar

from ...core.engine.engine import Engine
from ...core.indexes.samples import upkeep
from ...core.model.answers import Answer
from ...core.model.queries import Query

_Result = TypeVar("_Result")


class EngineView:
    """With a `cache`, answers anything. Without, raises CostlyQuery rather than hold up events."""

    def __init__(self, engine: Engine, cache: dict[str, Any] | None = None) -> None:
        self.version = engine.version
        self.has_user = engine.has_user
        self.directory = engine.directory
        self.cache = cache
        self._engine = engine

    def query(self, query: Query) -> Answer:
        """The engine's answer."""
        return self._engine.query(query, quick=self.cache is None, cache=self.cache)


@contextmanager
def tidy_view(engine: Engine) -> Iterator[EngineView]:
    """The live engine, which afterwards drops the samples that were drawn for regions.

    The engine would keep them for a repeat, and repair them at every batch. For the regions of
    many watches that costs events ten times what the resident samples do.
    """
    before = upkeep.held(engine.shards)
    try:
        yield EngineView(engine)
    finally:
        drawn = [
            spec for spec in upkeep.held(engine.shards) if spec.audience and spec not in before
        ]
        if drawn:
            upkeep.drop(engine.shards, drawn)


class Copies(Protocol):
    """Runs work that is too slow for the live engine."""

    def run(self, job: Callable[[EngineView], _Result]) -> _Result:
        """`job` on a copy of the current version. It and its result must be picklable."""
