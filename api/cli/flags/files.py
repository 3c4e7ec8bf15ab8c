"""The files of a network, and the ways to read them: one flag for each field of `Inputs`."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

import click

from .groups import Values, flag, pick, refuse, section

if TYPE_CHECKING:
    from ....streams.files import Inputs

EDGE_FLAGS = section(
    "Files",
    flag(
        "--edges",
        metavar="[LAYER=]FILE",
        multiple=True,
        help="Who influences whom: a table, a graph file, or a folder or pattern of part files; "
        "- is standard input. Repeatable.",
    ),
    flag("--undirected", is_flag=True, help="Read every edge in both directions."),
    flag("--reverse", is_flag=True, help="Turn edges round, for files of who follows whom."),
    flag("--min-weight", type=float, help="Leave out rows whose weight or sign is below this."),
)
_OTHER_FILES = section(
    "Files",
    flag(
        "--activities",
        metavar="[TYPE=]FILE",
        multiple=True,
        help="User, activity and perhaps rating. Repeatable.",
    ),
    flag("--min-rating", type=float, help="Leave out memberships rated below this."),
    flag("--locations", metavar="FILE", help="User, latitude and longitude."),
    flag("--checkins", metavar="FILE", help="Check-ins: venues, and each user's usual place."),
    flag("--users", metavar="FILE", help="Users, with their attributes in the other columns."),
    flag("--folder", metavar="FOLDER", help="What `seedstream export` wrote."),
)
_READING = "Reading, where a file leaves doubt"
TABLE_FLAGS = section(
    _READING,
    flag("--skip-bad-rows", is_flag=True, help="Count bad rows instead of stopping at the first."),
    flag(
        "--layout",
        metavar="NAME",
        help="What an edge file's rows are: edges, lists (in a cell), adjacency, matrix or sif.",
    ),
    flag("--first-row", metavar="header|counts|data", help="What an edge file starts with."),
    flag("--delimiter", metavar="TEXT", help="tab, space or the character between fields."),
    flag("--encoding", metavar="NAME", help="For files that are not Unicode: gbk, cp1252, ..."),
    flag("--decimal", metavar="point|comma", help="The decimal mark."),
    flag(
        "--edge-columns",
        metavar="ROLE=COLUMN,...",
        help="As in source=2,target=1,weight=none; also time and layer.",
    ),
)
_OTHER_READING = section(
    _READING,
    flag("--activity-columns", metavar="...", help="Likewise: user, activity, rating, type."),
    flag("--location-columns", metavar="...", help="Likewise: user, lat, lon."),
    flag("--checkin-columns", metavar="...", help="Likewise: user, lat, lon, venue."),
    flag("--user-columns", metavar="...", help="Likewise: user, activity_weights."),
    flag("--node-ids", metavar="ATTRIBUTE", help="What names users in a graph file: id, label."),
    flag("--keep-zero-locations", is_flag=True, help="Take 0,0 for a place, not for unknown."),
)
(DATE_ORDER,) = section(
    _READING, flag("--date-order", metavar="dmy|mdy", help="How to read 01/02/2024.")
)
LIST_FLAGS = [
    each for each in TABLE_FLAGS if each.name in ("skip_bad_rows", "delimiter", "encoding")
]
"""These also say how to read a file of ids."""
FILE_FLAGS = (*EDGE_FLAGS, *_OTHER_FILES, *TABLE_FLAGS, *_OTHER_READING, DATE_ORDER)


def to_inputs(values: Values) -> Inputs:
    """The `Inputs` that file flags stand for."""
    from ....streams.files import Inputs

    fields = dict(values)
    for name in ("edges", "activities"):
        fields[name] = list(map(_named, values.get(name, ())))
    return Inputs(**fields)


def given_inputs(values: Values) -> Inputs | None:
    """The same, or None if the flags name no file."""
    if values and (inputs := to_inputs(values)).has_files:
        return inputs
    refuse(values, "without a file to read")
    return None


def list_reading() -> Values:
    """The `LIST_FLAGS` given to the running command, if it was given a file of ids."""
    given = click.get_current_context().params
    lists = ("seeds_file", "include_file", "exclude_file", "candidates_file", "audience_file")
    return pick(given, LIST_FLAGS) if any(map(given.get, lists)) else {}


def _named(text: str) -> tuple[str | None, str]:
    name, equals, path = text.partition("=")
    # A path such as day=1/edges.csv holds an equals sign too.
    if not (name and equals) or os.path.exists(text) or os.sep in name:
        return None, text
    return name, os.path.expanduser(path)
