"""Random numbers for the whole-graph methods: SplitMix64, keyed so that threads cannot matter."""

import numpy as np

from ..base.jit import inlined
from ..model.rules import text_keys

STEP = np.uint64(0x9E3779B97F4A7C15)
"""Adding this to a state gives the next one."""


def stream(random_seed: int, purpose: str) -> np.uint64:
    """The key of one use of randomness, unrelated to the keys of all other uses."""
    key: np.uint64 = text_keys([f"{random_seed}:{purpose}"])[0]
    return key


def generator(random_seed: int, purpose: str) -> np.random.Generator:
    """NumPy's generator for one use of randomness."""
    return np.random.default_rng(int(stream(random_seed, purpose)))


@inlined
def _mix(state: np.uint64) -> np.uint64:
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@inlined
def branch(key: np.uint64, number: int) -> np.uint64:
    """The key of the `number`th part of what `key` stands for."""
    return _mix(key + np.uint64(number + 1) * STEP)


@inlined
def unit(state: np.uint64) -> float:
    """A number from [0, 1)."""
    return float(np.int64(_mix(state) >> np.uint64(11))) * 2.0**-53
