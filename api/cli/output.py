"""Answers and statuses as text, JSON, CSV or GeoJSON."""

from __future__ import annotations

import io
import sys
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Any

import click

from ..notes import printable, say
from .flags.groups import Group, Values, flag
from .terminal import print_table

if TYPE_CHECKING:
    from ...core.model.answers import Answer, ReachAnswer
    from ...core.model.status import Status

JSON = flag("--json", is_flag=True, help="Print the HTTP body alone.")
_PLACE = ("lat", "lon")
_ROUNDS_SHOWN = 12


def _form(values: Values) -> str:
    form: str = values.get("format", "json" if "json" in values else "table")
    if "json" in values and form != "json":
        raise click.UsageError(f"give --json or --format {form}, not both")
    return form


FORM = Group(
    "form",
    (
        JSON,
        flag(
            "--format",
            type=click.Choice(["table", "json", "csv", "geojson"]),
            metavar="FORMAT",
            help="table (default), json, or csv or geojson with each user's place.",
        ),
    ),
    _form,
)


def print_json(value: Any) -> None:
    """Print one line of JSON, in UTF-8 whatever the locale."""
    import msgspec

    text = msgspec.json.encode(value).decode()
    if not text.isprintable():
        import json

        text = "".join(c if c.isprintable() else json.dumps(c)[1:-1] for c in text)
    _print_utf8(text + "\n")


def _print_csv(columns: dict[str, list[Any]]) -> None:
    from ...streams.files import write_csv

    written = io.StringIO()
    write_csv(written, tuple(columns), _rows(columns))
    text = written.getvalue()
    _print_utf8("\n".join(map(printable, text.split("\n"))) if sys.stdout.isatty() else text)


def _print_utf8(text: str) -> None:
    sys.stdout.flush()
    sys.stdout.buffer.write(text.encode())
    sys.stdout.flush()


def print_answer(answer: Answer, form: str) -> None:
    """Print an answer on standard output, and its notes on standard error."""
    if form == "json":
        print_json(answer)
        return
    figures = answer._columns()
    count = len(figures["rank"])
    places = {name: figures.pop(name, [None] * count) for name in _PLACE}
    if form == "geojson":
        print_json(_feature_collection(answer, figures, _rows(places)))
    elif form == "csv":
        _print_csv(figures | places)
    else:
        _print_tables(answer, figures, _rows(places))
    if form != "table" and getattr(answer, "met", None) is False:
        say("warning: the target is not met; these seeds are the best that are allowed")
    for note in answer.notes:
        say(f"note: {note}")


def _print_tables(answer: Answer, figures: dict[str, list[Any]], places: list[Any]) -> None:
    from ...core.model.answers import ReachAnswer

    if "chance" in figures:
        figures["chance %"] = [100 * chance for chance in figures.pop("chance")]
    if any(lat is not None for lat, _ in places):
        figures["lat, lon"] = [
            "" if lat is None else f"{lat:.4f}, {lon:.4f}" for lat, lon in places
        ]
    print_table(tuple(figures), _rows(figures))
    if isinstance(answer, ReachAnswer):
        _print_reach(answer)
    details = "".join(
        f", {name.replace('_', ' ')} {round(value, 2):,.10g}"
        for name, value in answer.details.items()
    )
    version = f"version {answer.version:,}, {answer.took_ms:,.1f} ms"
    lines = (*answer._summary(), f"Method {answer.method}{details}; {version}.")
    print("", *map(printable, lines), sep="\n")


def _print_reach(answer: ReachAnswer) -> None:
    rounds = list(enumerate(answer.steps))
    print()
    print_table(("round", "spread"), rounds[: _ROUNDS_SHOWN - 1] + rounds[_ROUNDS_SHOWN - 1 :][-1:])
    if answer.groups is not None:
        rows = [
            (
                "(none)" if group.value is None else str(group.value),
                group.size,
                group.spread,
                100 * group.spread / (group.audience_value or group.size),
            )
            for group in answer.groups
        ]
        print()
        print_table(("group", "users", "spread", "reached %"), rows)


def print_status(status: Status, as_json: bool) -> None:
    """Print a status."""
    if as_json:
        print_json(status)
        return
    counts = ("version", "users", "edges", "memberships", "located", "self_loops")
    facts = {name.replace("_", " "): f"{getattr(status, name):,}" for name in counts}
    facts["layers"] = ", ".join(status.layers)
    facts["activity types"] = ", ".join(status.activity_types)
    facts["probabilities"] = status.probabilities
    kinds = status.attributes.items()
    facts["attributes"] = ", ".join(f"{name} ({kind})" for name, kind in kinds)
    if clock := status.clock:
        facts["clock"] = f"{_moment(clock.time)}; {clock.late:,} late, {clock.ahead:,} ahead"
    facts["samples per user"] = f"{status.samples_per_user:,.6g}"
    for number, shard in enumerate(status.shards):
        size = f"{shard.bytes / 2**20:,.1f} MiB"
        facts[f"shard {number}"] = f"{shard.users:,} users, {shard.edges:,} edges, {size}"
    if follower := status.follower:
        lag = "an unknown number of" if follower.lag is None else f"{follower.lag:,}"
        facts["follows"] = f"{follower.leader}, {lag} events behind"
        facts["follower error"] = follower.error or ""
    if kafka := status.kafka:
        facts["kafka lag"] = "unknown" if kafka.lag is None else f"{kafka.lag:,}"
        facts["kafka error"] = kafka.error or ""
        for name in ("refused", "gaps", "uncommitted"):
            facts[f"kafka {name}"] = f"{count:,}" if (count := getattr(kafka, name)) else ""
        facts["kafka unreadable"] = ", ".join(kafka.unreadable)
        facts["watch topic error"] = kafka.watch_error or ""
        for topic, offsets in kafka.offsets.items():
            facts[f"topic {topic}"] = ", ".join(f"{part}: {at}" for part, at in offsets.items())
    for name, text in facts.items():
        if text:
            print(printable(f"{name:<17} {text}"))


def _moment(seconds: float | None) -> str:
    if seconds is None:
        return "not started"
    return (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=seconds)).isoformat(" ", "seconds")


def _rows(columns: dict[str, list[Any]]) -> list[tuple[Any, ...]]:
    return list(zip(*columns.values(), strict=True))


def _feature_collection(
    answer: Answer, figures: dict[str, list[Any]], places: list[Any]
) -> dict[str, Any]:
    import msgspec

    features = [
        {
            "type": "Feature",
            "geometry": None if lat is None else {"type": "Point", "coordinates": [lon, lat]},
            "properties": dict(zip(figures, row, strict=True)),
        }
        for row, (lat, lon) in zip(_rows(figures), places, strict=True)
    ]
    whole = msgspec.to_builtins(answer)
    shown = ("users",) if "users" in whole else ("seeds", "gains", "places", "costs")
    rest = {name: whole[name] for name in whole if name not in shown}
    return {"type": "FeatureCollection", "features": features, "answer": rest}
