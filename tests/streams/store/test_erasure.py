"""A removed user's id and attributes leave the disk."""

import time

import pytest

from seedstream.core.model.events import AddEdge, Join, Move, RemoveUser, SetUser
from seedstream.streams.codec import encode_events
from seedstream.streams.store import Store
from seedstream.streams.store.store import ERASURE_SECONDS
from tests.support.engines import engine_of


class Kept:
    def __init__(self, store):
        self.store, self.engine = store, engine_of(samples_per_user=1)
        self.checkpoint()

    def apply(self, *events):
        self.store.append(encode_events(events, "msgpack"), len(events))
        self.engine.apply(events)

    def checkpoint(self):
        self.store.checkpoint(self.engine.state())

    def holds(self, text):
        return any(text in file.read_bytes() for file in self.store.folder.iterdir())


@pytest.fixture
def kept(tmp_path):
    """Users who were in an old checkpoint, the one in force and the log have been removed."""
    with Store(tmp_path) as store:
        kept = Kept(store)
        secret = [f"secret-{number}" for number in range(3000)]
        kept.apply(*(AddEdge(user, f"open-{user[7:]}") for user in secret))
        kept.checkpoint()
        kept.apply(*(SetUser(user, {"mail": f"{user}@example.org"}) for user in secret))
        kept.checkpoint()
        for user in secret[:50]:
            kept.apply(Join(user, "club"), Move(user, 1, 2))
        kept.apply(*map(RemoveUser, secret))
        assert kept.holds(b"secret")
        yield kept


def later(monkeypatch):
    now = time.time()
    monkeypatch.setattr(time, "time", lambda: now + ERASURE_SECONDS)


def test_a_removal_makes_a_checkpoint_due_which_erases_the_user(kept, monkeypatch):
    assert not kept.store.checkpoint_due
    later(monkeypatch)
    assert kept.store.checkpoint_due
    kept.checkpoint()
    assert not kept.holds(b"secret")
    assert kept.holds(b"open-2999")
    later(monkeypatch)
    assert not kept.store.checkpoint_due


def test_a_reader_in_the_way_only_puts_it_off(kept, monkeypatch):
    with kept.store.opened():
        kept.checkpoint()
    later(monkeypatch)
    assert kept.store.checkpoint_due
    kept.checkpoint()
    assert not kept.holds(b"secret")


def test_a_removal_during_a_checkpoint_waits_for_the_next(kept, monkeypatch):
    state = kept.engine.state()
    kept.apply(RemoveUser("open-2999"))
    kept.store.checkpoint(state)
    later(monkeypatch)
    assert kept.store.checkpoint_due
