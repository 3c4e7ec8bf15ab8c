"""The picture of a report: expected against real adoptions."""

from textwrap import fill

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from ...core.learning.report import LearningReport, Score

_STYLES = (("#0072b2", "o"), ("#d55e00", "s"), ("#555555", "D"), ("#009e73", "^"))


def plot(report: LearningReport) -> Figure:
    """Calibration in one step, and beside it the totals. Without scores it holds the verdict."""
    figure = Figure(figsize=(11, 5.2), dpi=130, layout="constrained")
    if report.held_out is None:
        text = "\n\n".join(fill(sentence, 90) for sentence in report.verdict)
        figure.text(0.5, 0.5, text, ha="center", va="center")
        return figure
    curves, totals = figure.subplots(1, 2, width_ratios=(3, 2))
    _calibration(curves, report.scores)
    curves.set_title(f"One step, on {report.held_out.items:,} held-out items", loc="left")
    _totals(totals, report.scores)
    for axes in (curves, totals):
        axes.grid(color="0.9")
        axes.spines[["top", "right"]].set_visible(False)
        axes.xaxis.set_minor_formatter(NullFormatter())
    return figure


def _calibration(axes: Axes, scores: list[Score]) -> None:
    shown = [1.0]
    for score, (colour, marker) in zip(scores, _STYLES, strict=True):
        # A bin without adoptions has no place on a logarithmic scale.
        bins = [each for each in score.calibration if each.real]
        expected = [each.expected / each.cases for each in bins]
        real = [each.real / each.cases for each in bins]
        errors = [
            (share * (1 - share) / each.cases) ** 0.5
            for share, each in zip(real, bins, strict=True)
        ]
        auc = "" if score.auc is None else f"AUC {score.auc:.2f}, "
        label = f"{score.model}: {auc}log-loss {score.log_loss:.3g}"
        order = 4 if score is scores[0] else 3
        axes.errorbar(
            expected, real, errors, color=colour, marker=marker, label=label, zorder=order
        )
        shown += expected + real
    limits = (min(shown) / 2, 1.1)
    axes.plot(limits, limits, color="0.6", linestyle="--", linewidth=1, label="exactly right")
    axes.set(xscale="log", yscale="log", xlim=limits, ylim=limits)
    axes.set_xlabel("Predicted chance of adopting")
    axes.set_ylabel("Share that adopted, ± one standard error")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value * 100:.6g}%"))
        axis.set_minor_formatter(NullFormatter())
    axes.legend(loc="upper left", frameon=False)


def _totals(axes: Axes, scores: list[Score]) -> None:
    labels: list[str] = []
    shown = [0.5, 2.0]
    for score, (colour, marker) in zip(scores, _STYLES, strict=True):
        for name, ratio in (("one step", score.one_step), ("whole cascades", score.whole_cascades)):
            place = max(ratio, 0.01)
            axes.plot([1, place], [len(labels)] * 2, color=colour, marker=marker, markevery=[1])
            labels.append(f"{score.model}, {name}: {ratio:,.2f}")
            shown.append(place)
    axes.axvline(1, color="0.6", linestyle="--", linewidth=1)
    axes.set(
        xscale="log", xlim=(min(shown) / 1.5, max(shown) * 1.5), ylim=(len(labels) - 0.5, -0.5)
    )
    axes.set_yticks(range(len(labels)), labels)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.6g}×"))
    axes.set_title("Expected over real adoptions", loc="left")
