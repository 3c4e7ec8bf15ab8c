import threading

import pytest

from seedstream.actors.base import callers
from seedstream.actors.base.errors import AbandonedError, BusyError
from seedstream.actors.live.fair_lock import FairLock
from tests.support.service import until


class Queue:
    """Threads at a lock whose clock moves only by what each is said to take."""

    def __init__(self, **seconds):
        self.now, self.seconds, self.order, self.threads = 0.0, seconds, [], []
        self.lock = FairLock(lambda: self.now)

    def join(self, names):
        for name in names.split():
            waiting = self.lock.waiting
            self.threads.append(threading.Thread(target=self._take, args=(name,)))
            self.threads[-1].start()
            until(lambda waiting=waiting: self.lock.waiting > waiting)

    def behind(self, holder, names):
        with self.lock.take(holder, None):
            self.join(names)
            self.now += self.seconds.get(holder, 0)
        return self.served()

    def served(self):
        for thread in self.threads:
            thread.join()
        return " ".join(self.order)

    def _take(self, name):
        with self.lock.take(name[:-1], None):
            self.order.append(name)
            self.now += self.seconds.get(name[:-1], 0)


@pytest.mark.parametrize(
    ("holder", "expected"),
    [
        ("batch", "query1 query2 batch1 batch2 batch3"),
        ("query", "batch1 query1 query2 batch2 batch3"),
    ],
)
def test_a_quick_query_waits_for_at_most_one_batch(holder, expected):
    queue = Queue(batch=0.1, query=0.001)
    assert queue.behind(holder, "batch1 batch2 query1 batch3 query2") == expected


def test_batches_wait_for_one_slow_query_however_many_are_queued():
    queue = Queue(batch=0.003, query=0.5)
    order = queue.behind("batch", "query1 query2 query3 batch1 batch2 batch3")
    assert order == "query1 batch1 batch2 batch3 query2 query3"


def test_slow_batches_and_slow_queries_share_the_time():
    queue = Queue(batch=0.3, query=0.5)
    order = queue.behind("query", "query1 query2 batch1 batch2 batch3 batch4 batch5")
    assert order == "batch1 batch2 query1 batch3 batch4 query2 batch5"


def test_brief_work_goes_between_any_two():
    queue = Queue(batch=0.3, query=0.5)
    assert queue.behind("query", "query1 batch1 brief1 brief2") == "brief1 brief2 batch1 query1"


def test_giving_up_leaves_the_queue_in_order():
    queue = Queue()
    with queue.lock.take("batch", None):
        queue.join("query1 batch1")
        for work in "batch", "query", "brief":
            with pytest.raises(BusyError), queue.lock.take(work, 0.01):
                queue.order.append("late")
        with (
            pytest.raises(AbandonedError),
            callers.serving(lambda: True),
            queue.lock.take("query", None),
        ):
            queue.order.append("unwanted")
    assert queue.served() == "query1 batch1"
    with queue.lock.take("query", 0):
        queue.now += 2
        assert queue.lock.held_seconds == 2
    assert queue.lock.held_seconds == 0
