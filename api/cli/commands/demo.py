"""The command that shows the service at work on a generated city."""

from __future__ import annotations

import itertools
import math
import signal
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ..flags.groups import FOLDER, command, flag, refuse
from ..flags.values import check_empty
from ..output import print_answer
from ..terminal import progress
from .send import paced
from .watch import describe

if TYPE_CHECKING:
    from ....core.model.events import Event
    from ...client import Client
    from ...demo.city import City

_GENERATED = "This city is generated: none of its people or places is real."
_K = 5
_WATCH = "harbour"
_NEWCOMER = "newcomer"
_EVENTS_A_SECOND = 200
_DEFAULT_SECONDS = 60
_SECONDS_BETWEEN_DEPARTURES = 15
# How long the tour waits for the watch to react.
_WATCH_SECONDS = 10


@command(
    flag("--port", type=int, default=0, help="Where to listen (default: any free port)."),
    flag(
        "--seconds",
        type=click.IntRange(0),
        metavar="N",
        help=f"Keep changes coming for so long after the tour (default {_DEFAULT_SECONDS}).",
    ),
    flag("--keep", is_flag=True, help="Keep them coming until Ctrl-C."),
    flag(
        "--write",
        type=FOLDER,
        metavar="FOLDER",
        help="Only write the city as files, with prices and a simulated log of purchases.",
    ),
)
def demo(port: int, seconds: int | None, keep: bool, write: Path | None) -> None:
    """See the service at work on a generated city.

    It needs no broker and no download, and stores nothing.
    """
    if write is not None:
        refuse({"port": port or None, "seconds": seconds, "keep": keep}, "with --write")
        _write(write)
        return
    if keep and seconds is not None:
        raise click.UsageError("give --seconds or --keep, not both")
    from ... import server
    from ...client import Client
    from ...demo.city import City

    options = server.ServeOptions(port=port, log_level="error")
    seconds = _DEFAULT_SECONDS if seconds is None else seconds
    city = City()
    click.secho(_GENERATED, bold=True)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        with progress(kernels=False) as report:
            report("starting the service; the first time, this compiles its kernels", 0, 0)
            url = stack.enter_context(server.running(options, {}, lambda _: city.dataset()))
        client = stack.enter_context(Client(url))
        status = client.status()
        click.echo(f"It has {status.users:,} users and {status.edges:,} edges. Console: {url}/")
        _change_the_top(client, city)
        seen = _start_a_watch(client, city)
        until = "until Ctrl-C" if keep else f"for {seconds} s (with --keep, until Ctrl-C)"
        _step(f"Open the console at {url}/ and drag a region.")
        click.echo(f"Or ask from another terminal: seedstream seeds --url {url} -k 10")
        click.echo(f"{_EVENTS_A_SECOND} changes a second keep coming {until}.")
        _everyday(client, city, math.inf if keep else seconds, seen)


def _write(folder: Path) -> None:
    from ...demo.city import City
    from ...demo.files import write_city

    check_empty(folder)
    click.secho(_GENERATED, bold=True)
    for file, rows in write_city(City(), folder):
        click.echo(f"{file}: {len(rows):,} rows of {', '.join(rows.columns)}")


def _step(text: str) -> None:
    click.secho(f"\n{text}", bold=True)


def _change_the_top(client: Client, city: City) -> None:
    from ....core.model.events import AddEdge, RemoveUser

    def show(events: list[Event], what: str) -> str:
        started = time.perf_counter()
        client._send(events)
        answer = client.seeds(_K)
        took = (time.perf_counter() - started) * 1000
        click.echo(f"{what:<18} {took:>4,.0f} ms  {answer.spread:>6,.0f}  {' '.join(answer.seeds)}")
        return str(answer.seeds[0])

    _step(f"Which {_K} people reach the most?")
    print_answer(client.seeds(_K), "table")

    _step("A newcomer gains followers, and then the top seed leaves the network.")
    click.echo(f"{'change':<18} {'took':>7}  {'spread':>6}  top {_K}, asked straight after")
    client._send(city.moves([_NEWCOMER], "harbour"))
    for district in ("harbour", "market", "heights", "campus"):
        followers = city.residents(district, 250)
        top = show([AddEdge(_NEWCOMER, user) for user in followers], f"+{len(followers)} followers")
    city.gone.add(top)
    show([RemoveUser(top)], "top seed leaves")


def _start_a_watch(client: Client, city: City) -> int:
    _step("A watch, or standing query: the fewest people who reach 30% of the harbour.")
    watch = client.set_watch(_WATCH, cover={"fraction": 0.3, "region": city.region("harbour")})
    print_answer(watch.answer, "table")

    movers = city.residents("mills", 1200)
    _step(f"{len(movers):,} people move from the mills to the harbour, and the watch re-seeds.")
    client._send(city.moves(movers, "harbour"))
    deadline = time.monotonic() + _WATCH_SECONDS
    while (seen := _tell_changes(client, watch.sequence)) == watch.sequence:
        if time.monotonic() > deadline:
            break
        time.sleep(0.1)
    return seen


def _tell_changes(client: Client, seen: int) -> int:
    """Print the watch's changes after number `seen`, and return the number of the last."""
    latest = next((each.sequence for each in client.watches() if each.name == _WATCH), seen)
    if latest > seen:
        for change in itertools.islice(client.changes(_WATCH, seen), latest - seen):
            click.echo(describe(change))
    return latest


def _everyday(client: Client, city: City, seconds: float, seen: int) -> None:
    """Stream ordinary changes. Now and then each watch loses its last seed."""
    from ....core.model.events import RemoveUser

    started, passed = time.monotonic(), 0
    for batch in paced(city.everyday(), _EVENTS_A_SECOND):
        now = int(time.monotonic() - started)
        if now >= seconds:
            return
        client._send(batch)
        if now > passed:
            passed, seen = now, _tell_changes(client, seen)
            if now % _SECONDS_BETWEEN_DEPARTURES == 0:
                leavers = {user for each in client.watches() for user in each.answer.seeds[-1:]}
                city.gone |= leavers
                client._send([RemoveUser(user) for user in sorted(leavers)])
