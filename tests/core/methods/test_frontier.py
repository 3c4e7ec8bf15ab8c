import networkx as nx
import numpy as np
import pytest

from seedstream.core.base.errors import InputError
from seedstream.core.methods.frontier import frontier_sample
from seedstream.core.model.dataset import Locations
from tests.support.choosing import from_graph
from tests.support.tiny import tiny


def facts(dataset):
    """Everything in a dataset, as (the users it concerns, the rest)."""
    ids, found = dataset.users, set()
    for name, edges in dataset.layers.items():
        found |= {((ids[s], ids[t]), name, weight) for s, t, weight in zip(*edges, strict=True)}
    for kind, (users, activities, names) in dataset.activities.items():
        found |= {((ids[u],), kind, names[a]) for u, a in zip(users, activities, strict=True)}
    found |= {((ids[u],), lat, lon) for u, lat, lon in zip(*dataset.locations, strict=True)}
    return found | {((ids[u],), str(own)) for u, own in dataset.activity_weights.items()}


def test_a_sample_keeps_everything_among_its_users():
    layers = {"a": nx.gnm_random_graph(200, 500, 1).edges, "b": [(u, u + 1, u) for u in range(99)]}
    dataset = tiny(200, layers=layers, activities={"club": [range(0, 200, 3), [5], range(9)]})
    located = np.arange(0, 200, 2, dtype=np.int32)
    dataset.locations = Locations(located, located / 4, located / 2)
    dataset.activity_weights = {user: {"club": user / 200} for user in range(0, 200, 5)}
    sample = frontier_sample(dataset, 0.3)
    assert len(sample.users) == 60
    assert facts(sample) == {fact for fact in facts(dataset) if set(fact[0]) <= set(sample.users)}
    assert frontier_sample(dataset, 0.3).users == sample.users
    assert frontier_sample(dataset, 0.3, random_seed=1).users != sample.users
    assert facts(frontier_sample(dataset, 1)) == facts(dataset)


def test_ten_walkers_leave_at_most_ten_pieces():
    graph = nx.random_regular_graph(4, 3000, seed=2)
    users = map(int, frontier_sample(from_graph(graph), 0.1).users)
    assert nx.number_connected_components(graph.subgraph(users)) <= 10


@pytest.mark.parametrize("edges", [[], [(0, 1), (2, 3)]])
def test_stuck_walkers_start_again(edges):
    assert len(frontier_sample(tiny(100, edges), 0.9).users) == 90
    assert frontier_sample(tiny(0), 0.9).users == []


@pytest.mark.parametrize("fraction", [0, 1.5, float("nan")])
def test_a_bad_fraction_is_refused(fraction):
    with pytest.raises(InputError, match="sample: must be above 0"):
        frontier_sample(tiny(3), fraction)
