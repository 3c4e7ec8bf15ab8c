"""What holds for every registered method, asked as a user would ask it."""

import pickle
from functools import cache

import networkx as nx
import numpy as np
import pytest

from seedstream.core.base.errors import CostlyQuery, InputError
from seedstream.core.base.parsing import parse
from seedstream.core.engine.engine import Engine
from seedstream.core.methods.registry import NAMES, lookup
from seedstream.core.model.dataset import Edges, Locations
from seedstream.core.model.events import parse_events
from seedstream.core.model.queries import CoverQuery, SeedsQuery, SpreadQuery
from seedstream.core.model.settings import Settings
from tests.support.exact import exact_spread
from tests.support.tiny import tiny

VARIANTS = [
    *((name, {}) for name in NAMES),
    ("cca", {"distance": 3}),
    ("imrank", {"length": 3}),
    ("clr", {"communities": "louvain", "order": "size"}),
    ("mclr", {"communities": "walktrap", "order": "size"}),
    ("smclr", {"communities": "walktrap", "order": "pagerank"}),
]
WHOLE_GRAPH = [name for name in NAMES if not lookup(name).resident]
NORTH = {"bbox": [-1, 5, 1, 15]}


@pytest.fixture(params=VARIANTS, ids=lambda each: "-".join(map(str, [each[0], *each[1].values()])))
def ask(request):
    name, options = request.param

    def ask(engine, kind=SeedsQuery, cache=None, **fields):
        query = parse({"method": name, "options": options, **fields}, kind)
        return engine.query(query, cache=cache)

    ask.name = name
    return ask


def create(dataset, **settings):
    return Engine.create(Settings(**{"samples_per_user": 256, **settings}), dataset)


def social():
    """Two layers and two kinds of activity, in several pieces, with an isolated user."""
    layers = {
        "follows": nx.disjoint_union(nx.barabasi_albert_graph(30, 2, 1), nx.path_graph(5)).edges,
        "replies": nx.gnp_random_graph(20, 0.1, 2, directed=True).edges,
    }
    return tiny(40, layers=layers, activities={"club": [range(0, 30, 5), [36, 37, 38]], "x": [[1]]})


@cache
def social_engine(model):
    return create(social(), model=model)


def two_stars():
    """Hub 0 with leaves 1-6 in the south, and hub 7 with leaves 8-10 in the north."""
    edges = [*((0, leaf) for leaf in range(1, 7)), *((7, leaf) for leaf in range(8, 11))]
    dataset = tiny(11, edges, both_ways=True)
    users = np.arange(11, dtype=np.int32)
    dataset.locations = Locations(users, np.where(users < 7, -10.0, 10.0), np.zeros(11))
    return dataset


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_seeds_are_distinct_allowed_and_repeatable(ask, model):
    engine = social_engine(model)
    answer = ask(engine, k=8)
    assert (len(set(answer.seeds)), answer.method) == (8, ask.name)
    assert sum(answer.gains) == pytest.approx(answer.spread)
    assert answer.spread == pytest.approx(engine.query(SpreadQuery(seeds=answer.seeds)).spread)
    assert ask(Engine.restore(engine.state()), k=8).seeds == answer.seeds

    candidates = [str(user) for user in range(0, 40, 2)]
    limits = {"include": ["9", "4"], "exclude": ["0", "2"], "candidates": candidates}
    limited = ask(engine, k=8, **limits).seeds
    assert (limited[:2], len(set(limited))) == (["9", "4"], 8)
    assert set(limited[2:]) <= set(candidates[3:])
    assert sorted(ask(engine, k=99, **limits).seeds) == sorted(["9", *candidates[2:]])
    assert sorted(ask(engine, k=99).seeds, key=int) == social().users


@pytest.mark.parametrize("name", WHOLE_GRAPH)
def test_the_order_of_rows_does_not_matter(name):
    query = SeedsQuery(k=8, method=name)
    dataset = social()
    for layer, edges in dataset.layers.items():
        dataset.layers[layer] = Edges(*(column[::-1].copy() for column in edges))
    assert create(dataset).query(query).seeds == social_engine("ic").query(query).seeds


@pytest.mark.parametrize(
    ("dataset", "settings"),
    [
        (tiny(0), {}),
        (tiny(1), {}),
        (tiny(4), {}),
        (tiny(4, activities={"club": [[0, 1, 2]]}), {"activity_weight": 1}),
        (tiny(4, [(0, 1), (2, 3)]), {"probability": "uniform:0"}),
        (tiny(4, [(0, 1), (2, 3)], both_ways=True), {"probability": "uniform:1"}),
    ],
    ids=["empty", "one", "edgeless", "activity-alone", "dead-edges", "certain-pairs"],
)
@pytest.mark.filterwarnings("error")
def test_degenerate_networks(ask, dataset, settings):
    answer = ask(create(dataset, **settings), k=5)
    assert sorted(answer.seeds) == dataset.users
    assert answer.spread == pytest.approx(len(dataset.users))


def test_a_region_is_honoured_or_refused_by_name(ask):
    engine = create(two_stars(), probability="uniform:0.5")
    if "region" in lookup(ask.name).refuses:
        with pytest.raises(InputError, match=f"region: the method '{ask.name}' cannot"):
            ask(engine, k=1, region=NORTH)
        return
    answer = ask(engine, k=1, region=NORTH)
    assert answer.seeds[0] in (["7", "8", "9", "10"] if ask.name == "random" else ["7"])
    exact = exact_spread(two_stars(), engine.settings, [int(answer.seeds[0])], range(7, 11))
    assert (answer.audience, answer.spread) == (4, pytest.approx(exact, abs=0.25))


def test_answers_follow_events(ask):
    engine = create(two_stars(), probability="uniform:0.5")
    before = ask(engine, k=1)
    joined = [(7, user) for user in range(1, 7)] + [(user, 7) for user in range(1, 7)]
    events = [{"op": "add_edge", "source": source, "target": target} for source, target in joined]
    engine.apply(parse_events([{"op": "remove_user", "user": 0}, *events]))
    after = ask(engine, k=10)
    assert (after.version, sorted(after.seeds, key=int)) == (13, two_stars().users[1:])
    if ask.name not in ("random", "core-cover"):  # All cores are 1.
        assert (before.seeds, after.seeds[0]) == (["0"], "7")


def test_cover_meets_its_target(ask):
    answer = ask(social_engine("ic"), CoverQuery, fraction=0.8, include=["3"])
    assert answer.met
    assert answer.spread >= 32
    assert answer.seeds[0] == "3"
    assert len(set(answer.seeds)) == len(answer.seeds) < 40


def test_an_unknown_option_is_refused(ask):
    with pytest.raises(InputError, match=r"options\.colour: unknown field"):
        ask(social_engine("ic"), k=1, options={"colour": 1})


def test_the_cache_changes_no_answer(ask):
    engine, kept = create(two_stars()), {}
    queries = [{"exclude": ["0"]}, {}, {"include": ["1"]}]
    if "region" not in lookup(ask.name).refuses:
        queries = [{"region": NORTH}, *queries, {"region": NORTH}]
    for fields in queries:
        assert ask(engine, cache=kept, k=4, **fields).seeds == ask(engine, k=4, **fields).seeds
        kept = pickle.loads(pickle.dumps(kept))


@pytest.mark.parametrize(
    ("name", "module", "function"),
    [
        ("cca", "structure.covering", "core_numbers"),
        ("clr", "communities.clr", "propagate_labels"),
        ("pagerank", "ranks.pagerank", "page_rank"),
        ("betweenness", "structure.paths", "_search"),
    ],
)
def test_cores_communities_and_ranks_are_worked_out_once(name, module, function, monkeypatch):
    engine, kept = social_engine("ic"), {}
    first = engine.query(SeedsQuery(k=2, method=name), cache=kept)
    monkeypatch.delattr(f"seedstream.core.methods.{module}.{function}")
    assert engine.query(SeedsQuery(k=5, method=name), cache=kept).seeds[:2] == first.seeds


@pytest.mark.parametrize("name", WHOLE_GRAPH)
def test_a_network_too_large_is_refused_for_rr(name):
    method = lookup(name)
    method.check_size(1000, 10_000, 50, method.options())
    for count in (50, None):
        with pytest.raises(InputError, match=f"{name} is too slow .* Use rr"):
            method.check_size(10**9, 10**11, count, method.options())


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("greedy", {"simulations": 10**7}, "Use rr, or celf"),
        ("clr", {"communities": "walktrap"}, "Use communities=lpa"),
        ("cca", {"distance": -1}, "options.distance: must be from 0"),
        ("imm", {"epsilon": float("nan")}, "options.epsilon: must be from"),
        ("clr", {"order": "age"}, "options.order"),
        ("nothing", {}, "unknown method 'nothing'; use one of rr, imrw"),
    ],
)
def test_refusals_come_before_any_work(name, options, message):
    engine = create(tiny(6000), samples_per_user=1)
    with pytest.raises(InputError, match=message):
        engine.query(SeedsQuery(k=5, method=name, options=options), quick=True)
    with pytest.raises(CostlyQuery):
        engine.query(SeedsQuery(k=5, method="degree"), quick=True)


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_simulation_agrees_with_the_rr_sets(model):
    engine, seeds = create(social(), model=model, samples_per_user=8192), ["0", "31", "36"]
    simulated = engine.query(SpreadQuery(seeds=seeds, simulations=100_000))
    assert simulated.gains == pytest.approx(engine.query(SpreadQuery(seeds=seeds)).gains, abs=0.1)
