"""Choices and bounds against an integer program on the same sets."""

import numpy as np
import pytest

from seedstream.core.base.progress import silent
from seedstream.core.engine.asking import Asking
from seedstream.core.selection import bounds
from seedstream.core.selection.budget import best_within, most_within
from seedstream.core.selection.candidates import Candidates
from seedstream.core.selection.greedy import Run
from seedstream.core.selection.live import Live
from seedstream.core.selection.problem import Problem
from tests.support.campaigns import (
    choosing_sets,
    covered,
    most_covered,
    query_of,
    with_attributes,
)
from tests.support.engines import engine_of
from tests.support.tiny import tiny


def network(seed, size, shards=1, per_user=3, **settings):
    rng = np.random.default_rng(seed)
    pairs = (size * rng.random((3 * size, 2)) ** [2, 1]).astype(int).tolist()
    edges = sorted({(a, b) for a, b in pairs if a != b})
    degrees = np.bincount([source for source, _ in edges], minlength=size)
    prices = np.round((1 + degrees) * rng.lognormal(0, 0.7, size))
    dataset = with_attributes(tiny(size, edges), price=prices, worth=rng.lognormal(0, 1, size))
    settings = {"samples_per_user": per_user, "decay": 0.7} | settings
    return engine_of(dataset, shards=shards, **settings), prices


@pytest.mark.parametrize("seed", range(4))
def test_the_bound_lies_just_above_the_optimum_and_the_choice_just_below(seed, monkeypatch):
    monkeypatch.setattr(bounds, "_FEW", 0)
    engine, prices = network(seed, 350, shards=1 + seed % 3)
    fields = {"k": 1, "value": "worth"} if seed % 2 else {"k": 1}
    matrix, weights = choosing_sets(engine, **fields)
    live = Live(engine.shards, Asking(engine, query_of(**fields)).scope(quick=False))
    nobody = np.empty(0, np.int32)
    for k, budget in [(12, None), (None, 60.0), (8, 90.0)]:
        costs = prices if budget else None
        allowed = prices <= (budget or np.inf)
        found = Candidates(live.choosing(), Problem(live.present, allowed, nobody, silent, costs))
        run = best_within(found, budget, k or 350) if budget else Run(found).advance(k)
        reached = covered(matrix, weights, found.users[run.chosen])
        best = most_covered(matrix, weights, prices, budget or 1e9, k)
        loose, tight = (
            most_within(run, budget, k or 350, rounds) * reached / run.covered
            for rounds in (0, 100)
        )
        assert 0.96 * best <= reached <= best * 1.0002 <= min(loose, tight) * 1.0004
        # With two limits and few seeds, the linear program itself lies well above the optimum.
        assert tight <= (1.1 if k and budget else 1.03) * best
