"""What every selection method looks like."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import msgspec

from ..arrays import Bools, Ints
from ..progress import Progress

if TYPE_CHECKING:
    from ..select.live import Live
    from ..snapshot import Snapshot


class Options(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Base of each method's options, and the options of a method that has none."""


@dataclass(frozen=True)
class Problem:
    """One query's constraints, in the user numbers of the source that the method works on."""

    audience: Bools
    allowed: Bools
    """Who may be chosen. False for those in `include`."""
    include: Ints
    """Seeds already signed. A method should count on their reach, and never returns them."""
    progress: Progress


class Chooser(ABC):
    """A method at work on one problem."""

    @abstractmethod
    def first(self, count: int) -> Ints:
        """The best `count` distinct, allowed users, in order. That many are always allowed.

        `cover` calls this with growing counts, so keep the work done so far.
        """

    def enough_for(self, target: float) -> int | None:
        """How many of `first` reach `target` by the method's own model, if it stops by that.

        None leaves the decision to the independent RR sets.
        """
        return None

    def details(self, count: int) -> dict[str, float]:
        """The method's own figures for an answer of the first `count`."""
        return {}


def _always(users: int, ties: int, count: int | None, options: Any) -> None:
    return None


@dataclass(frozen=True)
class Method:
    """An entry of the registry."""

    start: Callable[[Snapshot, Problem, Any], Chooser] | Callable[[Live, Problem, Any], Chooser]
    """Takes the source, the problem and the parsed options."""
    options: type[Options] = Options
    resident: bool = False
    """Whether the source is the shards' live indexes, rather than a snapshot of the graph."""
    refuses: frozenset[str] = frozenset()
    """Query fields that the method cannot honour."""
    check_size: Callable[[int, int, int | None, Any], None] = _always
    """Raises InputError if the method is too slow for (users, edges and memberships, k, options).

    k is None for `cover`.
    """
