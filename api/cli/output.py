"""Answers and statuses as text, JSON, CSV or GeoJSON."""

from __future__ import annotations

import io
import sys
from typing import TYPE_CHECKING, Any

import click

from ..notes import printable, say
from .flags.groups import Group, Values, flag
from .terminal import print_table

if TYPE_CHECKING:
    from ...core.model.answers import Answer
    from ...core.model.status import Status

JSON = flag("--json", is_flag=True, help="Print the HTTP body alone.")
_COLUMNS = ("rank", "user", "gain", "spread", "lat", "lon")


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
            help="table (default), json, or csv or geojson with each seed's place.",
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


def _print_csv(rows: list[tuple[Any, ...]]) -> None:
    from ...streams.files import write_csv

    written = io.StringIO()
    write_csv(written, _COLUMNS, rows)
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
    rows = _rows(answer)
    if form == "geojson":
        print_json(_feature_collection(answer, rows))
    elif form == "csv":
        _print_csv(rows)
    elif any(answer.places):
        placed = [
            (*rest, "" if lat is None else f"{lat:.4f}, {lon:.4f}") for *rest, lat, lon in rows
        ]
        print_table((*_COLUMNS[:4], "lat, lon"), placed)
    else:
        print_table(_COLUMNS[:4], [row[:4] for row in rows])
    if form == "table":
        print("", *_summary(answer), sep="\n")
    elif _missed(answer):
        say("warning: the target is not met; these seeds are the best that are allowed")
    for note in answer.notes:
        say(f"note: {note}")


def _summary(answer: Answer) -> list[str]:
    """An answer's figures as sentences."""
    from ...core.model.answers import CoverAnswer

    count, (low, high) = len(answer.seeds), answer.interval
    who = "1 seed reaches" if count == 1 else f"{count:,} seeds reach"
    lines = [
        f"{who} {answer.spread:,.1f} of {answer.audience:,} users "
        f"(95% interval {low:,.1f} to {high:,.1f})."
    ]
    if (target := getattr(answer, "target", None)) is not None:
        verdict = "NOT met: these seeds are the best that are allowed" if _missed(answer) else "met"
        lines.append(f"The target of {round(target, 2):,.10g} is {verdict}.")
    if isinstance(answer, CoverAnswer) and answer.met:
        lines[-1] += f" No set of fewer than {answer.fewest_possible:,} could meet it."
    if answer.guarantee is not None:
        share = int(answer.guarantee * 100)
        lines.append(f"That is at least {share}% of the best possible (99% confidence).")
    details = "".join(
        f", {name.replace('_', ' ')} {round(value, 2):,.10g}"
        for name, value in answer.details.items()
    )
    version = f"version {answer.version:,}, {answer.took_ms:,.1f} ms"
    return [printable(line) for line in (*lines, f"Method {answer.method}{details}; {version}.")]


def print_status(status: Status, as_json: bool) -> None:
    """Print a status."""
    if as_json:
        print_json(status)
        return
    counts = ("version", "users", "edges", "memberships", "located", "self_loops")
    facts = {name.replace("_", " "): f"{getattr(status, name):,}" for name in counts}
    facts["layers"] = ", ".join(status.layers)
    facts["activity types"] = ", ".join(status.activity_types)
    facts["samples per user"] = f"{status.samples_per_user:,.6g}"
    for number, shard in enumerate(status.shards):
        size = f"{shard.bytes / 2**20:,.1f} MiB"
        facts[f"shard {number}"] = f"{shard.users:,} users, {shard.edges:,} edges, {size}"
    if kafka := status.kafka:
        facts["kafka lag"] = "unknown" if kafka.lag is None else f"{kafka.lag:,}"
        facts["kafka error"] = kafka.error or ""
        for topic, offsets in kafka.offsets.items():
            facts[f"topic {topic}"] = ", ".join(f"{part}: {at}" for part, at in offsets.items())
    for name, text in facts.items():
        if text:
            print(printable(f"{name:<17} {text}"))


def _missed(answer: Answer) -> bool:
    return getattr(answer, "met", None) is False


def _rows(answer: Answer) -> list[tuple[Any, ...]]:
    rows: list[tuple[Any, ...]] = []
    total = 0.0
    for seed, gain, place in zip(answer.seeds, answer.gains, answer.places, strict=True):
        total += gain
        rows.append((len(rows) + 1, seed, gain, total, *(place or (None, None))))
    return rows


def _feature_collection(answer: Answer, rows: list[tuple[Any, ...]]) -> dict[str, Any]:
    import msgspec

    features = [
        {
            "type": "Feature",
            "geometry": None if lat is None else {"type": "Point", "coordinates": [lon, lat]},
            "properties": dict(zip(_COLUMNS, figures, strict=False)),
        }
        for *figures, lat, lon in rows
    ]
    whole = msgspec.structs.asdict(answer)
    rest = {name: whole[name] for name in whole if name not in ("seeds", "gains", "places")}
    return {"type": "FeatureCollection", "features": features, "answer": rest}
