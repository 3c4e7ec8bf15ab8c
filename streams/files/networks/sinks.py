"""Where ties go that are too many for memory."""

from typing import Protocol

from ....core.base.arrays import Floats, Ints

ROWS_IN_MEMORY = 2**22
"""Of edges, and of memberships. Merging takes about 100 bytes a row, so under half a gigabyte."""


class TieSink(Protocol):
    """Takes ties in the order of their files, and merges their repeats itself."""

    def add(
        self, layer: str, sources: Ints, targets: Ints, weights: Floats, times: Floats | None = None
    ) -> None: ...

    def join(
        self, kind: str, users: Ints, activities: Ints, times: Floats | None = None
    ) -> None: ...
