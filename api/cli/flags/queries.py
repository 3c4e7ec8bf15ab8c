"""The fields of queries."""

import math
from collections.abc import Iterable
from typing import Any

import click

from ....core.base.errors import InputError
from ...notes import report_load
from .files import list_reading, to_inputs
from .groups import FILE, Flag, Group, Values, flag, section, spelt
from .values import items, numbers, pairs, read_text

_AUDIENCE, _CANDIDATES = "Audience (default: everyone)", "Who may be a seed"


def _region(values: Values) -> dict[str, Any] | None:
    if len(values) > 1:
        raise click.UsageError(f"give one region, not {' and '.join(map(spelt, values))}")
    if "bbox" in values:
        return {"bbox": numbers(values["bbox"], "WEST,SOUTH,EAST,NORTH", "bbox")}
    if "circle" in values:
        lat, lon, km = numbers(values["circle"], "LAT,LON,KM", "circle")
        return {"circle": {"lat": lat, "lon": lon, "km": km}}
    if "region_file" in values:
        from ....streams.codec import decode_json

        path = values["region_file"]
        text = read_text(path, "region_file")
        try:
            return {"geojson": decode_json(text.encode(), dict[str, Any])}
        except InputError as error:
            raise InputError(f"{path} is not GeoJSON: {error}", "region_file") from None
    return None


def _id_flags(name: str, help: str) -> tuple[Flag, Flag]:
    return (
        flag(f"--{name}", metavar="ID,ID", multiple=True, help=help),
        flag(f"--{name}-file", type=FILE, help="The same from a file, one a line."),
    )


def _ids(values: Values, *names: str) -> dict[str, list[str]]:
    found = {}
    for name in names:
        path = values.get(f"{name}_file")
        if name in values or path:
            found[name] = items(values.get(name, ()))
        if path:
            from ....streams.files import read_ids

            listed = read_ids(path, to_inputs(list_reading()))
            report_load(listed.notes, listed.warnings)
            found[name] += listed.items
    return found


def _where(texts: Iterable[str], field: str) -> dict[str, Any]:
    """Read conditions such as country=DE,AT and age=18..34."""
    where: dict[str, Any] = {}
    for text in texts:
        name, equals, wanted = text.partition("=")
        if not name or not equals:
            raise InputError(f"must be NAME=VALUE,VALUE or NAME=MIN..MAX, not {text!r}", field)
        if name in where:
            raise InputError(f"{name!r} is given twice; list its values with commas", field)
        low, dots, high = wanted.partition("..")
        ends = {end: _number(part) for end, part in (("min", low), ("max", high)) if part}
        if dots and ends and None not in ends.values():
            where[name] = ends
        else:
            where[name] = [each for part in items([wanted]) for each in _readings(part)] or None
    return where


def _number(text: str) -> float | None:
    try:
        number = float(text)
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def _readings(text: str) -> list[Any]:
    """A flag cannot tell the text "7" from the number, so it stands for both."""
    typed = {"true": True, "false": False}.get(text.lower(), _number(text))
    return [text] if typed is None else [typed, text]


def _campaign(values: Values) -> Values:
    fields: Values = {name: values[name] for name in ("value", "cost") if name in values}
    listed = _ids(values, "audience")
    audience: Values = {"users": listed["audience"]} if listed else {}
    if "audience_where" in values:
        audience["where"] = _where(values["audience_where"], "audience_where")
    if audience:
        fields["audience"] = audience
    if "candidates_where" in values:
        fields["candidates_where"] = _where(values["candidates_where"], "candidates_where")
    return fields


def _where_flag(name: str, help: str) -> Flag:
    return flag(f"--{name}-where", metavar="NAME=VALUES", multiple=True, help=help)


K = flag("-k", type=int, help="How many seeds to choose.")
BUDGET = flag("--budget", type=float, help="The most that the seeds may cost. Needs --cost.")
MIN_VERSION = flag("--min-version", type=int, help="With --url, wait for this version.")
TARGET = Group(
    "target",
    (
        flag("--target", type=float, help="How many users, or how much --value, to reach."),
        flag("--fraction", type=float, help="Or what share of the audience to reach, up to 1."),
        flag("--confidence", type=float, help="How sure reaching it must be (default 0.95)."),
    ),
    dict,
)
SEEDS = Group(
    "seeds",
    _id_flags("seeds", "The users whose reach to estimate."),
    lambda values: _ids(values, "seeds").get("seeds"),
)
METHOD = flag("--method", metavar="NAME", help="How to choose (default rr).")
OPTIONS = Group(
    "options",
    (
        flag(
            "--option",
            "options",
            metavar="NAME=VALUE",
            multiple=True,
            help="One of the method's own options, such as hops=2. Repeatable.",
        ),
    ),
    lambda values: pairs(values.get("options", ()), "options"),
)
REGION = Group(
    "region",
    section(
        _AUDIENCE,
        flag("--bbox", metavar="W,S,E,N", help="Those in a box: west, south, east, north."),
        flag("--circle", metavar="LAT,LON,KM", help="Those within a distance of a point."),
        flag("--region", "region_file", type=FILE, help="Those in the polygons of a GeoJSON file."),
    ),
    _region,
)
CONSTRAINTS = Group(
    "constraints",
    section(
        _CANDIDATES,
        *_id_flags("include", "Seeds already signed. They are part of the answer."),
        *_id_flags("exclude", "Never these."),
        *_id_flags("candidates", "Only these."),
    ),
    lambda values: _ids(values, "include", "exclude", "candidates"),
)
CAMPAIGN = Group(
    "campaign",
    (
        flag("--cost", metavar="NAME", help="The attribute that says what a seed costs."),
        *section(
            _AUDIENCE,
            *_id_flags("audience", "Only these."),
            _where_flag("audience", "Those with country=DE,AT or age=18..34, say. Repeatable."),
            flag("--value", metavar="NAME", help="Count each for this attribute, not for 1."),
        ),
    ),
    _campaign,
)
CHOOSING_CAMPAIGN = Group(
    "campaign",
    (
        *CAMPAIGN.flags,
        *section(_CANDIDATES, _where_flag("candidates", "Only those who match. Repeatable.")),
    ),
    _campaign,
)
