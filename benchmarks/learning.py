"""Learned probabilities on the held-out items of four real logs."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import mean

from seedstream.core.learning.learner import learn
from seedstream.core.learning.options import ESTIMATORS, Options
from seedstream.core.learning.report import Score

from .networks import LOGS, real_log
from .report import Table

_SPLITS = 5
_FIGURES = ["AUC", "log-loss", "one step", "whole cascades"]


def run(data: Path) -> Iterator[Table]:
    random = Table(f"Means of {_SPLITS} random splits", ["log", "model", *_FIGURES])
    timed = Table("By time", ["log", "split", *_FIGURES, "best baseline's log-loss", "warnings"])
    controls = Table(
        "The default, split by split",
        ["log", "AUC", "one step", "whole cascades", "beats baselines", "taste", "windows"],
    )
    for name in LOGS:
        dataset, actions = real_log(data, name)
        for estimator in ESTIMATORS:
            options = [Options(estimator, random_seed=seed) for seed in range(_SPLITS)]
            if estimator == "shrunk":
                reports = default = [learn(dataset, actions, each)[1] for each in options]
            else:
                reports = [learn(dataset, actions, each)[1] for each in options]
            random.add(name, estimator, *_means([report.scores[0] for report in reports]))
        fits, *baselines = zip(*(report.scores for report in default), strict=True)
        for scores in baselines:
            random.add(name, scores[0].model, *_means(scores))
        controls.add(
            name,
            _range([score.auc or 0 for score in fits]),
            _range([score.one_step for score in fits]),
            _range([score.whole_cascades for score in fits]),
            sum("no-better" not in report.warnings for report in default),
            f"{mean(report.shuffled.taste_share for report in default):.0%}",
            [report.parameters.window for report in default],
        )
        for split in ("time", "forecast"):
            report = learn(dataset, actions, Options(split=split))[1]
            best = min(score.log_loss for score in report.scores[1:])
            timed.add(name, split, *_means(report.scores[:1]), best, ", ".join(report.warnings))
    yield from (random, controls, timed)


def _means(scores: Sequence[Score]) -> list[float]:
    figures = [
        (each.auc or 0, each.log_loss, each.one_step, each.whole_cascades) for each in scores
    ]
    return [mean(column) for column in zip(*figures, strict=True)]


def _range(values: list[float]) -> str:
    return f"{min(values):.2f} to {max(values):.2f}"
