"""The command that learns probabilities from a log."""

from __future__ import annotations

import shlex
import textwrap
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import click

from ....core.base.errors import InputError
from ...notes import say
from ..flags.groups import FOLDER, Group, Values, command, flag, pick, section
from ..flags.values import check_empty
from ..output import print_json
from ..source import SOURCE, Source
from ..terminal import print_table, progress
from .copies import write_export

if TYPE_CHECKING:
    from ....core.learning.report import LearningReport
    from ....core.model.dataset import Dataset
    from ....core.model.settings import Settings

_LOG_FLAGS = section(
    "The log",
    flag(
        "--actions",
        metavar="FILE",
        multiple=True,
        help="User, item and time. Repeatable. Without it, --checkins is the log.",
    ),
    flag("--action-columns", metavar="ROLE=COLUMN,...", help="As in user=1,item=sku,time=4."),
)
_FIT_FLAGS = section(
    "The fit",
    flag(
        "--estimator",
        metavar="NAME",
        help="shrunk (default), em, bernoulli, jaccard or partial-credit.",
    ),
    flag(
        "--window",
        metavar="TIME",
        help="The longest lag that counts as following: 90m, 7d, or none. Default: tuned.",
    ),
    flag("--holdout", type=float, metavar="SHARE", help="Of the items, to judge by (default 0.2)."),
    flag(
        "--split",
        metavar="HOW",
        help="random (default); time holds out the newest items; forecast also hides all that "
        "happened since they began.",
    ),
)
_RESULT_FLAGS = section(
    "The results",
    flag("--out", type=FOLDER, help="Export the network with its probabilities to a new folder."),
    flag("--apply", is_flag=True, help="Give them to the service at --url, while it runs."),
    flag(
        "--plot",
        type=click.Path(dir_okay=False, writable=True, path_type=Path),
        help="Draw the calibration in a PNG, SVG or PDF file.",
    ),
    flag("--json", "as_json", is_flag=True, help="Print the report as JSON alone."),
)
# The fit decides the first three, and --window is the fit's own.
_IDLE_SETTINGS = ("probability", "activity_weight", "decay", "window")
_SHARED_READING = ("date_order", "decimal", "delimiter", "encoding", "skip_bad_rows")
_NETWORK_FLAGS = [each for each in SOURCE.flags if each.name not in _IDLE_SETTINGS]
_WIDTH = 100


class _Given(NamedTuple):
    source: Source
    log: Values


def _given(values: Values) -> _Given:
    network = pick(values, _NETWORK_FLAGS)
    log = pick(values, _LOG_FLAGS)
    shared = (
        _SHARED_READING if "actions" in log else (*_SHARED_READING, "checkins", "checkin_columns")
    )
    log |= {name: values[name] for name in shared if name in values}
    if "actions" not in log and "checkins" not in log:
        raise click.UsageError("name a log: --actions FILE or --checkins FILE")
    if "url" in values or "data_dir" in values:
        network = {name: value for name, value in network.items() if name not in shared}
    elif "edges" not in values and "folder" not in values:
        raise click.UsageError("name a network: --edges FILE, --url URL or --data-dir FOLDER")
    files = [*values.get("edges", ()), *values.get("activities", ()), *log.get("actions", ())]
    files += [each.get("checkins") for each in (network, log)]
    if [*files, values.get("users"), values.get("locations")].count("-") > 1:
        raise InputError("standard input can be read only once; name a file")
    source = SOURCE.build(network)
    if source.inputs is not None and "window" not in source.settings:  # Only the log has dates.
        source = replace(source, inputs=replace(source.inputs, date_order=None))
    return _Given(source, log)


_INPUTS = Group("given", (*_LOG_FLAGS, *_NETWORK_FLAGS), _given)


@command(Group("options", _FIT_FLAGS, dict), *_RESULT_FLAGS, _INPUTS)
def learn(
    options: Values, out: Path | None, apply: bool, plot: Path | None, as_json: bool, given: _Given
) -> None:
    """Learn edges' probabilities from a log of who adopted what, and when.

    The report judges a fit on items that it has not seen. --out and --apply get a fit of the
    whole log.

    \b
    seedstream learn --edges follows.csv --reverse --actions purchases.csv --out learned
    seedstream learn --url http://127.0.0.1:8642 --actions purchases.csv --apply
    """
    from ....core.learning.options import checked_options

    source, log = given
    checked_options(**options)
    if apply and source.client is None:
        raise click.UsageError("--apply changes a running service; name it with --url")
    if out is not None:
        check_empty(out)
    if plot is not None:
        from ...compare_plot import check_plot_path

        check_plot_path(plot)
    from ...learning import fitting, refitting

    with progress() as report:
        if apply and source.client is not None:
            source.client.apply([])  # Refuses a follower or a read token before the work.
        dataset, settings = source.dataset(report)
        if apply:
            refitting.check_service(dataset, settings)
        learned = fitting.learn(dataset, settings, **log, **options, progress=report)
    if as_json:
        print_json(learned.report)
    else:
        _print_report(learned.report)
    if plot is not None:
        from ...learning.plot import plot as drawn

        drawn(learned.report).savefig(plot)
    if out is not None:
        write_export(learned.dataset, learned.settings, out)
        for name, value in fitting.distortions(dataset, settings).items():
            say(f"note: its settings have {name} = {value}, since the fit is of the edges alone")
    if apply:
        _apply(source, dataset, settings, learned.dataset)


def _apply(source: Source, dataset: Dataset, settings: Settings, learned: Dataset) -> None:
    from ...learning import fitting, refitting

    assert source.client is not None
    with source.client, progress() as report:
        count, version = refitting.refit(
            source.client, dataset, learned, lambda: source.dataset(report), report
        )
    say(f"The service has the fit and {count:,} new probabilities, as of version {version:,}")
    changes = fitting.distortions(dataset, settings)
    rules = {settings.rule(layer) for layer in dataset.layers}
    if any(rule.name != "learned" for rule in rules):
        changes = {"probability": "learned"} | changes
    if changes:
        if any(rule.ignores_weights for rule in rules):
            why = "its answers still rest on assumed probabilities"
        elif len(changes) == 1 and "probability" in changes:
            why = "under the rule given, an edge that comes without a weight gets 1"
        else:
            why = "its settings scale the learned probabilities down"
        flags = [part for name, value in changes.items() for part in (f"--{name}", value)]
        command = shlex.join(flags).replace("_", "-")
        say(f"warning: {why}. Stop it, and run: seedstream reconfigure --data-dir DIR {command}")


def _print_report(report: LearningReport) -> None:
    log, chosen, held = report.log, report.parameters, report.held_out
    window = "no window" if chosen.window is None else f"a window of {_duration(chosen.window)}"
    if report.estimator == "shrunk":
        window += (
            f", priors of {chosen.user_prior:g} for users and {chosen.edge_prior:g} for edges, "
            f"and the level {chosen.level:.2f}"
        )
    repeats = f" Left out {log.repeats:,} repeats." if log.repeats else ""
    _paragraph(
        f"{log.adoptions:,} adoptions of {log.items:,} items by {log.users:,} users; "
        f"{log.followed:,} followed a neighbour's.{repeats} {log.tried_edges:,} of {log.edges:,} "
        f"edges had a trial. Fitted by {report.estimator} with {window}"
        f"{'' if chosen.tuned else ' (too few adoptions to tune)'}."
    )
    if held is not None:
        print()
        _paragraph(
            f"On {held.items:,} held-out items ({held.split} split), {held.followed:,} of "
            f"{held.cases:,} exposures led to an adoption:"
        )
        print()
        print_table(
            ("model", "AUC", "log-loss", "expected / real, one step", "whole cascades"),
            [
                (
                    score.model,
                    "" if score.auc is None else f"{score.auc:.3f}",
                    f"{score.log_loss:.5f}",
                    score.one_step,
                    score.whole_cascades,
                )
                for score in report.scores
            ],
        )
    print()
    for sentence in report.verdict:
        _paragraph(sentence)


def _paragraph(text: str) -> None:
    print(textwrap.fill(text, _WIDTH, break_on_hyphens=False))


def _duration(seconds: float) -> str:
    units = (("d", 86400), ("h", 3600), ("m", 60))
    unit, length = next((each for each in units if seconds >= 2 * each[1]), ("s", 1))
    return f"{seconds / length:.4g}{unit}"
