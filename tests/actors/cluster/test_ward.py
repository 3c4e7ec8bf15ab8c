"""The verdicts on silence, with looks that are made up. test_watchdog.py has real actors."""

from concurrent.futures import Future

import pytest

from seedstream.actors.base.plan import freeze_seconds
from seedstream.actors.cluster.vitals import Activity, Beat, Identity
from seedstream.actors.cluster.ward import Ward
from seedstream.core.base.errors import InputError

TICK = 0.5


def settled(value):
    future = Future()
    future.set_result(value)
    return future


class FarActor:
    """On another node. It answers while `answers` is set, and uses `share` of a core."""

    def __init__(self):
        self.answers, self.reachable, self.share, self.runnable = True, True, 0.0, frozenset()
        self.blocked_at, self.cpu, self.kills = None, 0.0, 0
        self.ward = Ward("shard", 0, self, "here", freeze_seconds())

    def beat(self):
        self.asked = Future()
        return self.asked

    def look(self, identity):
        return settled(Activity(self.cpu, self.runnable)) if self.reachable else Future()

    def kill(self):
        self.kills += 1

    def final_cause(self, error):
        return str(error)

    def seconds_until_frozen(self, most):
        for ticks in range(int(most / TICK)):
            self.cpu += self.share * TICK
            self.ward.tick(TICK)
            if self.answers and not self.asked.done():
                self.asked.set_result(Beat(Identity("there", 7, 0), self.blocked_at, 0))
            if self.ward.frozen:
                return ticks * TICK
        return None


@pytest.fixture
def actor():
    started = FarActor()
    assert started.seconds_until_frozen(1000) is None
    return started


@pytest.mark.parametrize(
    "fault",
    [
        {"answers": False},
        {"answers": False, "share": 0.01},
        {"answers": False, "reachable": False},
        {"blocked_at": (3, 1.25)},
    ],
    ids=["stopped", "deadlocked with the GIL", "cut off", "deadlocked in a call"],
)
def test_a_frozen_actor_is_found_within_half_a_minute(actor, fault):
    vars(actor).update(fault)
    assert 14 <= actor.seconds_until_frozen(1000) <= 20
    actor.ward.replace()
    assert (actor.kills, actor.ward.frozen) == (1, False)


@pytest.mark.parametrize(
    "work", [{"share": 1.0}, {"share": 0.002, "runnable": frozenset([7])}], ids=["busy", "starved"]
)
def test_silent_work_is_left_alone_but_not_for_ever(actor, work):
    vars(actor).update(work, answers=False)
    assert 590 <= actor.seconds_until_frozen(1000) <= 610


def test_an_answer_clears_the_suspicion(actor):
    for _ in range(5):
        actor.answers = False
        assert actor.seconds_until_frozen(12) is None
        actor.answers = True
        assert actor.seconds_until_frozen(2) is None
    assert actor.ward.idle == actor.ward.silent == 0


def test_an_actor_that_never_answers_is_given_longer_each_time():
    actor = FarActor()
    actor.answers = False
    first = actor.seconds_until_frozen(1000)
    actor.ward.replace()
    assert (first, actor.seconds_until_frozen(1000)) == pytest.approx((120, 240), abs=1)


def test_an_actor_that_cannot_start_is_a_failure():
    actor = FarActor()
    actor.ward.tick(TICK)
    actor.asked.set_exception(RuntimeError("no module named numba"))
    actor.ward.tick(TICK)
    assert actor.ward.failure == "shard 0 cannot start: no module named numba"


@pytest.mark.parametrize("text", ["soon", "0", "nan", "-5", "1e9"])
def test_a_patience_that_makes_no_sense_is_refused(monkeypatch, text):
    monkeypatch.setenv("SEEDSTREAM_FREEZE_SECONDS", text)
    with pytest.raises(InputError, match="SEEDSTREAM_FREEZE_SECONDS: must be a number"):
        freeze_seconds()
