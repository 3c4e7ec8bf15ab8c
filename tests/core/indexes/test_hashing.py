import numba
import numpy as np
import pytest
from scipy import stats

from seedstream.core.indexes.samples.hashing import derive, slot


@numba.njit
def slots(size):
    return np.array([slot(derive(np.uint64(7), key), size) for key in range(60_000)])


@pytest.mark.parametrize("size", [1, 2, 3, 4, 5, 7, 8, 9, 31, 33, 100, 1024])
def test_slots_are_uniform_and_move_only_to_the_new_one(size):
    before, after = slots(size), slots(size + 1)
    assert stats.chisquare(np.bincount(after, minlength=size + 1)).pvalue > 1e-3
    assert before.max() == size - 1
    assert set(after[before != after]) == {size}
