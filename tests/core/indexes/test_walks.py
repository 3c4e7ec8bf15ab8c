"""Stored walks against the worked example of Zhao (2017), sections 3.1.1 and 3.2."""

from itertools import pairwise

import numpy as np
import pytest

from seedstream.core.base.errors import InputError
from tests.support.engines import ask, engine_of
from tests.support.tiny import tiny

STEPS = np.array(
    [
        [0, 11 / 30, 1 / 6, 0, 1 / 6, 3 / 10],
        [5 / 12, 0, 5 / 12, 0, 1 / 6, 0],
        [1 / 6, 5 / 12, 0, 1 / 4, 1 / 6, 0],
        [0, 0, 1 / 3, 0, 1 / 3, 1 / 3],
        [1 / 6, 1 / 6, 1 / 6, 1 / 2, 0, 0],
        [1 / 2, 0, 0, 1 / 2, 0, 0],
    ]
)


def example(**settings):
    edges = [(0, 1), (1, 2), (2, 3), (3, 4), (3, 5)]
    dataset = tiny(6, edges, both_ways=True, activities={"a": [[0, 1, 2, 4]], "b": [[0, 5]]})
    dataset.activity_weights = {0: {"b": 0.3}}
    dataset.locations = dataset.locations._make(
        (np.arange(3, dtype=np.int32), np.ones(3), np.ones(3))
    )
    engine = engine_of(dataset, activity_weight={"a": 0.5, "b": 0.5}, **settings)
    engine.prepare(["walks"])
    return engine


def walks_of(engine):
    (pool,) = engine.shards.shards[0].residents["pools"].by_spec.values()
    sizes, members, _ = pool.members.lists.read(np.arange(pool.count, dtype=np.int32))
    return np.split(members, np.cumsum(sizes)[:-1])


def exact_centrality(seeds, decay):
    others = [user for user in range(6) if user not in seeds]
    within, into = STEPS[np.ix_(others, others)], STEPS[np.ix_(others, seeds)]
    hits = np.linalg.solve(np.eye(len(others)) - decay * within, decay * into.sum(axis=1))
    return len(seeds) + hits.sum()


def test_steps_follow_the_transition_matrix():
    counts = np.zeros((6, 6))
    for walk in walks_of(example(walks_per_user=4000, walk_length=8)):
        assert len(walk) == 9
        for here, there in pairwise(walk):
            counts[here, there] += 1
    assert not counts[STEPS == 0].any()
    assert counts / counts.sum(axis=1, keepdims=True) == pytest.approx(STEPS, abs=0.012)


@pytest.mark.parametrize("decay", [0.3, 0.7])
def test_centrality_agrees_with_the_linear_solve(decay):
    engine = example(walks_per_user=8000, walk_length=20)
    for fields in ({"k": 1}, {"k": 3}, {"k": 2, "include": [4, 5]}):
        answer = ask(engine, method="imrw", options={"decay": decay}, **fields)
        truth = exact_centrality([int(seed) for seed in answer.seeds], decay)
        assert answer.details["centrality"] == pytest.approx(truth, rel=0.005)


@pytest.mark.parametrize("region", [None, {"bbox": [0, 0, 2, 2]}])
@pytest.mark.parametrize("decay", [0.5, 1])
def test_gains_equal_a_plain_recount(decay, region):
    engine = example(walks_per_user=101, walk_length=3)
    walks = [walk.tolist() for walk in walks_of(engine) if region is None or walk[0] < 3]

    def worth(seeds):
        steps = ([step for step, user in enumerate(walk) if user in seeds] for walk in walks)
        return sum(decay ** met[0] for met in steps if met) / 101

    seeds = []
    for k in (1, 2, 3):
        answer = ask(engine, k=k, method="imrw", options={"decay": decay}, region=region)
        best = max(worth([*seeds, user]) for user in range(6))
        seeds = [int(seed) for seed in answer.seeds]
        assert answer.details["centrality"] == pytest.approx(best) == pytest.approx(worth(seeds))


def test_walks_that_do_not_fit_are_refused():
    with pytest.raises(InputError, match=r"walks_per_user.*sample_memory_mb"):
        example(walks_per_user=100_000, sample_memory_mb=1)
