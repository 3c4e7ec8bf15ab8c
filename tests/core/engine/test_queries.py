"""What queries and events promise at their edges."""

import math

import numpy as np
import pytest

from seedstream.core.base.errors import CostlyQuery, InputError
from seedstream.core.model.events import AddEdge, Move, parse_events
from seedstream.core.model.queries import RegionSpec, SeedsQuery, SpreadQuery
from seedstream.core.model.settings import Settings
from tests.support.engines import ask, engine_of, resident_entries
from tests.support.tiny import tiny


@pytest.fixture
def hubs():
    """0 surely reaches 3..7, 1 reaches 3..6, and 2 reaches 8..10. Only 8..10 have a place."""
    edges = [(0, 7)] + [(hub, leaf) for hub in (0, 1) for leaf in range(3, 7)]
    engine = engine_of(tiny(11, [*edges, (2, 8), (2, 9), (2, 10)]), probability="uniform:1")
    engine.apply([Move(user, 1, 1) for user in (8, 9, 10)])
    return engine


@pytest.mark.parametrize("shards", [1, 3])
def test_the_empty_network(shards):
    engine = engine_of(shards=shards)
    for fields in ({"k": 3}, {"fraction": 0.5}, {"seeds": []}):
        answer = ask(engine, **fields)
        assert (answer.seeds, answer.spread, answer.audience) == ([], 0, 0)


def test_k_above_the_number_of_users(hubs):
    answer = ask(hubs, k=50)
    assert sorted(map(int, answer.seeds)) == list(range(11))
    assert answer.spread == sum(answer.gains) == 11


def test_constraints(hubs):
    assert ask(hubs, k=2, include=[1]).seeds == ["1", "2"]
    assert ask(hubs, k=2, exclude=[0]).seeds == ["1", "2"]
    assert ask(hubs, k=5, candidates=[3, 2], include=[7]).seeds == ["7", "2", "3"]
    assert ask(hubs, k=1, candidates=[]).seeds == []
    noted = ask(hubs, k=1, candidates=[1, "gone"]).notes
    assert noted == ["candidates: user 'gone' is not in the network"]


def test_seeds_may_lie_outside_the_region(hubs):
    answer = ask(hubs, k=1, region={"circle": {"lat": 1, "lon": 1, "km": 5}})
    assert (answer.seeds, answer.spread, answer.audience, answer.places) == (["2"], 3, 3, [None])


def test_cover_counts_on_ties_that_never_fail(hubs):
    answer = ask(hubs, target=10)
    assert (answer.seeds, answer.met, answer.fewest_possible) == (["0", "2"], True, 2)
    everyone = ask(hubs, fraction=1)
    assert (everyone.seeds, everyone.met) == (["0", "2", "1"], True)
    assert 2 <= everyone.fewest_possible <= 3


def test_cover_of_everyone_does_not_count_on_ties_that_seldom_fail():
    engine = engine_of(tiny(2, [(0, 1, 0.999999)]), probability="given")
    assert sorted(ask(engine, fraction=1).seeds) == ["0", "1"]


def test_a_target_out_of_reach(hubs):
    answer = ask(hubs, target=9, candidates=[0, 3, 4, 8])
    assert (answer.seeds, answer.spread, answer.met) == (["0", "8"], 7, False)
    with pytest.raises(InputError, match="target: is 12, but the audience has only 11 users"):
        ask(hubs, target=12)


def test_the_choosing_pool_never_scores():
    """Among equals the leaders owe their place to luck, which the other pool does not share."""
    pairs = [(2 * pair, 2 * pair + 1, 0.5) for pair in range(2000)]
    answer = ask(engine_of(tiny(4000, pairs), probability="given", samples_per_user=4), k=100)
    assert answer.spread == pytest.approx(150, abs=10)


def test_fetching_lazily_equals_plain_greedy():
    rng = np.random.default_rng(3)
    edges = {(a, b) for a, b in rng.integers(700, size=(2500, 2)).tolist() if a != b}
    engine = engine_of(tiny(700, edges), shards=2, samples_per_user=2)
    seeds = [int(seed) for seed in ask(engine, k=25).seeds]
    entries = resident_entries(engine)
    choosing = next(iter(entries))[0]
    sets = [set(members) for (spec, *_), (members, _) in entries.items() if spec == choosing]
    for seed in seeds:
        gains = np.bincount([user for members in sets for user in members])
        assert gains[seed] == gains.max()
        sets = [members for members in sets if seed not in members]


@pytest.mark.parametrize(
    ("event", "field"),
    [
        ({"op": "add_edge", "source": "a"}, "target"),
        ({"op": "befriend"}, "op"),
        ({"op": "add_user", "user": "a", "age": 3}, "age"),
        ({"op": "add_user", "user": ""}, "user"),
        ({"op": "add_user", "user": 1.5}, "user"),
        ({"op": "add_edge", "source": "a", "target": "b", "weight": math.nan}, "weight"),
        ({"op": "add_edge", "source": "a", "target": "b", "weight": 1.5}, "weight"),
        ({"op": "add_edge", "source": "a", "target": "b", "layer": "other"}, "layer"),
        ({"op": "move", "user": "a", "lat": 91, "lon": 0}, "lat"),
        ({"op": "move", "user": "a", "lat": 1, "lon": None}, "lon"),
        ({"op": "join", "user": "a", "activity": "x", "type": "gym"}, "type"),
        ({"op": "add_user", "user": "a", "activity_weights": {"gym": 0.1}}, "activity_weights"),
        ({"op": "add_user", "user": "a", "activity_weights": {"club": 0.9}}, "activity_weights"),
    ],
)
def test_a_bad_event_is_named_and_its_batch_changes_nothing(event, field):
    engine = engine_of(probability={"default": "given"}, activity_weight={"club": 0.2, "shop": 0.2})
    with pytest.raises(InputError) as caught:
        engine.apply(parse_events([{"op": "add_user", "user": "fine"}, event]))
    assert (caught.value.index, caught.value.field) == (1, field)
    assert (engine.version, engine.status().users) == (0, 0)


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"k": 0}, "k"),
        ({"k": 1, "colour": "red"}, "colour"),
        ({"k": 1, "method": "best"}, "method"),
        ({"k": 1, "options": {"hops": 0}}, "options.hops"),
        ({"k": 1, "options": {"distance": 1}}, "options.distance"),
        ({"k": 1, "options": {"samples": 10**9}}, "options.samples"),
        ({"k": 1, "include": ["nobody"]}, "include"),
        ({"k": 1, "include": [0, 1]}, "include"),
        ({"k": 2, "include": [0], "exclude": [0]}, "exclude"),
        ({"seeds": ["nobody"]}, "seeds"),
        ({"fraction": 1.5}, "fraction"),
        ({"target": math.nan}, "target"),
        ({"target": 1, "fraction": 1}, "target"),
    ],
)
def test_a_bad_query_is_named(hubs, fields, field):
    with pytest.raises(InputError) as caught:
        ask(hubs, **fields)
    assert caught.value.field == field


def test_bad_settings_are_named():
    with pytest.raises(InputError, match=r"probability.*1.5"):
        Settings(probability="uniform:1.5")
    with pytest.raises(InputError, match=r"club=0.7, shop=0.6 sum to 1.3"):
        Settings(activity_weight={"club": 0.7, "shop": 0.6})


def test_ids_are_text_and_self_loops_are_counted():
    engine = engine_of()
    engine.apply([AddEdge(7, "7"), AddEdge("007", 7)])
    status = engine.status()
    assert (status.users, status.edges, status.self_loops, status.version) == (2, 1, 1, 2)


def test_quick_queries_refuse_what_would_hold_up_events(hubs):
    for query in (
        SeedsQuery(k=1, method="degree"),
        SeedsQuery(k=1, options={"samples": 10**7}),
        SpreadQuery(seeds=[0], simulations=10),
    ):
        with pytest.raises(CostlyQuery):
            hubs.query(query, quick=True)


def test_a_region_of_large_cascades_is_costly():
    ring = [(user, (user + 1) % 300) for user in range(300)]
    engine = engine_of(tiny(300, ring), samples_per_user=1)
    engine.apply([Move(user, 1, 1) for user in range(300)])
    with pytest.raises(CostlyQuery):
        engine.query(SeedsQuery(k=1, region=RegionSpec(bbox=(0, 0, 2, 2))), quick=True)


def test_the_sets_of_past_regions_do_not_pile_up():
    engine = engine_of(
        tiny(3000, [(user, user + 1, 0.5) for user in range(2999)]), probability="given"
    )
    engine.apply([Move(user, 0, user / 100) for user in range(3000)])
    engine.prepare()
    sizes = []
    for west in range(25):
        ask(engine, k=2, region={"bbox": [west, -1, west + 1, 1]})
        sizes.append(engine.status().shards[0].bytes)
    assert max(sizes) < 5 * sizes[0]


class TestMemoryBudget:
    ring = tuple((user, (user + 1) % 400) for user in range(400))

    def test_samples_that_cannot_fit_are_refused(self):
        with pytest.raises(InputError, match=r"samples_per_user.*sample_memory_mb"):
            engine_of(tiny(400, self.ring), samples_per_user=10, sample_memory_mb=1)

    @pytest.mark.parametrize("shards", [1, 2])
    def test_a_few_events_that_make_every_set_huge(self, shards):
        engine = engine_of(
            tiny(400, [e for e in self.ring if e[0] % 5]), shards, sample_memory_mb=1
        )
        engine.prepare()
        before = engine.status().samples_per_user
        assert engine.apply([AddEdge(*edge) for edge in self.ring if edge[0] % 5 == 0]).shrunk
        status = engine.status()
        assert status.samples_per_user < before / 10
        assert sum(shard.bytes for shard in status.shards) < 2**20
        assert ask(engine, k=1).spread == ask(engine, fraction=0.5).spread == 400
