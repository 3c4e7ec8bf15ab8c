import math
import random
import threading

import msgspec
import numpy as np
import pytest

from seedstream.core.base.errors import InputError
from seedstream.core.learning import learner, tuning
from seedstream.core.learning.options import ESTIMATORS, SPLITS, Options
from seedstream.core.model.dataset import Edges
from tests.support.adoptions import (
    actions_of,
    cascades,
    dataset_of,
    learned,
    prepared,
    random_edges,
    shared_taste,
)

USERS = 100
EDGES = random_edges(USERS, 300)
TRUTH = np.array(list(EDGES.values()))


def exponential(rng):
    return rng.expovariate(1)


@pytest.fixture(scope="module")
def rows():
    return cascades(EDGES, USERS, 1500, lag=exponential, span=1)


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["shrunk", "em"])
@pytest.mark.parametrize("lag", [lambda rng: 1, exponential], ids=["in steps", "in real time"])
def test_the_fit_approaches_the_truth_as_the_log_grows(estimator, lag):
    errors = []
    for items in (100, 1000, 10_000):
        chances, _ = learned(EDGES, cascades(EDGES, USERS, items, lag=lag), estimator=estimator)
        errors.append(np.abs(chances - TRUTH).mean())
    assert errors[0] > 1.8 * errors[1] > 4 * errors[2]
    assert errors[2] < 0.015
    assert abs((chances - TRUTH).mean()) < 0.005


def test_on_true_cascades_the_report_has_no_doubts(rows):
    _, report = learned(EDGES, rows)
    fit, *baselines = report.scores
    assert [score.model for score in report.scores] == ["shrunk", "wc", "constant", "activity"]
    assert all(fit.log_loss < other.log_loss for other in baselines)
    assert (fit.one_step, fit.whole_cascades) == pytest.approx((1, 1), abs=0.1)
    assert sum(each.cases for each in fit.calibration) == report.held_out.cases
    assert report.warnings == []
    assert report.shuffled.taste_share < 0.25


def test_tuning_finds_the_window_that_parts_influence_from_chance():
    rows = cascades(EDGES, USERS, 2000, lag=lambda rng: rng.uniform(0, 1), seeds=10, span=100)
    chances, report = learned(EDGES, rows)
    assert 0.95 < report.parameters.window < 3
    assert abs((chances - TRUTH).mean()) < 0.01
    assert (learned(EDGES, rows, window=math.inf)[0] - TRUTH).mean() > 0.02


def test_tuning_does_not_cut_off_slow_influence():
    edges = dict.fromkeys(EDGES, 0.15)
    rows = cascades(edges, USERS, 4000, lag=lambda rng: rng.lognormvariate(0, 3), seeds=1)
    chances, report = learned(edges, rows)
    assert chances.mean() == pytest.approx(0.15, abs=0.01)
    assert report.parameters.edge_prior >= 16  # The edges are all alike.


@pytest.mark.parametrize("seed", range(3))
def test_shared_taste_without_influence_is_called_so(seed):
    _, report = learned(*shared_taste(seed=seed))
    assert "no-influence" in report.warnings
    assert report.shuffled.taste_share > 0.9
    assert "shared taste and no sign of influence" in " ".join(report.verdict)


@pytest.mark.parametrize("items", [150, 600, 2500])
def test_the_share_of_taste_in_a_mixture(items):
    edges, taste = shared_taste()
    spread = cascades(dict.fromkeys(edges, 0.1), 300, items, lag=lambda rng: 100 * exponential(rng))
    by_taste = learned(edges, taste, window=math.inf)[1].log.followed
    mixed = taste + [(user, f"spread {item}", time) for user, item, time in spread]
    _, report = learned(edges, mixed, window=math.inf)
    assert report.shuffled.taste_share == pytest.approx(by_taste / report.log.followed, abs=0.12)


def test_edges_the_wrong_way_round_are_noticed(rows):
    _, report = learned([(target, source) for source, target in EDGES], rows)
    assert "reversed" in report.warnings
    assert "--reverse" in report.verdict[-1]


def test_a_fit_that_one_constant_matches_is_no_better():
    edges = dict.fromkeys(EDGES, 0.1)
    _, report = learned(edges, cascades(edges, USERS, 1000))
    assert report.warnings == ["no-better"]
    assert "one constant" in report.verdict[0]


@pytest.mark.parametrize("split", SPLITS)
@pytest.mark.parametrize("items", [1, 2, 3, 12, 30])
def test_a_thin_log_is_called_thin(items, split):
    chances, report = learned(EDGES, cascades(EDGES, USERS, items, span=9), split=split)
    assert "thin" in report.warnings
    assert ((chances > 0) & (chances < 1)).all()


def test_without_a_holdout_the_report_says_that_nothing_judged_the_fit(rows):
    _, report = learned(EDGES, rows, holdout=0)
    assert (report.scores, report.held_out, report.warnings) == ([], None, ["unjudged"])


@pytest.mark.parametrize("split", SPLITS)
def test_no_held_out_item_reaches_the_fit_or_its_tuning(monkeypatch, rows, split):
    rows = [(user, item, time + item) for user, item, time in rows]
    judged, judge = [], learner.judge

    def spy(pairs, fitted, held, fits, tuning, *rest):
        judged.append((held, fits, tuning))
        return judge(pairs, fitted, held, fits, tuning, *rest)

    monkeypatch.setattr(learner, "judge", spy)
    whole, _ = learned(EDGES, rows, split=split)
    times = set(judged[0][0].times)
    held = {item for _, item, time in rows if time in times}
    assert len(held) == 300
    assert split == "random" or min(held) >= 1199
    changed = [((u + 1) % USERS if item in held else u, item, time) for u, item, time in rows]
    assert not np.allclose(learned(EDGES, changed, split=split)[0], whole)
    (_, fits, chosen), (_, other_fits, other_chosen) = judged
    assert chosen == other_chosen and chosen.tuned
    assert all((fits[name] == other_fits[name]).all() for name in fits)


def test_a_forecast_sees_nothing_from_after_its_items_began():
    _, log = prepared(EDGES, [(u, item, item + 3 * u) for item in range(10) for u in range(3)])
    fitted, held = log.split(0.2, "forecast")
    assert (fitted.times.max(), held.times.min(), held.items) == (7, 8, 2)
    assert log.split(0.2, "time")[0].times.max() == 13


def test_a_large_log_is_tuned_and_judged_on_samples(monkeypatch, rows):
    monkeypatch.setattr(tuning, "_SAMPLE", 4000)
    monkeypatch.setattr(learner, "SAMPLE", 1500)
    for split in ("random", "time"):
        chances, report = learned(EDGES, rows, split=split)
        assert report.parameters.tuned and 1500 <= report.held_out.adoptions < 1600
        assert np.abs(chances - TRUTH).mean() < 0.04


def test_repeats_strangers_and_the_order_of_rows_change_nothing(rows):
    chances, report = learned(EDGES, rows)
    more = rows + [(u, item, time + 5) for u, item, time in rows[:70]] + [(-1, "other", 0)] * 3
    random.Random(0).shuffle(more)
    again, other = learned(EDGES, more)
    assert (again == chances).all()
    assert (other.log.repeats, other.log.unknown_rows, other.log.rows) == (70, 3, len(more))
    assert msgspec.structs.replace(other, log=report.log) == report


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("items", [1, 40])
def test_a_log_in_which_everyone_adopts_everything(estimator, items):
    rng = random.Random(0)
    rows = [(user, item, rng.random()) for item in range(items) for user in range(USERS)]
    chances, report = learned(EDGES, rows, estimator=estimator)
    assert ((chances >= 0) & (chances <= 1)).all()
    assert {"no-influence", "thin"} & {*report.warnings}
    assert msgspec.json.decode(msgspec.json.encode(report), type=type(report)) == report


def test_one_item_that_everyone_adopts_at_once_barely_moves_the_fit(rows):
    everyone = [(user, "all", 0) for user in range(USERS)]
    assert learned(EDGES, rows + everyone)[0] == pytest.approx(learned(EDGES, rows)[0], abs=0.02)


@pytest.mark.parametrize(
    ("rows", "options", "cause"),
    [
        ([(0, "x", 1), (1, "x", 1)], {}, "equal times credit nobody"),
        ([(0, "x", 1), (1, "y", 2)], {}, "no item has two adopters"),
        ([(1, "x", 1), (0, "x", 2)], {}, "if the edges were reversed"),
        ([(0, "x", 1), (2, "x", 2)], {}, "no two neighbours adopted the same item"),
        ([(0, "x", 1), (1, "x", 61)], {"window": 10.0}, "the shortest lag is 60"),
    ],
)
def test_a_log_without_following_is_refused_with_its_cause(rows, options, cause):
    with pytest.raises(InputError, match=cause):
        learned([(0, 1), (2, 3)], rows, **options)


def test_a_pair_in_several_layers_keeps_its_probability(rows):
    dataset = dataset_of(EDGES)
    dataset.layers["again"] = Edges(*(column[:100] for column in dataset.layers["default"]))
    dataset.layers["empty"] = Edges(*(column[:0] for column in dataset.layers["default"]))
    layers = learner.learn(dataset, actions_of(rows), Options())[0].layers
    misses = 1 - layers["default"].weights
    misses[:100] *= 1 - layers["again"].weights
    assert 1 - misses == pytest.approx(learned(EDGES, rows)[0])
    assert (dataset.layers["default"].weights == 1).all()


def test_an_edge_without_a_trial_gets_what_a_later_edge_would(rows):
    dataset = dataset_of([*EDGES, (USERS, 0)])
    for estimator in ESTIMATORS:
        result, _ = learner.learn(dataset, actions_of(rows), Options(estimator))
        weight = result.layers["default"].weights[-1]
        assert weight == pytest.approx(result.fit.probability(USERS, 0))
        assert result.fit.probability(USERS + 5, USERS + 6) == pytest.approx(TRUTH.mean(), rel=0.2)


def test_an_interruption_ends_the_second_thread_too(rows):
    def progress(stage, done, total):
        stages.add(stage)
        if stage == "shuffling times":
            raise KeyboardInterrupt

    stages, threads = set(), threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        learner.learn(dataset_of(EDGES), actions_of(rows), Options(), progress)
    assert threading.active_count() == threads
    assert {"tuning", "counting trials", "fitting edges", "scoring held-out items"} <= stages
