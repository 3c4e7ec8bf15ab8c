"""The commands that ask a network something."""

from typing import Any

import click

from ..flags.groups import Values, command, flag
from ..flags.queries import CONSTRAINTS, METHOD, OPTIONS, REGION, SEEDS, TARGET, K
from ..output import FORM, JSON, print_answer, print_status
from ..source import SOURCE, Source

_SIMULATIONS = flag("--simulations", type=int, help="Run this many cascades instead of RR sets.")


@command(K, METHOD, OPTIONS, FORM, REGION, CONSTRAINTS, SOURCE)
def seeds(k: int | None, **rest: Any) -> None:
    """Choose the k users who reach the most.

    \b
    seedstream seeds --edges hep.txt --undirected -k 50
    """
    if k is None:
        raise click.UsageError("say how many seeds to choose, as in -k 10")
    _ask("seeds", k=k, **rest)


@command(TARGET, METHOD, OPTIONS, FORM, REGION, CONSTRAINTS, SOURCE)
def cover(target: Values, **rest: Any) -> None:
    """Choose the fewest users who reach a target.

    \b
    seedstream cover --edges e.tsv --locations l.tsv --bbox -125,32,-114,49 --fraction 0.25
    """
    _ask("cover", **target, **rest)


@command(SEEDS, _SIMULATIONS, OPTIONS, FORM, REGION, SOURCE)
def spread(seeds: list[str] | None, **rest: Any) -> None:
    """Estimate how far given users reach.

    \b
    seedstream spread --url http://127.0.0.1:8642 --seeds ann,cy
    """
    if seeds is None:
        raise click.UsageError("name the users, with --seeds or --seeds-file")
    _ask("spread", seeds=seeds, **rest)


@command(JSON, SOURCE)
def stats(json: bool, source: Source) -> None:
    """Show the size and state of a network."""
    with source.opened() as network:
        status = network.status()
    print_status(status, json)


def _ask(
    verb: str, source: Source, form: str, constraints: Values | None = None, **fields: Any
) -> None:
    from ....core.model.queries import CoverQuery, SeedsQuery, SpreadQuery
    from ...verbs import checked

    given = {name: value for name, value in fields.items() if value is not None}
    kind: Any = {"seeds": SeedsQuery, "cover": CoverQuery, "spread": SpreadQuery}[verb]
    # A slip in the query should show before a long load, not after it.
    query = checked(given | (constraints or {}), kind)
    with source.opened() as network:
        answer = network._ask(query)
    print_answer(answer, form)
