"""The command that defines, lists and follows watches."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, Any

import click

from ...notes import printable, say
from ..flags.files import LIST_FLAGS, list_reading
from ..flags.groups import Group, Values, command, flag, pick, refuse, section
from ..flags.queries import (
    BUDGET,
    CHOOSING_CAMPAIGN,
    CONSTRAINTS,
    METHOD,
    OPTIONS,
    REGION,
    TARGET,
    K,
)
from ..output import JSON, print_answer, print_json
from ..source import SERVICE
from ..terminal import print_table

if TYPE_CHECKING:
    from ....core.watches.model import WatchChange
    from ...client import Client

_REASONS = {
    "defined": "the watch was defined",
    "seed_removed": "a seed was removed",
    "seed_ineligible": "a seed lost their price or no longer matches",
    "over_budget": "the seeds cost more than the budget",
    "target_missed": "the target was no longer met",
    "better_set": "a better set was found",
    "blocked": "it cannot be answered now",
    "resumed": "it can be answered again",
    "restored": "the service started on a restored backup",
}
_NAMES_SHOWN = 8
_MIN_GAIN = flag("--min-gain", type=float, help="How much better new seeds must be (default 0.05).")
_QUERY = (
    K,
    BUDGET,
    *TARGET.flags,
    METHOD,
    *OPTIONS.flags,
    _MIN_GAIN,
    *REGION.flags,
    *CONSTRAINTS.flags,
    *CHOOSING_CAMPAIGN.flags,
)
_FOLLOWING = section(
    "Following",
    flag("--after", type=click.IntRange(0), metavar="SEQUENCE", help="Start after this change."),
    flag(
        "--count", type=click.IntRange(0), metavar="N", help="End after N changes; 0 just shows it."
    ),
    flag("--delete", is_flag=True, help="Remove the watch instead."),
)


@command(
    click.Argument(["name"], required=False),
    Group("query", _QUERY, dict),
    JSON,
    Group("following", _FOLLOWING, dict),
    SERVICE,
    Group("reading", LIST_FLAGS, dict),
)
def watch(
    name: str | None,
    query: Values,
    json: bool,
    following: Values,
    client: Client | None,
    reading: Values,
) -> None:
    """Follow a standing query as its seeds change.

    With -k, --budget, --target or --fraction the watch NAME is first created or replaced. Without
    a NAME the watches are listed. --json prints the watch and then each change, one a line.

    \b
    seedstream watch launch --url http://127.0.0.1:8642 -k 20 --circle 40.74,-73.99,5
    """
    if client is None:
        raise click.UsageError("watches live on a service; name it with --url")
    if not list_reading():
        refuse(reading, "without a file of ids")
    with client:
        if name is None:
            refuse(query | following, "without the name of a watch")
            _list(client, json)
        elif following.pop("delete", False):
            refuse(query | following | {"json": json}, "with --delete")
            client.delete_watch(name)
        else:
            _follow(client, name, query, json, **following)


def describe(change: WatchChange) -> str:
    """A change as one line."""
    parts = [
        f"#{change.sequence} at version {change.version:,}: "
        + _REASONS.get(change.reason, change.reason)
    ]
    for verb, users in (("joined", change.joined), ("left", change.left)):
        if users:
            more = len(users) - _NAMES_SHOWN
            parts.append(
                f"{verb}: {', '.join(users[:_NAMES_SHOWN])}" + f" and {more} more" * (more > 0)
            )
    parts.append(
        change.problem or f"spread {change.spread_before:,.1f} -> {change.spread_after:,.1f}"
    )
    return printable("; ".join(parts))


def _follow(
    client: Client,
    name: str,
    query: Values,
    json: bool,
    after: int | None = None,
    count: int | None = None,
) -> None:
    current = client.set_watch(name, **_definition(query)) if query else client.watch(name)
    if json:
        print_json(current)
    else:
        print_answer(current.answer, "table")
        if current.problem:
            say(f"warning: {current.problem}")
        print(end="", flush=True)
    if count == 0:
        return
    say("Waiting for changes. Ctrl-C stops following; the watch stays.")
    changes = client.changes(name, current.sequence if after is None else after)
    for change in itertools.islice(changes, count):
        if json:
            print_json(change)
        else:
            print(describe(change), flush=True)


def _definition(query: Values) -> Values:
    target = pick(query, TARGET.flags)
    if ("k" in query or "budget" in query) == bool(target):
        raise click.UsageError(
            "to define a watch, give either -k or --budget, or --target or --fraction"
        )
    fields: dict[str, Any] = {
        **pick(query, (K, BUDGET, METHOD)),
        **target,
        **CONSTRAINTS.build(pick(query, CONSTRAINTS.flags)),
        **CHOOSING_CAMPAIGN.build(pick(query, CHOOSING_CAMPAIGN.flags)),
        **{group.keyword: group.build(pick(query, group.flags)) for group in (OPTIONS, REGION)},
    }
    return {"cover" if target else "seeds": fields, "min_gain": query.get("min_gain")}


def _list(client: Client, json: bool) -> None:
    watches = client.watches()
    if json:
        print_json(watches)
        return
    rows = [
        (
            each.name,
            "cover" if each.cover else "seeds",
            len(each.answer.seeds),
            each.answer.spread,
            each.sequence,
            each.problem or "",
        )
        for each in watches
    ]
    print_table(("watch", "kind", "seeds", "spread", "sequence", "problem"), rows)
