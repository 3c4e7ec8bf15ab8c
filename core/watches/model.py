"""Watches and their changes. As JSON, these are the HTTP bodies and the Kafka records."""

import re
from typing import Literal

import msgspec

from ..base.errors import InputError
from ..base.parsing import check_range
from ..model.answers import Answer
from ..model.queries import CoverQuery, SeedsQuery

# A name stands in URLs, Kafka keys and logs, so it holds nothing that needs escaping there.
_NAME = re.compile(r"\w[\w.-]{0,127}")

Reason = Literal[
    "defined",
    "seed_removed",
    "seed_ineligible",
    "over_budget",
    "target_missed",
    "better_set",
    "blocked",
    "resumed",
    "restored",
]


class WatchSpec(msgspec.Struct, forbid_unknown_fields=True, kw_only=True):
    """A standing query: either `seeds` or `cover`."""

    seeds: SeedsQuery | None = None
    cover: CoverQuery | None = None
    min_gain: float = 0.05
    """How much better a fresh set must be, as a fraction, before seeds that still serve go."""

    def __post_init__(self) -> None:
        if (self.seeds is None) == (self.cover is None):
            raise InputError("give either seeds or cover", "seeds")
        check_range(self.min_gain, 0, 1e6, "min_gain")
        if self.query.min_version is not None:
            field = f"{'seeds' if self.seeds else 'cover'}.min_version"
            raise InputError("has no meaning for a watch, which follows every version", field)

    @property
    def query(self) -> SeedsQuery | CoverQuery:
        """Whichever of the two was given."""
        query = self.seeds or self.cover
        assert query is not None
        return query


class WatchAnswer(Answer, frozen=True, kw_only=True, omit_defaults=True):
    """A watch's seeds as last scored. `target` and `met` are there for a `cover` watch."""

    target: float | None = None
    met: bool | None = None


class Watch(WatchSpec, kw_only=True, forbid_unknown_fields=False):
    """A standing query with its current seeds."""

    name: str
    sequence: int
    """The number of its latest change."""
    answer: WatchAnswer
    problem: str | None = None
    """Why the query cannot be answered now, such as an emptied region. The seeds then stay."""


class WatchChange(msgspec.Struct, frozen=True, kw_only=True):
    """One change of a watch. It may be delivered twice: `watch` and `sequence` identify it."""

    watch: str
    sequence: int
    """1 for the first change under this name, and one more for each after it.

    It leaps ahead when the service starts on a restored backup.
    """
    reason: Reason
    joined: list[str]
    left: list[str]
    seeds: list[str]
    """All seeds after the change."""
    spread_before: float
    """The spread of the old seeds: at `version`, or as last scored if one of them was removed."""
    spread_after: float
    version: int
    problem: str | None = None


def check_name(name: str) -> None:
    """Refuse a text that cannot name a watch."""
    if not _NAME.fullmatch(name):
        raise InputError(
            "must be 1 to 128 letters, digits, '_', '-' or '.', and not start with '-' or '.'",
            "name",
        )
