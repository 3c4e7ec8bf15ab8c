"""Randomness as a function of its place, so that no coin is ever stored or drawn out of turn.

All arithmetic is in uint64: Numba turns a mix of signed and unsigned into floats.
"""

from numba.cpython.unsafe.numbers import leading_zeros

from ...base.jit import inlined
from ...base.machine import signed, unsigned

Key = int
"""In kernels, a uint64."""

NEXT_LOT, THINNING, VISITING, ROOTING = -2, -3, -4, -6
"""Numbers for `derive` that keep one key's uses apart."""

_GOLDEN = unsigned(0x9E3779B97F4A7C15)
_ONE = unsigned(1)


@inlined
def derive(key: Key, number: int) -> Key:
    """An independent key for each number: SplitMix64's output at that place in the key's stream."""
    return mixed(advanced(key, number))


@inlined
def advanced(key: Key, number: int) -> Key:
    """The cheap half of `derive`."""
    return key + (unsigned(number) + _ONE) * _GOLDEN


@inlined
def mixed(bits: Key) -> Key:
    bits = (bits ^ (bits >> unsigned(30))) * unsigned(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> unsigned(27))) * unsigned(0x94D049BB133111EB)
    return bits ^ (bits >> unsigned(31))


@inlined
def uniform(key: Key) -> float:
    """A number in [0, 1)."""
    return float(signed(key >> unsigned(11))) * 2.0**-53


@inlined
def _mask(bits: Key) -> Key:
    """All ones from the highest one of `bits` down; 0 for 0."""
    return ~unsigned(0) >> unsigned(leading_zeros(bits | _ONE)) >> unsigned(bits == unsigned(0))


@inlined
def _below_power(key: Key, mask: Key) -> Key:
    """A consistent slot below `mask` + 1, a power of two.

    The key's highest one within the mask picks a doubling, and a hash of that picks a slot in it.
    """
    within = _mask(key & mask)
    low = within >> _ONE
    return (within ^ low) | (derive(key, within) & low)


@inlined
def _retried(key: Key, retry: Key, size: int) -> int:
    """A consistent slot from two more tries, the halves of `retry`; or one past the end."""
    count = unsigned(size)
    mask = _mask(count - _ONE)
    choice = retry & mask if retry & mask < count else retry >> unsigned(32) & mask
    lower = _below_power(key, mask >> _ONE)
    return signed(lower if choice <= mask >> _ONE else choice)


@inlined
def likely_slot(key: Key, size: int) -> int:
    """`slot`, or for at most one key in eight a number past the end. Loops over it are SIMD."""
    mask = _mask(unsigned(size) - _ONE)
    choice = signed(_below_power(key, mask))
    retried = _retried(key, derive(key, ~mask), size)
    return choice if choice < size else retried


@inlined
def slot(key: Key, size: int) -> int:
    """A uniform slot below `size`. With one more slot, a key keeps its own or takes the new one.

    Constant time, after FlipHash (Masson and Lee, 2024).
    """
    mask = _mask(unsigned(size) - _ONE)
    choice = signed(_below_power(key, mask))
    retry = derive(key, ~mask)
    while choice >= size:
        choice = _retried(key, retry, size)
        retry = derive(retry, 0)
    return choice
