"""The picture of a comparison."""

from pathlib import Path

from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from ..core.base.errors import InputError
from .compare import Comparison

_SUFFIXES = (".png", ".svg", ".pdf")
# Seven shapes against ten colours tell seventy methods apart, and seven even in grey.
_MARKERS = "os^Dv<P"
_DASHES = ("-", "--", ":")
_QUICKEST_MS = 0.1


def check_plot_path(path: Path) -> None:
    """Refuse a file that could not be written, before the work that it would show."""
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"must end in {', '.join(_SUFFIXES)}, unlike {path.name!r}", "plot")
    if not path.parent.is_dir():
        raise InputError(f"the folder {path.parent} does not exist", "plot")


def plot(comparison: Comparison) -> Figure:
    """Spread against k, and beside it each method's time in a row that serves as the legend."""
    results = sorted(comparison.results, key=lambda result: -result.spread)
    figure = Figure(figsize=(11, max(5, 1.2 + 0.26 * len(results))), dpi=130, layout="constrained")
    curves, times = figure.subplots(1, 2, width_ratios=(5, 2))
    for place, result in enumerate(results):
        number, count = comparison.results.index(result), len(result.spreads)
        colour, marker = colormaps["tab10"](number % 10), _MARKERS[number % len(_MARKERS)]
        every = max(1, count // 6)
        curves.plot(
            range(1, count + 1),
            result.spreads,
            color=colour,
            marker=marker,
            markersize=5,
            markevery=slice(place % every, None, every),
            linestyle=_DASHES[number // 10 % len(_DASHES)],
            linewidth=1.5,
            zorder=2 + len(results) - place,
        )
        times.plot(max(result.took_ms, _QUICKEST_MS), place, color=colour, marker=marker, ms=8)
    judge = f"{comparison.simulations:,} simulations" if comparison.simulations else "RR sets"
    curves.set_title(f"Spread, scored by independent {judge}", loc="left")
    curves.set_xlabel("Seeds (k)")
    curves.set_ylabel(f"Users reached, of {comparison.audience:,}")
    curves.set_ylim(bottom=0)
    curves.set_xlim(left=0)
    curves.xaxis.set_major_locator(MaxNLocator(integer=True, steps=(1, 2, 5, 10)))
    curves.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    times.set_title("Time to answer", loc="left")
    times.set_xscale("log")
    taken = [max(result.took_ms, _QUICKEST_MS) for result in results]
    times.set_xlim(min(taken) / 4, max(taken) * 4)
    times.xaxis.set_major_formatter(FuncFormatter(lambda value, _: _duration(value)))
    times.xaxis.set_minor_formatter(NullFormatter())
    times.set_xlabel(f"After {_duration(comparison.preparation_ms)} to build the RR sets")
    labels = [f"{result.label}  ({result.spread:,.1f})" for result in results]
    times.set_yticks(range(len(results)), labels, parse_math=False)
    times.set_ylim(len(results) - 0.5, -0.5)
    for axes in (curves, times):
        axes.grid(color="0.9")
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _duration(milliseconds: float) -> str:
    if milliseconds < 999:
        return f"{milliseconds:.3g} ms"
    return f"{round(milliseconds / 1000, 1):,g} s"
