"""The fields of queries."""

from typing import Any

import click

from ....core.base.errors import InputError
from ...notes import report_load
from .files import list_reading, to_inputs
from .groups import FILE, Flag, Group, Values, flag, section, spelt
from .values import items, numbers, pairs, read_text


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


K = flag("-k", type=int, help="How many seeds to choose.")
TARGET = Group(
    "target",
    (
        flag("--target", type=float, help="How many users to reach."),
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
        "Audience (default: everyone)",
        flag("--bbox", metavar="W,S,E,N", help="Those in a box: west, south, east, north."),
        flag("--circle", metavar="LAT,LON,KM", help="Those within a distance of a point."),
        flag("--region", "region_file", type=FILE, help="Those in the polygons of a GeoJSON file."),
    ),
    _region,
)
CONSTRAINTS = Group(
    "constraints",
    section(
        "Who may be a seed",
        *_id_flags("include", "Seeds already signed. They are part of the answer."),
        *_id_flags("exclude", "Never these."),
        *_id_flags("candidates", "Only these."),
    ),
    lambda values: _ids(values, "include", "exclude", "candidates"),
)
