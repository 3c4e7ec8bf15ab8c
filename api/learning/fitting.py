"""From a network and a log to the same network under the rule `learned`."""

import dataclasses
import os
from typing import Any, NamedTuple

from msgspec.structs import replace

from ...core.base.errors import InputError
from ...core.base.progress import Progress, silent
from ...core.learning import learner
from ...core.learning.options import checked_options
from ...core.learning.report import LearningReport
from ...core.model.dataset import Dataset
from ...core.model.settings import Settings
from ...streams.files.networks.adoptions import LogInputs, read_actions
from ..notes import report_load

_READING = (
    "action_columns",
    "checkin_columns",
    "date_order",
    "decimal",
    "delimiter",
    "encoding",
    "skip_bad_rows",
)


class Learned(NamedTuple):
    """A network whose weights are probabilities, the settings that use them, and the report."""

    dataset: Dataset
    settings: Settings
    report: LearningReport


def learn(
    dataset: Dataset,
    settings: Settings,
    actions: Any = None,
    *,
    checkins: Any = None,
    estimator: str = "shrunk",
    window: Any = None,
    holdout: float = 0.2,
    split: str = "random",
    progress: Progress = silent,
    **reading: Any,
) -> Learned:
    """Changes none of its arguments. What was understood of the log goes to standard error.

    `actions` or `checkins` is a path, a list of paths, a data frame or a list of rows.
    """
    options = checked_options(estimator, window, holdout, split)
    check_model(settings)
    if unknown := sorted({*reading} - {*_READING}):
        known = ", ".join(("estimator", "window", "holdout", "split", *_READING))
        raise InputError(f"is no option of learning; they are {known}", unknown[0])
    if (actions is None) == (checkins is None):
        raise InputError("give one log: actions, or checkins", "actions")
    if checkins is None and reading.get("checkin_columns") is not None:
        raise InputError("has no effect without checkins", "checkin_columns")
    sources = _sources(actions if checkins is None else checkins)
    log = read_actions(sources, dataset.users, LogInputs(**reading), progress, checkins is not None)
    report_load(log.notes, log.warnings)
    options = options._replace(random_seed=settings.random_seed)
    fitted, report = learner.learn(dataset, log.actions, options, progress)
    # A log shows the whole of an edge's effect, so nothing may scale it or take a share of it.
    shares = settings.activity_weight
    learned = replace(
        settings,
        probability="learned",
        activity_weight=dict.fromkeys(shares, 0.0) if isinstance(shares, dict) else 0.0,
        decay=1.0,
    )
    return Learned(dataclasses.replace(fitted, activity_weights={}), learned, report)


def check_model(settings: Settings) -> None:
    if settings.model != "ic":
        raise InputError(
            "learned probabilities are the chances of separate tries, as in ic, and would mean "
            "something else as weights under lt; use the model ic",
            "model",
        )


def distortions(dataset: Dataset, settings: Settings) -> dict[str, str]:
    """The settings that would make answers differ from a fit, each with its neutral value."""
    shares = settings.type_weights(dataset.activities)
    found = {}
    if any(shares[kind] and len(each.users) for kind, each in dataset.activities.items()):
        found["activity_weight"] = "0"
    if settings.decay != 1:
        found["decay"] = "1"
    return found


def _sources(log: Any) -> list[Any]:
    if isinstance(log, list | tuple):
        are_paths = bool(log) and all(isinstance(each, str | os.PathLike) for each in log)
        return list(log) if are_paths else [list(log)]
    return [log]
