"""The array types that cross module boundaries, and what NumPy lacks for them."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Bools = NDArray[np.bool_]
Ints = NDArray[np.int32]
Longs = NDArray[np.int64]
Floats = NDArray[np.float64]
Keys = NDArray[np.uint64]
Array = NDArray[Any]

_Item = TypeVar("_Item", bound=np.generic)


def with_room(array: NDArray[_Item], length: int, fill: float = 0) -> NDArray[_Item]:
    """Return `array` if it has `length` rows, else a padded copy with room to grow further."""
    if len(array) >= length:
        return array
    grown = np.zeros((max(length, len(array) * 5 // 4), *array.shape[1:]), array.dtype)
    grown[: len(array)] = array
    if fill:
        grown[len(array) :] = fill
    return grown


def padded(array: NDArray[_Item], length: int, fill: float) -> NDArray[_Item]:
    """Exactly `length` items: a view of the first ones, or a copy that is filled up."""
    if len(array) >= length:
        return array[:length]
    return np.concatenate([array, np.full(length - len(array), fill, array.dtype)])


def longer(array: NDArray[_Item], used: int, room: int) -> NDArray[_Item]:
    """An array with the first `used` rows of this one, and `room` more that may hold anything."""
    if used + room <= len(array):
        return array
    grown = np.empty((2 * used + room, *array.shape[1:]), array.dtype)
    grown[:used] = array[:used]
    return grown


def distinct(numbers: Ints) -> Ints:
    """Each number once, in ascending order: many times quicker than `np.unique`, which hashes."""
    numbers = np.sort(numbers)
    first = np.ones(len(numbers), np.bool_)
    first[1:] = numbers[1:] != numbers[:-1]
    return numbers[first]
