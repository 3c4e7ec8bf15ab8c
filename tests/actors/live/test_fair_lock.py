import threading

import pytest

from seedstream.actors.base.errors import BusyError
from seedstream.actors.live.fair_lock import FairLock
from tests.support.service import until


def queue_up(lock, names, order, timeout=None):
    def take(name):
        with lock.take(batch=name.startswith("batch"), timeout=timeout):
            order.append(name)

    threads = []
    for name in names:
        waiting = sum(lock.waiting)
        threads.append(threading.Thread(target=take, args=(name,)))
        threads[-1].start()
        until(lambda waiting=waiting: sum(lock.waiting) > waiting)
    return threads


@pytest.mark.parametrize(
    ("holder_is_batch", "expected"),
    [
        (True, ["query1", "query2", "batch1", "batch2", "batch3"]),
        (False, ["batch1", "query1", "query2", "batch2", "batch3"]),
    ],
)
def test_a_query_waits_for_at_most_one_batch(holder_is_batch, expected):
    lock, order = FairLock(), []
    with lock.take(batch=holder_is_batch, timeout=None):
        threads = queue_up(lock, ["batch1", "batch2", "query1", "batch3", "query2"], order)
    for thread in threads:
        thread.join()
    assert order == expected


def test_giving_up_leaves_the_queue_in_order():
    lock, order = FairLock(), []
    with lock.take(batch=True, timeout=None):
        threads = queue_up(lock, ["query1", "batch1"], order)
        for batch in True, False:
            with pytest.raises(BusyError), lock.take(batch=batch, timeout=0.01):
                order.append("late")
    for thread in threads:
        thread.join()
    with lock.take(batch=False, timeout=0):
        assert order == ["query1", "batch1"]
