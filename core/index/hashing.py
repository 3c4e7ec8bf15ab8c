"""Randomness as a function of its place, so that no coin is ever stored or drawn out of turn.

All arithmetic is in uint64: Numba turns a mix of signed and unsigned into floats.
"""

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros

from ..jit import inlined

Key = np.uint64

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_ONE = np.uint64(1)


@inlined
def derive(key: Key, number: int) -> Key:
    """An independent key for each number: SplitMix64's output at that place in the key's stream."""
    bits = key + (np.uint64(number) + _ONE) * _GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def uniform(key: Key) -> float:
    """A number in [0, 1)."""
    return float(np.int64(key >> np.uint64(11))) * 2.0**-53


@inlined
def _mask(bits: Key) -> Key:
    """All ones from the highest one of `bits` down; 0 for 0."""
    return ~np.uint64(0) >> leading_zeros(bits | _ONE) >> np.uint64(bits == np.uint64(0))  # type: ignore[no-any-return]


@inlined
def _below_power(key: Key, mask: Key) -> Key:
    """A consistent slot below `mask` + 1, a power of two.

    The key's highest one within the mask picks a doubling, and a hash of that picks a slot in it.
    """
    within = _mask(key & mask)
    low = within >> _ONE
    return (within ^ low) | (derive(key, within) & low)  # type: ignore[arg-type]


@inlined
def slot(key: Key, size: int) -> int:
    """A uniform slot below `size`. With one more slot, a key keeps its own or takes the new one.

    Constant time, after FlipHash (Masson and Lee, 2024).
    """
    count = np.uint64(size)
    mask = _mask(count - _ONE)
    choice = _below_power(key, mask)
    if choice >= count:
        retry = derive(key, ~mask)  # type: ignore[arg-type]
        while retry & mask >= count:
            retry = derive(retry, 0)
        choice = retry & mask
        if choice <= mask >> _ONE:
            choice = _below_power(key, mask >> _ONE)
    return np.int64(choice)  # type: ignore[return-value]
