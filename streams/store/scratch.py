"""Arrays in a temporary file."""

import os
import tempfile
from bisect import bisect_right
from collections.abc import Sequence
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from ...core.base.arrays import Array
from ...core.model.state import LazyArray
from .errors import Refusals


class ArrayFile:
    """The file has no name, so no crash leaves it behind."""

    def __init__(self, folder: Path) -> None:
        self._refusals = Refusals(folder, f"cannot keep the edges in {folder} while they load")
        with self._refusals:
            self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115

    def put(self, array: Array) -> LazyArray:
        """Write an array. One with the same item throughout takes no room."""
        if len(array) and array[0] == array[-1] and (array == array[0]).all():
            return constant(array[0], len(array))
        with self._refusals:
            place = self._file.tell()
            self._file.write(np.ascontiguousarray(array).data)
            self._file.flush()
        return LazyArray(array.dtype, len(array), partial(self._read, place, array.dtype))

    def close(self) -> None:
        """Give the room back. The arrays can no longer be read."""
        self._file.close()

    def _read(self, place: int, kind: np.dtype[Any], start: int, stop: int) -> Array:
        array = np.empty(stop - start, kind)
        rest, place = array.view(np.uint8).data, place + start * kind.itemsize
        with self._refusals:
            while len(rest):
                count = os.preadv(self._file.fileno(), [rest], place)
                if not count:
                    raise OSError(0, "the temporary file was cut short")
                rest, place = rest[count:], place + count
        return array


def constant(item: np.generic, length: int) -> LazyArray:
    """An array with one item throughout."""
    return LazyArray(item.dtype, length, lambda start, stop: np.full(stop - start, item))


def chained(parts: Sequence[LazyArray], kind: type[np.generic]) -> LazyArray:
    """The parts end to end."""
    starts = [0, *accumulate(map(len, parts))]

    def read(start: int, stop: int) -> Array:
        which = range(bisect_right(starts, start) - 1, bisect_right(starts, stop - 1))
        return np.concatenate(
            [parts[n][max(start - starts[n], 0) : stop - starts[n]] for n in which]
        )

    return LazyArray(np.dtype(kind), starts[-1], read)
