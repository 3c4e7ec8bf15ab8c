import pytest

from seedstream.actors.watches.budget import Budget


class Worker:
    def __init__(self):
        self.now = 0.0
        self.budget = Budget(lambda: self.now)

    def work(self, steps, urgent):
        """The share of the time that these steps of 0.1 s took."""
        started = self.now
        for _ in range(steps):
            self.now += self.budget.wait(urgent=urgent) + 0.1
            self.budget.spend(0.1)
        return 0.1 * steps / (self.now - started)


@pytest.mark.parametrize("urgent", [True, False])
def test_endless_work_gets_under_a_third_of_the_time(urgent):
    assert Worker().work(5000, urgent) == pytest.approx(0.3, abs=0.005)


def test_routine_work_leaves_the_savings_for_a_burst():
    worker = Worker()
    worker.work(100, urgent=False)
    assert worker.work(20, urgent=True) == pytest.approx(1)
    assert worker.budget.wait(urgent=False) > 1


def test_work_that_cannot_wait_does_not_starve_the_urgent_work_after_it():
    worker = Worker()
    for _ in range(1000):
        worker.now += 0.1
        worker.budget.spend(0.1)
    assert 0 < worker.budget.wait(urgent=True) < 0.5
