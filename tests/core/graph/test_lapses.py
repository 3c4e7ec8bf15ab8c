"""Ties that lapse, against a plain model of them."""

import random

import numpy as np
import pytest

from seedstream.core.base.errors import InputError
from seedstream.core.engine.engine import Engine
from seedstream.core.model.dataset import Dataset, Edges, Memberships
from seedstream.core.model.events import (
    AddEdge,
    Join,
    Leave,
    RemoveEdge,
    RemoveUser,
    parse_events,
)
from seedstream.core.shards.steps import LocalShards
from tests.support.engines import engine_of, resident_entries, same_state

DAY = 86_400
WINDOW = 40


def random_events(rng, count):
    """Times rise in small steps, with some late, some equal and some absent."""
    now, events = 0, [AddEdge("0", "1", time=0), AddEdge("1", "0", time=1)]
    for _ in range(count):
        now += rng.choice([0, 0, 1, 1, 3])
        time = rng.choice([now, now, now, now - rng.randrange(2 * WINDOW), None])
        one, other, club = (str(rng.randrange(size)) for size in (9, 9, 4))
        layer = rng.choice("aab")
        choices = [
            AddEdge(one, other, layer, time=time),
            Join(one, club, time=time),
            RemoveEdge(one, other, layer),
            Leave(one, club),
            RemoveUser(one),
        ]
        events += rng.choices(choices, [12, 6, 2, 1, 0.3])
    return events


def plain_ties(events):
    """Each tie's latest time, by a dictionary and the highest time so far."""
    ties, clock = {}, -np.inf
    for event in events:
        if isinstance(event, RemoveUser):
            ties = {tie: time for tie, time in ties.items() if event.user not in tie[1:]}
            continue
        is_edge = isinstance(event, AddEdge | RemoveEdge)
        tie = (event.layer, event.source, event.target) if is_edge else (event.activity, event.user)
        if isinstance(event, RemoveEdge | Leave):
            ties.pop(tie, None)
            continue
        if event.time is not None:
            clock = max(clock, event.time)
            ties = {
                tie: time for tie, time in ties.items() if time is None or time > clock - WINDOW
            }
            if event.time <= clock - WINDOW:
                continue
        if not (is_edge and event.source == event.target):
            ties[tie] = max({event.time, ties.get(tie)} - {None}, default=None)
    return ties


def held_ties(engine):
    dataset, ties = engine.dataset(), {}
    ids = dataset.users
    for layer, (sources, targets, _) in dataset.layers.items():
        for source, target, time in zip(sources, targets, dataset.edge_times[layer], strict=True):
            ties[layer, ids[source], ids[target]] = time
    for kind, (users, activities, names) in dataset.activities.items():
        times = dataset.membership_times[kind]
        for user, activity, time in zip(users, activities, times, strict=True):
            ties[names[activity], ids[user]] = time
    return {tie: None if np.isnan(time) else time for tie, time in ties.items()}


@pytest.mark.parametrize("seed", range(3))
def test_ties_lapse_alike_in_any_layout_and_across_restarts(seed):
    rng = random.Random(seed)
    events = random_events(rng, 500)
    settings = {"window": WINDOW, "samples_per_user": 8}
    whole = engine_of(**settings)
    whole.apply(events)
    whole.prepare()
    assert held_ties(whole) == plain_ties(events)

    engine, done = engine_of(shards=seed % 3 + 1, **settings), 0
    engine.prepare()
    while done < len(events):
        batch = events[done : done + rng.choice([1, 2, 7, 60])]
        engine.apply(batch)
        done += len(batch)
        if done > 1:
            assert held_ties(engine) == plain_ties(events[:done])
        if rng.random() < 0.1:
            engine = Engine.restore(engine.state(), LocalShards.start(rng.randint(1, 3), 1))
            engine.prepare()
    assert resident_entries(engine) == resident_entries(whole)
    assert same_state(engine.state(), whole.state())


def chain(times, first=0):
    return [AddEdge(user, user + 1, time=time) for user, time in enumerate(times, first)]


@pytest.mark.parametrize("wrong", [29 * DAY, 31 * DAY, 3000 * DAY, "2999-01-01"])
def test_one_time_far_in_the_future_ends_no_tie(wrong):
    engine = engine_of(window="30d")
    engine.apply(chain(range(0, 300 * 60, 60)))
    engine.apply([AddEdge("x", "y", time=wrong), AddEdge("y", "x", time=wrong)])
    engine.apply([AddEdge("y", "z", time=300 * 60), AddEdge("z", "y", time=wrong)])
    status = engine.status()
    assert (status.edges, status.clock.time, status.clock.ahead) == (304, 300 * 60, 3)


def test_a_wrong_first_time_does_not_set_the_clock():
    engine = engine_of(window="1d")
    engine.apply(chain(["2999-01-01", 10, 20]))
    assert (engine.status().edges, engine.status().clock.time) == (3, 20)


@pytest.mark.parametrize(("gap", "witnesses"), [(90 * DAY, 2), (900 * DAY, 32)])
def test_a_real_gap_is_believed_once_the_stream_goes_on_after_it(gap, witnesses):
    engine = engine_of(window="30d")
    engine.apply(chain(range(100)))
    later = chain(range(gap, gap + witnesses), 1000)
    engine.apply(later[:-1])
    assert engine.status().edges == 100 + witnesses - 1
    engine.apply(later[-1:])
    assert (engine.status().edges, engine.status().clock.time) == (witnesses, later[-1].time)


def test_a_late_tie_is_counted_and_changes_no_edge():
    engine = engine_of(window=10)
    engine.apply([*chain([100, 101]), AddEdge(0, 1, weight=5, time=3), AddEdge(7, 8, time=91)])
    assert (engine.status().edges, engine.status().clock.late) == (2, 2)
    assert engine.dataset().layers["default"].weights.tolist() == [1, 1]


def test_times_are_ignored_without_a_window():
    engine = engine_of()
    engine.apply(chain([0, 1, 1e9, 2e9]))
    assert (engine.status().edges, engine.status().clock) == (4, None)


@pytest.mark.parametrize(
    ("time", "words"), [(1.7e12, "milliseconds"), ("soon", "2025-03-01"), (float("nan"), "nan")]
)
def test_a_bad_time_is_refused(time, words):
    with pytest.raises(InputError, match=f"event 0: time: .*{words}"):
        parse_events([{"op": "join", "user": "a", "activity": "b", "time": time}])


def test_text_times_are_in_utc_unless_they_say():
    times = ["1970-01-02", "1970-01-02T00:00:00Z", "1970-01-02 02:00:00+02:00"]
    assert {AddEdge("a", "b", time=time).time for time in times} == {DAY}


def test_a_dataset_loses_its_lapsed_ties_and_the_rest_lapse_later():
    users = np.arange(5, dtype=np.int32)
    times = np.array([0, 95, 100, np.nan, 9e9])
    dataset = Dataset(
        list("abcde"),
        {"default": Edges(users, np.roll(users, 1), np.ones(5))},
        {"default": Memberships(users, np.zeros(5, np.int32), ["club"])},
        edge_times={"default": times},
        membership_times={"default": times},
    )
    engine = engine_of(dataset, shards=2, window=10)
    status = engine.status()
    assert (status.edges, status.memberships, status.clock.time) == (4, 4, 100)
    engine.apply([AddEdge("a", "a", time=105)])
    assert set(held_ties(engine).values()) == {100, None, 9e9}
    assert held_ties(engine_of(engine.dataset(), window=10)) == held_ties(engine)


@pytest.mark.slow
def test_refreshing_ties_for_ever_takes_bounded_memory():
    engine = engine_of(window="999d", samples_per_user=1)
    sizes = []
    for start in range(0, 40_000, 500):
        engine.apply([AddEdge(time % 50, 50, time=time) for time in range(start, start + 500)])
        sizes.append(engine.status().shards[0].bytes)
    assert max(sizes) < 1.2 * max(sizes[:10])
