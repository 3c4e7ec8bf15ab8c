import pytest

from seedstream.streams.kafka.pacing import MOST_EVENTS, BatchLimit


def settled(fixed, each):
    """The sizes of late batches. As in ingestion, one is read while the one before is applied."""
    limit, sizes = BatchLimit(), []
    in_hand = limit.events
    for _ in range(60):
        applied, in_hand = in_hand, limit.events
        limit.note(applied, fixed + each * applied)
        sizes.append(applied)
    return sizes[30:]


def test_quick_batches_grow_to_the_limit():
    assert set(settled(0.005, 1e-5)) == {MOST_EVENTS}


def test_slow_batches_stay_small_where_that_shortens_them():
    assert max(settled(0.005, 1e-3)) <= 4_000


@pytest.mark.parametrize("fixed", [1, 8])
def test_slow_batches_grow_where_their_cost_is_fixed(fixed):
    assert min(settled(fixed, 1e-5)) >= 8_000
