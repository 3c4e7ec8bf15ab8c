"""Steps in which the shards talk to one another, without coordination in between."""

from collections.abc import Callable, Generator
from typing import Any, TypeVar, TypeVarTuple

from .shard import Shard
from .steps import each, scatter
from .transport import Shards

_Arguments = TypeVarTuple("_Arguments")
_Result = TypeVar("_Result")

Conversation = Generator[list[Any], list[Any], _Result]
"""Yields a parcel for each shard, itself included, and is sent the one from each, by number."""


def together(
    shards: Shards,
    step: Callable[[Shard, *_Arguments], Conversation[_Result]],
    *arguments: *_Arguments,
) -> list[_Result]:
    """Run a generator step on every shard.

    All must yield equally often, and return any refusal rather than raise it.
    """
    if getattr(shards, "connected", False):  # Actors deliver their parcels themselves.
        return shards.call("together", [(step, *arguments)] * shards.count)
    turns = each(shards, _open, step, arguments)
    while not turns[0][0]:
        inboxes = [([sent[number] for _, sent in turns],) for number in range(shards.count)]
        turns = scatter(shards, _resume, inboxes)
    return [result for _, result in turns]


def _open(
    shard: Shard, step: Callable[..., Conversation[Any]], arguments: tuple[Any, ...]
) -> tuple[bool, Any]:
    shard.conversation = step(shard, *arguments)
    return _resume(shard, None)


def _resume(shard: Shard, parcels: list[Any] | None) -> tuple[bool, Any]:
    """Whether the step has ended, and then its result, or else its parcels."""
    assert shard.conversation is not None
    try:
        return False, shard.conversation.send(parcels)
    except StopIteration as end:
        shard.conversation = None
        return True, end.value
