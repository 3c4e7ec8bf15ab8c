"""Repair equals rebuild, and the layout cannot be seen."""

import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from seedstream.core.base.errors import EmptyRegionError
from seedstream.core.engine.engine import Engine
from seedstream.core.indexes.samples.crossing import rounds
from seedstream.core.model.events import AddEdge, AddUser, Join, Leave, Move, RemoveEdge, RemoveUser
from seedstream.core.shards.steps import LocalShards
from tests.support.engines import ask, engine_of, resident_entries
from tests.support.tiny import tiny

TYPES = {"club": 0.3, "shop": 0.2}
BOX = {"bbox": [0, 0, 5, 5]}


def random_events(rng, count, users):
    def user():
        return str(int(users * rng.random() ** 2))

    def event():
        layer, kind = rng.choice("aab"), rng.choice(list(TYPES))
        activity = str(rng.randrange(users // 2))
        makers = {
            lambda: AddEdge(user(), user(), layer, rng.choice([0, 0.01, 0.1, 0.2, 0.2, 1])): 12,
            lambda: RemoveEdge(user(), user(), layer): 5,
            lambda: Join(user(), activity, kind): 6,
            lambda: Leave(user(), activity, kind): 4,
            lambda: Move(user(), rng.uniform(0, 9), rng.uniform(0, 9)): 3,
            lambda: Move(user(), None, None): 0.5,
            lambda: AddUser(user(), rng.choice([None, {}, {"club": 0.8}, {"shop": 0}])): 1,
            lambda: RemoveUser(user()): 0.7,
        }
        return rng.choices(list(makers), list(makers.values()))[0]()

    return [event() for _ in range(count)]


def plain_network(events):
    """What the events mean, by sets and dictionaries."""
    users, edges, members, places = set(), {}, set(), {}
    for event in events:
        match event:
            case AddEdge(source, target, layer, weight):
                users |= {source, target}
                if source != target:
                    edges[source, target, layer] = weight
            case RemoveEdge(source, target, layer):
                edges.pop((source, target, layer), None)
            case Join(user, activity, kind):
                users.add(user)
                members.add((user, activity, kind))
            case Leave(user, activity, kind):
                members.discard((user, activity, kind))
            case RemoveUser(user):
                users.discard(user)
                edges = {edge: weight for edge, weight in edges.items() if user not in edge[:2]}
                members = {member for member in members if member[0] != user}
                places.pop(user, None)
            case Move(user, lat, lon):
                users.add(user)
                places[user] = (lat, lon)
            case AddUser(user):
                users.add(user)
    return users, edges, members, {user: at for user, at in places.items() if at[0] is not None}


def held_network(engine):
    dataset = engine.dataset()
    ids = dataset.users
    edges = {
        (ids[source], ids[target], layer): weight
        for layer, listed in dataset.layers.items()
        for source, target, weight in zip(*listed, strict=True)
    }
    members = {
        (ids[user], names[activity], kind)
        for kind, (users, activities, names) in dataset.activities.items()
        for user, activity in zip(users, activities, strict=True)
    }
    places = {ids[user]: (lat, lon) for user, lat, lon in zip(*dataset.locations, strict=True)}
    status = engine.status()
    held = (set(ids), edges, members, places)
    assert (status.users, status.edges, status.memberships, status.located) == tuple(map(len, held))
    return held


def answers(engine):
    found = [ask(engine, k=3), ask(engine, k=3, method="imrw", options={"decay": 0.7})]
    found.append(ask(engine, k=2, options={"hops": 2}))
    try:
        found.append(ask(engine, fraction=0.6, region=BOX))
    except EmptyRegionError:
        found.append(None)
    return found


@settings(max_examples=25)
@given(
    seed=st.integers(0, 2**32),
    users=st.sampled_from([4, 12, 40]),
    model=st.sampled_from(["ic", "lt"]),
    rule=st.sampled_from(["wc", "weighted", "uniform:0.2", "trials:0.9", "trivalency", "given"]),
    per_user=st.sampled_from([0.5, 3, 6.5]),
)
@pytest.mark.slow
def test_any_events_on_any_layout(seed, users, model, rule, per_user):
    rng = random.Random(seed)
    events = random_events(rng, 8 * users, users)
    results = []
    for shards in (1, 2, 3):
        engine = engine_of(
            shards=shards,
            threads=shards,
            model=model,
            probability=rule,
            activity_weight=TYPES,
            samples_per_user=per_user,
            walks_per_user=3,
        )
        engine.prepare(["rr", "walks"])
        done = 0
        while done < len(events):
            size = rng.choice([1, 3, users, 3 * users])
            engine.apply(events[done : done + size])
            if done < len(events) - 8 <= done + size:
                answers(engine)  # Pools of queries are repaired too, as long as they are kept.
            done += size
        assert held_network(engine) == plain_network(events)
        results.append((resident_entries(engine), answers(engine)))
    rebuilt = Engine.restore(engine.state(), LocalShards.start(rng.choice([1, 2]), 1))
    rebuilt.prepare(["rr", "walks"])
    assert results == [(resident_entries(rebuilt), answers(rebuilt))] * 3


@pytest.mark.parametrize("rule", ["wc", "uniform:0.05"])
def test_a_hub_comes_and_goes(rule):
    """Long rows, long inverted lists, repacked arenas and waves that end early."""
    engine = engine_of(probability=rule, samples_per_user=2, threads=2)
    engine.prepare()
    leaves = [str(leaf) for leaf in range(1500)]
    engine.apply([AddEdge(*pair) for leaf in leaves for pair in (("hub", leaf), (leaf, "hub"))])
    for events in ([RemoveEdge("hub", leaf) for leaf in leaves[::3]], [RemoveUser("hub")]):
        engine.apply(events)
        rebuilt = Engine.restore(engine.state(), LocalShards.start(2))
        rebuilt.prepare()
        assert resident_entries(engine) == resident_entries(rebuilt)
    assert engine.status().edges == 0


def test_sets_that_outgrow_their_room_in_many_rounds():
    pairs = np.random.default_rng(0).integers(500, size=(2000, 2)).tolist()
    dataset = tiny(500, {(source, target) for source, target in pairs if source != target})
    found = []
    for shards in (1, 3):
        engine = engine_of(dataset, shards, probability="uniform:0.6", samples_per_user=1)
        engine.prepare()
        engine.apply([RemoveUser("0")])
        found.append(resident_entries(engine))
    assert found[0] == found[1]
    assert np.mean([len(members) for members, _ in found[0].values()]) > 250


def test_the_number_of_samples_follows_the_network_whatever_the_batches():
    events = random_events(random.Random(5), 1500, 600)
    results = []
    for shards, size in ((1, 1500), (2, 211)):
        engine = engine_of(shards=shards, activity_weight=TYPES)
        at_first = engine.status().samples_per_user
        engine.prepare()
        for start in range(0, len(events), size):
            engine.apply(events[start : start + size])
        results.append((engine.status().samples_per_user, ask(engine, k=5)))
    assert results[0] == results[1]
    assert results[0][0] < at_first / 10


def test_an_event_regrows_only_what_it_alters():
    sources = [str(source) for source in range(1000)]
    engine = engine_of(samples_per_user=50, activity_weight=0.5)
    engine.apply([AddEdge(source, "star") for source in sources])
    engine.apply([AddEdge("star", f"fan{fan}") for fan in range(100)])
    engine.apply([Join(source, "crowd") for source in sources[1:]])
    engine.prepare()
    # 10,100 sets hold the star, and about 40,000 pass through the crowd.
    assert engine.apply([AddEdge("fan0", "star")]).repaired < 40
    assert engine.apply([Join("0", "crowd")]).repaired < 300
    assert engine.apply([Move(source, 1, 1) for source in sources]).repaired == 0
    assert engine.apply([AddEdge("0", "star")]).repaired == 0


@pytest.mark.slow
def test_memory_is_flat_under_churn():
    engine = engine_of(samples_per_user=4)
    engine.prepare()
    sizes = []
    for turn in range(30):
        users = [f"{turn}-{number}" for number in range(300)]
        engine.apply(
            [AddEdge(a, b) for a, b in zip(users, users[1:] + users[:1], strict=True)][::2]
        )
        engine.apply([Join(user, f"{turn}-{number // 3}") for number, user in enumerate(users)])
        engine.apply([RemoveUser(user) for user in users])
        sizes.append(engine.status().shards[0].bytes)
    assert len(engine.directory.users) == 300
    assert len(engine.directory.activities) == 100
    assert np.max(sizes[20:]) <= 1.2 * np.max(sizes[:10])


@pytest.mark.parametrize("rule", ["wc", "uniform:0.6"])
def test_work_in_many_passes_gives_the_same_entries(monkeypatch, rule):
    """Under the second rule most passes outgrow their room, and are begun again."""
    events = random_events(random.Random(2), 700, 100)
    fixed = {"activity_weight": TYPES, "samples_per_user": 2, "walks_per_user": 2}
    whole = engine_of(probability=rule, **fixed)
    whole.apply(events[:690])
    monkeypatch.setattr(rounds, "PASS_MEMBERS", 150)
    sizes, begin = [], rounds.Pass.__init__

    def counting(self, graph, spec, keys, *rest):
        sizes.append(max(map(len, keys)))
        begin(self, graph, spec, keys, *rest)

    monkeypatch.setattr(rounds.Pass, "__init__", counting)
    split = Engine.restore(whole.state(), LocalShards.start(3, 2))
    for engine in whole, split:
        engine.prepare(["rr", "walks"])
        engine.apply(events[690:])
    assert resident_entries(split) == resident_entries(whole)
    assert len(sizes) > 15
    assert max(sizes) <= 150 // 8


def test_a_pass_that_outgrows_its_room_is_given_up_early(monkeypatch):
    ring = tiny(300, {(user, (user + step) % 300) for user in range(300) for step in (1, 7, 50)})
    monkeypatch.setattr(rounds, "PASS_MEMBERS", 1000)
    held, advance = [], rounds.Pass.advance
    monkeypatch.setattr(
        rounds.Pass,
        "advance",
        lambda self, tasks: held.append(self.members) or advance(self, tasks),
    )
    engine = engine_of(ring, 2, probability="uniform:1", samples_per_user=1)
    engine.prepare()
    assert {len(members) for members, _ in resident_entries(engine).values()} == {300}
    # The first pass of a pool takes 125 entries a shard, and would find 37,500 on each shard.
    assert 1000 < max(held) <= 3000
