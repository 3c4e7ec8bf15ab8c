from collections import Counter, defaultdict

import numpy as np
import pytest

from seedstream.core.base import limits
from seedstream.core.base.errors import InputError
from seedstream.core.engine.engine import Engine
from seedstream.core.geometry.quadtree import ROOT
from seedstream.core.indexes.trees import growth, resident
from seedstream.core.indexes.trees.forest import USER
from seedstream.core.indexes.trees.growth import NODE
from seedstream.core.indexes.trees.resident import part_of
from seedstream.core.model.events import parse_events
from seedstream.core.shards.steps import LocalShards
from tests.support.tiny import tiny
from tests.support.trees import (
    ask,
    likeliest_paths,
    listed,
    pair_chances,
    placed,
    random_network,
    reaches_in,
    start,
    trees_of,
)


def apply(engine, *events):
    return engine.apply(parse_events(events))


def cell_lists(shard):
    part, cells = part_of(shard), [ROOT]
    for cell in cells:
        cells += shard.quadtree.children(cell)
    return {cell: part.cells.ranking(cell, part.trees.lists.arena) for cell in cells}


def random_events(rng, size, count):
    for _ in range(count):
        user, other = (int(size * 1.1 * share) for share in rng.random(2) ** (2, 1))
        edge = {"source": user, "target": other, "layer": "abc"[rng.integers(3)]}
        seat = {"user": other, "activity": f"x {rng.integers(6)}", "type": "xy"[rng.integers(2)]}
        lat, lon = rng.uniform(-10, 10, 2).tolist()
        choices = [
            {"op": "add_edge", **edge, "weight": float(rng.choice([0, 0.2, 0.7]))},
            {
                "op": "add_edge",
                **edge,
                "source": user % 8,
                "target": other % 8,
                "weight": lat**2 / 100,
            },
            {"op": "remove_edge", **edge, "source": user % 8, "target": other % 8},
            {"op": "join", **seat, "user": other % 12},
            {"op": "leave", **seat, "user": other % 12},
            {"op": "move", "user": other, "lat": lat, "lon": lon},
            {"op": "move", "user": other, "lat": None, "lon": None},
            {"op": "add_user", "user": user, "activity_weights": {"x": abs(lat) / 20}},
            {"op": "remove_user", "user": user},
        ]
        yield choices[rng.integers(len(choices))]


@pytest.mark.parametrize("model", ["ic", "lt"])
@pytest.mark.parametrize("rule", ["wc", "weighted", "trivalency", "uniform:0.3", "given"])
def test_trees_hold_the_likeliest_paths_through_layers_and_activities(model, rule):
    dataset = random_network(np.random.default_rng(3), 40, 70)
    engine, shards = start(dataset, 2, model=model, probability=rule, decay=0.9)
    pairs = pair_chances(dataset, engine.settings)
    trees = trees_of(shards)
    assert sum(map(len, trees.values())) > 100
    for root in range(40):
        assert reaches_in(trees[root]) == pytest.approx(likeliest_paths(pairs, root, 0.01))
        for member, (parent, chance) in trees[root].items():
            assert chance == pytest.approx(1 if member == root else pairs[parent][member])


def test_a_path_of_exactly_the_threshold_is_kept():
    _, shards = start(tiny(4, [(3, 2), (2, 1), (1, 0)]), probability="uniform:0.1")
    assert list(trees_of(shards)[0]) == [0, 1, 2]


@pytest.mark.parametrize(
    ("count", "size", "settings"),
    [
        (1, 400, {"threshold": 0.03}),
        (2, 400, {"threshold": 0.05, "probability": "weighted", "model": "lt"}),
        (3, 500, {"threshold": 0.05, "probability": "trivalency"}),
        # Activities here pass the size of six, above which they do not count, in both directions.
        (1, 30, {"threshold": 0.2, "probability": "given"}),
        (2, 30, {"threshold": 0.2, "probability": "uniform:0.5"}),
        (3, 30, {"threshold": 0.01}),
    ],
)
def test_repair_equals_rebuild(count, size, settings, monkeypatch):
    monkeypatch.setattr(resident, "_CHUNK", 150)
    rng = np.random.default_rng(count)
    engine, shards = start(random_network(rng, size, size), count, **settings)
    for batch in [1, 5, 300, 20] if size > 100 else [1, 1, 2, 3, 10, 40] * 6:
        apply(engine, *random_events(rng, size, batch))
        fresh = LocalShards.start(1, threads=1)
        rebuilt = Engine.restore(engine.state(), fresh)
        rebuilt.prepare(["trees"])
        trees = trees_of(fresh.shards)
        assert trees_of(shards) == trees
        items = sum(part_of(shard).trees.size for shard in shards)
        assert items == NODE * sum(map(len, trees.values()))
        for shard in shards:
            check_influencees(shard, trees)
            check_cells(shard, trees)
    query = {"fraction": 0.6, "region": {"bbox": [-20, -20, 5, 20]}}
    live, anew = ask(engine, "partition", **query), ask(rebuilt, "partition", **query)
    assert (live.seeds, live.details) == (anew.seeds, anew.details)


def check_influencees(shard, trees):
    expected = defaultdict(list)
    for root in sorted(trees):
        for member in trees[root] if root % shard.count == shard.number else ():
            expected[member].append(root // shard.count)
    for user in range(shard.graph.users):
        assert sorted(listed(part_of(shard).trees.holding, user)) == expected[user]


def check_cells(shard, trees):
    for cell, (users, influences) in cell_lists(shard).items():
        expected = Counter()
        for local in shard.quadtree.members(np.array([cell], np.int32)).tolist():
            reaches = reaches_in(trees[local * shard.count + shard.number])
            expected.update({user: int(reach * USER + 0.5) for user, reach in reaches.items()})
        assert sorted(zip(users.tolist(), influences.tolist(), strict=True)) == sorted(
            expected.items()
        )
        assert (np.diff(influences) <= 0).all()


@pytest.fixture
def regrown(monkeypatch):
    """The roots whose trees are grown."""
    roots, grow = [], growth.grow

    def recorded(*arguments):
        bundle = grow(*arguments)
        roots.extend(bundle.owners.tolist())
        return bundle

    monkeypatch.setattr(growth, "grow", recorded)
    return roots


def test_an_event_regrows_only_the_trees_that_it_can_change(regrown):
    chain = tiny(50, [(user, user + 1) for user in range(49)])
    engine, _ = start(chain, 2, probability="uniform:0.25")
    regrown.clear()
    # User 10 is in the tree of 13 too, but too far from its root to bring anyone in.
    apply(engine, {"op": "add_edge", "source": 40, "target": 10})
    assert sorted(regrown) == [10, 11, 12]
    regrown.clear()
    apply(
        engine,
        {"op": "add_edge", "source": 40, "target": 10, "weight": 5},
        {"op": "move", "user": 10, "lat": 1, "lon": 1},
    )
    assert regrown == []


def test_a_large_activity_is_never_expanded(regrown):
    engine, shards = start(tiny(5000, [(0, 1)], activities={"club": [range(4999)]}))
    assert part_of(shards[0]).trees.size == 5001 * NODE
    regrown.clear()
    apply(engine, {"op": "join", "user": 4999, "activity": "club 0", "type": "club"})
    assert regrown == []


@pytest.mark.parametrize("count", [1, 2])
def test_an_activity_counts_only_while_it_is_small_enough_to_pass_the_threshold(count):
    dataset = tiny(7, [(1, 0, 0.8)], activities={"club": [range(5)]})
    engine, shards = start(dataset, count, probability="given", threshold=0.2)
    # The edge has half of user 0's influence, and the other members share the rest.
    steps = [("join", 5, 0.5 / 5), ("join", 6, 0), ("leave", 6, 0.5 / 5), ("leave", 5, 0.5 / 4)]
    for op, user, through_club in steps:
        apply(engine, {"op": op, "user": user, "activity": "club 0", "type": "club"})
        assert trees_of(shards)[0][1][1] == pytest.approx(1 - 0.6 * (1 - through_club))


def test_a_move_renews_only_the_lists_of_cells_that_it_leaves_and_enters():
    places = np.random.default_rng(0).uniform(-80, 80, (2, 3000))
    engine, (shard,) = start(placed(tiny(3000, [(1, 0)]), range(3000), *places))

    def holding():
        return {c for c in before if 0 in shard.quadtree.members(np.array([c], np.int32))}

    before = cell_lists(shard)
    left = holding()
    lat, lon = places[:, 0].tolist()
    apply(engine, {"op": "move", "user": 0, "lat": -lat, "lon": -lon})
    renewed = {cell for cell, ranking in cell_lists(shard).items() if ranking is not before[cell]}
    assert renewed == left ^ holding()
    assert 2 < len(renewed) < len(before) / 4


def test_trees_past_their_limit_are_refused_and_events_go_on(monkeypatch):
    monkeypatch.setattr(limits, "TREE_NODES", 300)
    engine, _ = start(tiny(20, [(user, user + 1) for user in range(19)]), 2)
    closing = {"source": 19, "target": 0}
    apply(engine, {"op": "add_edge", **closing})
    with pytest.raises(InputError, match=r"over 300 nodes at the threshold 0\.01; raise"):
        ask(engine, "pmia", k=1)
    apply(engine, {"op": "remove_edge", **closing})
    assert ask(engine, "pmia", k=1).details["tree_estimate"] == 20


def test_an_activity_whose_pairs_alone_pass_the_limit_is_refused_before_any_tree(
    monkeypatch, regrown
):
    monkeypatch.setattr(limits, "TREE_NODES", 300)
    with pytest.raises(InputError, match="over 300 nodes"):
        start(tiny(40, activities={"club": [range(40)]}))
    assert regrown == []
