"""The commands that ask a network something."""

from typing import Any

import click

from ..flags.groups import Values, command, flag
from ..flags.queries import (
    BUDGET,
    CAMPAIGN,
    CHOOSING_CAMPAIGN,
    CONSTRAINTS,
    METHOD,
    MIN_VERSION,
    OPTIONS,
    REGION,
    SEEDS,
    TARGET,
    K,
)
from ..output import FORM, JSON, print_answer, print_status
from ..source import SOURCE, Source

_SIMULATIONS = flag("--simulations", type=int, help="Run this many cascades instead of RR sets.")
_REACH = (
    flag("--top", type=int, help="How many of the likeliest users to list (default 100)."),
    flag("--by", metavar="NAME", help="Split the spread by this attribute."),
    flag("--simulations", type=int, help="How many cascades to run (default: 1,000 or more)."),
)
_CHOOSING = (METHOD, OPTIONS, FORM, MIN_VERSION, REGION, CONSTRAINTS, CHOOSING_CAMPAIGN, SOURCE)
_GIVEN = (OPTIONS, FORM, MIN_VERSION, REGION, CAMPAIGN, SOURCE)


@command(K, BUDGET, *_CHOOSING)
def seeds(k: int | None, budget: float | None, **rest: Any) -> None:
    """Choose the users who reach the most: k of them, or within a budget.

    \b
    seedstream seeds --edges hep.txt --undirected -k 50
    seedstream seeds --edges e.tsv --users u.csv --cost price --budget 5000
    """
    if k is None and budget is None:
        raise click.UsageError("say how many seeds to choose, as in -k 10, or give a --budget")
    _ask("seeds", k=k, budget=budget, **rest)


@command(TARGET, *_CHOOSING)
def cover(target: Values, **rest: Any) -> None:
    """Choose the fewest, or cheapest, users who reach a target.

    \b
    seedstream cover --edges e.tsv --locations l.tsv --bbox -125,32,-114,49 --fraction 0.25
    """
    _ask("cover", **target, **rest)


@command(SEEDS, _SIMULATIONS, *_GIVEN)
def spread(**rest: Any) -> None:
    """Estimate how far given users reach.

    \b
    seedstream spread --url http://127.0.0.1:8642 --seeds ann,cy
    """
    _ask("spread", **rest)


@command(SEEDS, *_REACH, *_GIVEN)
def reach(**rest: Any) -> None:
    """Show whom given users reach, and how soon.

    \b
    seedstream reach --edges e.tsv --users u.csv --seeds ann,cy --top 20 --by country
    """
    _ask("reach", **rest)


@command(JSON, SOURCE)
def stats(json: bool, source: Source) -> None:
    """Show the size and state of a network."""
    with source.opened() as network:
        status = network.status()
    print_status(status, json)


def _ask(
    verb: str,
    source: Source,
    form: str,
    campaign: Values,
    constraints: Values | None = None,
    **fields: Any,
) -> None:
    from ....core.model import queries
    from ...verbs import checked

    if fields.get("seeds", ()) is None:
        raise click.UsageError("name the users, with --seeds or --seeds-file")
    given = {name: value for name, value in fields.items() if value is not None}
    kind = getattr(queries, f"{verb.title()}Query")
    # A slip in the query should show before a long load, not after it.
    query = checked(given | campaign | (constraints or {}), kind)
    with source.opened() as network:
        answer = network._ask(query)
    print_answer(answer, form)
