"""The default estimator on public logs. `benchmarks/learning.py` has five splits of each."""

from statistics import mean

import pytest

from benchmarks.networks import real_log
from seedstream.core.learning.learner import learn
from seedstream.core.learning.options import Options


@pytest.mark.parametrize(
    ("name", "splits", "auc"),
    [("Twitter", 5, 0.79), ("Last.fm", 1, 0.9), ("Gowalla NYC", 1, 0.88), ("Ciao", 1, 0.82)],
)
def test_held_out_items_are_predicted(data, name, splits, auc):
    log = real_log(data, name)
    reports = [learn(*log, Options(random_seed=seed))[1] for seed in range(splits)]
    fits = [report.scores[0] for report in reports]
    assert mean(fit.auc for fit in fits) >= auc
    assert 0.75 <= mean(fit.one_step for fit in fits) <= 1.3
    assert 0.67 <= mean(fit.whole_cascades for fit in fits) <= 1.5
    for report in reports:
        assert all(report.scores[0].log_loss < other.log_loss for other in report.scores[1:])
        assert {*report.warnings} <= {"mostly-taste"}
