"""What every selection method looks like."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..model.snapshot import Snapshot
from ..selection.live import Live
from ..selection.problem import Chooser, Options, Problem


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
    weighs: bool = False
    """Whether it can choose by users' values and prices."""
    check_size: Callable[[int, int, int | None, Any], None] = _always
    """Raises InputError if the method is too slow for (users, edges and memberships, k, options).

    k is None for `cover`.
    """
