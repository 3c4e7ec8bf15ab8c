"""Running steps on the shards, and the in-process transport.

A *step* is a module-level function whose first argument is a `Shard`. Coordination sends steps to
all shards at once and routes what they return, so it is written once for both transports.
"""

import os
from collections.abc import Callable, Sequence
from typing import Any, TypeVar, TypeVarTuple

from ..base.errors import CostlyQuery, InputError, OverBudget
from .shard import Shard
from .transport import Shards

_Arguments = TypeVarTuple("_Arguments")
_Result = TypeVar("_Result")


class LocalShards:
    """Shards in this process, called in turn."""

    def __init__(self, shards: Sequence[Shard]) -> None:
        self.shards, self.count = shards, len(shards)

    @classmethod
    def start(cls, count: int = 1, threads: int | None = None) -> "LocalShards":
        """New shards, each by default with a thread for every core."""
        return cls([Shard(number, count, threads or _usable_cores()) for number in range(count)])

    def call(self, method: str, arguments: Sequence[tuple[Any, ...] | None]) -> list[Any]:
        return [
            None if given is None else getattr(shard, method)(*given)
            for shard, given in zip(self.shards, arguments, strict=True)
        ]


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def each(
    shards: Shards,
    step: Callable[[Shard, *_Arguments], _Result],
    *arguments: *_Arguments,
) -> list[_Result]:
    """Run a step on every shard, with the same arguments."""
    return shards.call("run", [(step, *arguments)] * shards.count)


def scatter(
    shards: Shards, step: Callable[..., _Result], arguments: Sequence[tuple[Any, ...] | None]
) -> list[_Result]:
    """Run a step with each shard's own arguments, and return the results of those not skipped."""
    results = shards.call("run", [None if given is None else (step, *given) for given in arguments])
    return [result for result, given in zip(results, arguments, strict=True) if given is not None]


def colocated(
    shards: Shards,
    coordination: Callable[[Shards, *_Arguments], _Result],
    *arguments: *_Arguments,
) -> _Result:
    """Run coordination where it is cheapest: inside a shard if it can be, in one call.

    A transport whose shards can call one another says so by having `delegate`.
    """
    if (delegate := getattr(shards, "delegate", None)) is not None:
        delegated: _Result = delegate(coordination, arguments)
        return delegated
    if shards.count > 1 or isinstance(shards, LocalShards):
        return coordination(shards, *arguments)
    result: _Result | Exception = each(shards, _alone, coordination, arguments)[0]
    if isinstance(result, Exception):
        raise result
    return result


def _alone(shard: Shard, coordination: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    try:
        return coordination(LocalShards([shard]), *arguments)
    except (InputError, CostlyQuery, OverBudget) as refusal:
        # A transport takes a raised error for a failed shard.
        return refusal
