import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from seedstream.core.graph.inverted import inverted, without_repeats

COUNT = 700


@given(st.lists(st.sampled_from([0, 0, 1, 3, 255, 256, 600]), max_size=12), st.integers(0, 99))
def test_each_item_gets_the_lists_that_hold_it_once_and_in_order(sizes, seed):
    rng = np.random.default_rng(seed)
    lists = [rng.integers(COUNT, size=size).tolist() for size in sizes]
    items = np.array([item for held in lists for item in held], np.int32)
    index = inverted(*without_repeats(np.array(sizes, np.int64), items, COUNT), COUNT)
    counts, owners, _ = index.read(np.arange(COUNT, dtype=np.int32))
    found = list(zip(np.repeat(np.arange(COUNT), counts).tolist(), owners.tolist(), strict=True))
    assert found == sorted({(item, owner) for owner, held in enumerate(lists) for item in held})
