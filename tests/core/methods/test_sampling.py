import networkx as nx
import numpy as np
import pytest

from seedstream.core.base.errors import InputError
from seedstream.core.base.progress import silent
from seedstream.core.methods.backward import inward_ties
from seedstream.core.methods.sampling.imm import sets_needed
from seedstream.core.methods.sampling.reverse_sets import ReverseSets
from seedstream.core.selection.problem import Problem
from tests.support.choosing import choose, chooser, from_graph, snapshot_of
from tests.support.exact import exact_spread
from tests.support.tiny import tiny


def mixed(model):
    layers = {"a": [(0, 1, 0.9), (1, 2, 0.8), (3, 2, 0.7), (5, 6, 0.3)], "b": [(0, 1, 0.6)]}
    dataset = tiny(7, layers=layers, activities={"club": [[2, 4, 5, 6], [3, 4]]})
    return snapshot_of(dataset, model=model, probability="given")


@pytest.mark.parametrize("model", ["ic", "lt"])
@pytest.mark.parametrize(
    ("name", "options"), [("imm", {"epsilon": 0.02}), ("greedy", {}), ("celf", {})]
)
def test_seeds_are_those_of_exact_greedy(model, name, options):
    snapshot, seeds = mixed(model), []

    def spread(user):
        return exact_spread(snapshot.dataset, snapshot.settings, [*seeds, user])

    for _ in range(3):
        seeds.append(max(range(7), key=spread))
    assert choose(snapshot, name, 3, **options) == seeds
    assert choose(snapshot, name, 2, include=seeds[:1], **options) == seeds[1:]


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_the_sets_of_imm_estimate_the_exact_spread(model):
    snapshot, audience = mixed(model), np.arange(7) > 1
    problem = Problem(audience, audience, np.empty(0, np.int32), silent)
    sets = ReverseSets(snapshot, inward_ties(snapshot), problem, "test")
    sets.grow(400_000)
    for seed in range(7):
        exact = exact_spread(snapshot.dataset, snapshot.settings, [seed], range(2, 7))
        assert sets.best(np.array([seed]), audience, 0)[1] == pytest.approx(exact, abs=0.015)


def test_imm_draws_as_many_sets_as_its_theorem_asks():
    # alpha = sqrt(ln 400) = 2.4477 and beta = sqrt(0.6321 (ln 100 + ln 400)) = 2.5881.
    needed = 200 * (0.63212 * 2.44775 + 2.58812) ** 2 / 0.01
    assert sets_needed(100, 100, np.log(100), 0.1) == pytest.approx(needed, rel=1e-4)
    started = chooser(snapshot_of(tiny(100, [(7, leaf) for leaf in range(8, 47)])), "imm")
    assert list(started.first(1)) == [7]
    assert needed / 40 < started.details(1)["samples"] < 1.3 * needed / 40


def test_imm_keeps_to_the_memory_setting():
    snapshot = snapshot_of(tiny(5000), sample_memory_mb=1)
    with pytest.raises(InputError, match=r"sample_memory_mb is 1\. Use rr"):
        choose(snapshot, "imm", 1)


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_celf_is_greedy_with_fewer_evaluations(model):
    dataset = from_graph(nx.barabasi_albert_graph(300, 2, seed=1))
    dataset.activities = tiny(300, activities={"club": [range(0, 300, 7), range(40)]}).activities
    snapshot = snapshot_of(dataset, model=model)
    plain, lazy = (chooser(snapshot, name, simulations=20) for name in ("greedy", "celf"))
    assert list(plain.first(30)) == list(lazy.first(30))
    assert plain.details(30)["evaluations"] == sum(range(271, 301))
    assert lazy.details(30)["evaluations"] < plain.details(30)["evaluations"] / 4


def test_large_cascades_are_foreseen():
    snapshot = snapshot_of(from_graph(nx.cycle_graph(5000)), probability="uniform:1")
    with pytest.raises(InputError, match=r"celf is too slow.*Use rr"):
        choose(snapshot, "celf", 1)
    assert choose(snapshot, "celf", 1, exclude=range(4998)) == [4998]
