"""How coordination reaches the shards, whether they are in this process or are actors."""

from collections.abc import Sequence
from typing import Any, Protocol


class Shards(Protocol):
    count: int

    def call(self, method: str, arguments: Sequence[tuple[Any, ...] | None]) -> list[Any]:
        """Call a method on all shards at once, each with its own arguments. None skips a shard.

        Arrays must arrive writable both ways: Numba compiles read-only ones as another type.
        """
