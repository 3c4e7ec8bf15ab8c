import numpy as np
import pytest

from seedstream.core.methods import simulate as simulation
from seedstream.core.methods.simulate import simulate
from seedstream.core.model.settings import Settings
from seedstream.core.model.snapshot import Snapshot
from tests.support.exact import exact_spread
from tests.support.tiny import tiny


def mixed():
    dataset = tiny(
        7,
        layers={
            "a": [(0, 1, 0.9), (1, 2, 0.4), (2, 0, 0.5), (3, 2, 0.7), (2, 4, 1), (4, 5, 0)],
            "b": [(0, 1, 0.6), (4, 3, 0.3), (5, 6, 0.8), (1, 6, 0.2)],
        },
        activities={"club": [[0, 3, 5], [3, 4], [6]], "film": [[1, 2, 3, 6]]},
    )
    dataset.activity_weights[3] = {"club": 0.7}
    return dataset


def run(dataset, settings, seeds, runs, audience=None, **options):
    everyone = np.arange(len(dataset.users))
    counted = np.isin(everyone, everyone if audience is None else audience)
    snapshot = Snapshot(dataset, settings, {})
    return simulate(snapshot, np.array(seeds, np.int32), counted, runs, **options)


@pytest.mark.parametrize(("model", "last"), [("ic", 0.4375), ("lt", 0.5)])
def test_enumeration_gives_the_value_worked_by_hand(model, last):
    dataset = tiny(6, [(2, 1), (3, 1), (4, 1), (5, 1), (1, 0)])
    assert exact_spread(dataset, Settings(model=model), [2, 3], [0]) == pytest.approx(last)
    assert exact_spread(dataset, Settings(model=model), [2, 3], hops=1) == pytest.approx(2 + last)


@pytest.mark.parametrize("model", ["ic", "lt"])
@pytest.mark.parametrize(
    "rule", ["wc", "weighted", "given", "trivalency", {"a": "uniform:0.9", "*": "trials:0.5"}]
)
def test_gains_agree_with_enumeration(model, rule):
    dataset, audience = mixed(), [0, 2, 3, 5, 6]
    settings = Settings(model=model, probability=rule, decay=0.9)
    exact = [exact_spread(dataset, settings, seeds, audience) for seeds in ([1], [1, 4])]
    gains, error = run(dataset, settings, [1, 4], 200_000, audience)
    assert 0 < error < 0.004
    assert np.cumsum(gains) == pytest.approx(exact, abs=4 * error)


@pytest.mark.parametrize("largest", [0.5, 0.004])
def test_skipping_gives_every_edge_its_own_chance(largest):
    chances = np.geomspace(largest, 0.002, 200)
    dataset = tiny(201, [(0, leaf + 1, chance) for leaf, chance in enumerate(chances)])
    for leaves in np.arange(200).reshape(4, -1):
        gains, error = run(dataset, Settings(probability="given"), [0], 50_000, leaves + 1)
        variance = (chances * (1 - chances))[leaves].sum()
        assert gains[0] == pytest.approx(chances[leaves].sum(), abs=4 * error)
        assert error == pytest.approx((variance / 50_000) ** 0.5, rel=0.03)


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_a_huge_activity_is_a_branching_process(model):
    dataset = tiny(100_000, activities={"club": [range(100_000)]})
    gains, error = run(dataset, Settings(model=model), range(100), 200)
    assert gains.sum() == pytest.approx(100 / (1 - 0.5), abs=4 * error)


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_threads_and_blocks_do_not_matter(model, monkeypatch):
    whole = run(mixed(), Settings(model=model), [0, 5], 1001, threads=1)
    monkeypatch.setattr(simulation, "_TIES_PER_BLOCK", 1000)
    split = run(mixed(), Settings(model=model), [0, 5], 1001, threads=3)
    assert (list(split.gains), split.error) == (list(whole.gains), whole.error)


def test_nothing_to_simulate():
    assert run(tiny(0), Settings(), [], 10).gains.size == 0
    gains, error = run(tiny(3), Settings(model="lt"), [2, 0], 10)
    assert (list(gains), error) == ([1, 1], 0)
