"""Default answers on real networks, judged by CyNetDiff."""

import numpy as np
import pytest

from benchmarks.cascades_judge import CASES
from benchmarks.cascades_judge import judged as by_subgraphs
from benchmarks.judge import Judge
from benchmarks.networks import BEST_SPREADS, COVER_CASES, in_box, real_network
from tests.support.engines import ask, engine_of


@pytest.mark.parametrize(
    ("name", "runs"), [("NetHEPT", 5000), ("Slashdot", 600), ("Brightkite", 1000), ("Gowalla", 300)]
)
def test_the_top_50_are_near_the_best_known(data, name, runs):
    dataset = real_network(data, name)
    answer = ask(engine_of(dataset, threads=2), k=50)
    judged = Judge(dataset).spread(answer.seeds, runs)
    assert judged >= 0.99 * BEST_SPREADS[name]
    assert answer.spread == pytest.approx(judged, rel=0.02)
    assert 0.63 < answer.guarantee < 1


@pytest.fixture(scope="module")
def brightkite(data):
    dataset = real_network(data, "Brightkite")
    return dataset, engine_of(dataset, threads=2), Judge(dataset)


@pytest.mark.parametrize(("box", "fraction", "reference"), COVER_CASES)
def test_cover_truly_meets_its_target_with_few_seeds(brightkite, box, fraction, reference):
    dataset, engine, judge = brightkite
    answer = ask(engine, fraction=fraction, region={"bbox": box})
    assert answer.met
    assert answer.fewest_possible <= len(answer.seeds) <= max(1.1 * reference, reference + 1)
    assert judge.spread(answer.seeds, 1500, in_box(dataset, box)) >= answer.target


@pytest.mark.parametrize("fraction", [0.5, 1])
def test_cover_of_twenty_users(brightkite, fraction):
    dataset, engine, judge = brightkite
    _, lats, lons = dataset.locations
    half = np.sort(np.maximum(abs(lats - 39.74), abs(lons + 104.99)))[19:21].mean()
    box = [float(side) for side in (-104.99 - half, 39.74 - half, -104.99 + half, 39.74 + half)]
    answer = ask(engine, fraction=fraction, region={"bbox": box})
    assert (answer.audience, answer.met) == (20, True)
    assert judge.spread(answer.seeds, 1000, in_box(dataset, box)) >= answer.target


def test_cover_of_a_whole_large_region(brightkite):
    dataset, engine, judge = brightkite
    box = COVER_CASES[0][0]
    answer = ask(engine, fraction=1, region={"bbox": box})
    assert answer.met
    assert len(answer.seeds) < answer.audience
    assert judge.spread(answer.seeds, 100, in_box(dataset, box)) == answer.audience


@pytest.mark.parametrize(("name", "width"), [("NetPHY", 0.028), ("Brightkite", 0.04)])
def test_the_top_50_where_cascades_are_large(data, name, width):
    dataset, (probability, reference, _) = real_network(data, name), CASES[name]
    engine = engine_of(dataset, threads=2, probability=f"uniform:{probability}")
    answer = ask(engine, k=50)
    largest, (top, first) = by_subgraphs(
        dataset, probability, [answer.seeds, answer.seeds[:1]], 300
    )
    assert top.spread >= 0.995 * (largest + reference.beyond)
    assert top.beyond >= 0.85 * reference.beyond
    assert first.spread >= 0.99 * largest
    assert (
        answer.interval[0] <= reference.spread - reference.beyond + top.beyond <= answer.interval[1]
    )
    assert answer.interval[1] - answer.interval[0] <= width * answer.spread
    assert 0.8 < answer.guarantee < 1
