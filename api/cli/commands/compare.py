"""The command that compares methods."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ....core.base.errors import InputError
from ...notes import say
from ..flags.groups import Group, Values, command, flag
from ..flags.queries import CONSTRAINTS, OPTIONS, REGION, K
from ..flags.values import items, pairs
from ..output import FORM, print_json
from ..source import SOURCE, Source
from ..terminal import print_table, progress

if TYPE_CHECKING:
    from ...compare import Comparison, Entrant

_DEFAULT_METHODS = "rr,irie,pagerank,degree-discount,degree,cca,clr,random"
_DEFAULT_K = 50

_METHODS = flag(
    "--methods",
    "--method",
    metavar="NAME,NAME",
    multiple=True,
    help="Each may carry options, as in cca:distance=2. The first is the one whose lead is shown. "
    f"Or all. Default: {_DEFAULT_METHODS.replace(',', ', ')}.",
)
_SIMULATIONS = flag("--simulations", type=int, help="Score by this many cascades, not by RR sets.")
_PLOT = flag(
    "--plot",
    type=click.Path(dir_okay=False, writable=True, path_type=Path),
    help="Draw the comparison in a PNG, SVG or PDF file.",
)
_FORMAT = flag(
    "--format",
    type=click.Choice(["table", "json", "csv"]),
    metavar="FORMAT",
    help="table (default), or json or csv with the spread at every k.",
)
_JSON = flag("--json", is_flag=True, help="Print the comparison as JSON alone.")
_FORM = Group("form", (_JSON, _FORMAT), FORM.build)


@command(_METHODS, K, OPTIONS, _SIMULATIONS, _FORM, _PLOT, REGION, CONSTRAINTS, SOURCE)
def compare(
    methods: tuple[str, ...],
    k: int | None,
    options: Values,
    simulations: int | None,
    form: str,
    plot: Path | None,
    region: dict[str, Any] | None,
    constraints: Values,
    source: Source,
) -> None:
    """Compare methods by spread and time, for 1 to k seeds (default 50).

    A service's network is copied first, so that all methods see one version.

    \b
    seedstream compare --edges hep.txt --undirected --methods rr,cca,degree --plot hep.png
    """
    from ....core.model.queries import SeedsQuery, SpreadQuery
    from ... import compare as comparing
    from ...network import Network
    from ...verbs import checked

    k = _DEFAULT_K if k is None else k
    entrants = _entrants(items(methods or [_DEFAULT_METHODS]), options)
    comparing.check_entrants(entrants)
    checked({"k": k, "region": region, **constraints}, SeedsQuery)
    checked({"seeds": [], "simulations": simulations}, SpreadQuery)
    if plot is not None:
        from ... import compare_plot

        compare_plot.check_plot_path(plot)
    with progress() as report:
        network = Network(source.engine(report))
        comparing.load_kernels(entrants)
        comparison = comparing.compare(
            network,
            entrants,
            k,
            region=region,
            simulations=simulations,
            progress=report,
            **constraints,
        )
    _print(comparison, form)
    if plot is not None:
        compare_plot.plot(comparison).savefig(plot)


def _entrants(texts: list[str], shared: Values) -> list[Entrant]:
    """A shared option goes to each method that has it and does not set it itself."""
    from ....core.methods.registry import NAMES, lookup
    from ...compare import Entrant

    entrants, unused = [], dict(shared)
    for text in NAMES if texts == ["all"] else texts:
        name, *settings = text.split(":")
        own = pairs(settings, "methods")
        known = lookup(name).options.__struct_fields__ if name in NAMES else ()
        for option in [option for option in shared if option in known and option not in own]:
            own[option] = shared[option]
            unused.pop(option, None)
        entrants.append(Entrant(name, own))
    if unused and all(entrant.method in NAMES for entrant in entrants):
        raise InputError(f"none of these methods would use {min(unused)!r}", "options")
    return entrants


def _print(comparison: Comparison, form: str) -> None:
    from ....streams.files import write_csv
    from ...compare import CSV_COLUMNS, table

    if form == "json":
        print_json(comparison)
    elif form == "csv":
        write_csv(sys.stdout, CSV_COLUMNS, comparison._rows())
    else:
        print_table(*table(comparison))
        print(
            f"\nUsers reached of {comparison.audience:,}, with the 95% margin of the last figure. "
            "The lead is the mean over all k.\n"
            f"Times leave out {comparison.preparation_ms:,.0f} ms to build the RR sets."
        )
    for label, reason in comparison.refused.items():
        say(f"warning: left out {label}: {reason}")
    for note in comparison.notes:
        say(f"note: {note}")
