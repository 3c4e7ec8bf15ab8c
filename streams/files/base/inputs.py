"""What to read, and how."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from numbers import Integral, Real
from os import PathLike
from typing import Literal, get_args

from ....core.base.errors import InputError

File = str | PathLike[str]
"""A path, "-" for standard input, a part of a file ("data.zip/a.csv", "book.xlsx/Sheet2"), or a
folder or pattern of files that make one table ("out/part-*.csv")."""

ColumnChoice = str | Mapping[str, str | int | None]
"""As "source=2,weight=none", or as {"source": 2, "weight": None}."""

Layout = Literal["edges", "lists", "adjacency", "matrix", "sif"]
FirstRow = Literal["header", "counts", "data"]
Decimal = Literal["point", "comma"]
DateOrder = Literal["dmy", "mdy"]


@dataclass(frozen=True, kw_only=True)
class Inputs:
    """The files of a network. On the command line, each field `foo_bar` is the flag `--foo-bar`."""

    edges: Sequence[tuple[str | None, File]] = ()
    """Edge files, each with its layer, or None for the file's layer column or "default"."""
    activities: Sequence[tuple[str | None, File]] = ()
    """Files of user, activity and perhaps rating, each with its activity type or None."""
    locations: File | None = None
    """A file of user, latitude and longitude."""
    checkins: File | None = None
    """A file of check-ins: gives venue memberships and each user's most frequent place."""
    users: File | None = None
    """A table of users, who exist even without ties. Its other columns are their attributes."""
    folder: File | None = None
    """A folder written by `seedstream export`."""

    undirected: bool = False
    """Read every edge in both directions."""
    reverse: bool = False
    """Turn every edge round, for files that list who follows, trusts or retweets whom."""
    min_rating: float | None = None
    """Leave out memberships rated below this."""
    min_weight: float | None = None
    """Leave out the rows of edge files whose weight is below this."""
    keep_zero_locations: bool = False
    """Take 0,0 for a real place, not for a stand-in for unknown."""
    skip_bad_rows: bool = False
    """Skip and count bad rows instead of stopping at the first."""

    edge_columns: ColumnChoice | None = None
    """Columns by name or number, as in "source=2,target=1,weight=none"; also time and layer."""
    activity_columns: ColumnChoice | None = None
    """Likewise for activities: user, activity, rating, type."""
    location_columns: ColumnChoice | None = None
    """Likewise for locations: user, lat, lon."""
    checkin_columns: ColumnChoice | None = None
    """Likewise for check-ins: user, lat, lon, venue."""
    user_columns: ColumnChoice | None = None
    """Likewise for users: user, activity_weights."""
    layout: Layout | None = None
    """What a row of an edge file is: an edge, one with a list in a cell, a user and neighbours,
    a row of a matrix, or Cytoscape's source, relation and targets."""
    node_ids: str | None = None
    """The node attribute that names users in GraphML, GEXF, GML and Pajek, such as id or label."""
    first_row: FirstRow | None = None
    """What the first row of an edge file is: a header, an `n m` line or data."""
    delimiter: str | None = None
    """What separates fields: "tab", "space" or the character itself."""
    encoding: str | None = None
    """The encoding of files that are not Unicode, such as gbk or cp1252."""
    decimal: Decimal | None = None
    """The decimal mark, where a number such as 1,234 leaves it open."""
    date_order: DateOrder | None = None
    """Whether 01/02/2024 starts with the day or the month."""

    def __post_init__(self) -> None:
        for each in fields(self):
            _check_type(each.name, getattr(self, each.name), each.default)
        choices = {
            "first_row": FirstRow,
            "decimal": Decimal,
            "date_order": DateOrder,
            "layout": Layout,
        }
        for name, kind in choices.items():
            if (value := getattr(self, name)) not in (None, *get_args(kind)):
                raise InputError(
                    f"must be {' or '.join(get_args(kind))}, not {value!r}", flag(name)
                )
        for name in ("min_rating", "min_weight"):
            if (least := getattr(self, name)) is not None and not math.isfinite(least):
                raise InputError(f"must be a number, not {least}", flag(name))
        if self.undirected and self.reverse:
            raise InputError("has no effect with --undirected; give one of them", "--reverse")
        files = [file for _, file in (*self.edges, *self.activities)]
        if [*files, self.locations, self.checkins, self.users].count("-") > 1:
            raise InputError("only one file can come from standard input")
        if self.delimiter is not None and (not self.delimiter or {*self.delimiter} & {*'"\r\n'}):
            raise InputError("must not be empty, a quote or a line end", "--delimiter")
        if self.encoding is not None:
            try:
                "".encode(self.encoding)
            except (LookupError, ValueError):
                raise InputError(f"unknown encoding {self.encoding!r}", "--encoding") from None

    @property
    def has_files(self) -> bool:
        """Whether there is anything to load."""
        single = (self.locations, self.checkins, self.users, self.folder)
        return bool(self.edges or self.activities) or any(file is not None for file in single)


def _check_type(name: str, value: object, default: object) -> None:
    if value is None and default != ():
        return
    if name in ("edges", "activities"):
        wanted = "a list of (name, path) pairs"
        fits = isinstance(value, Sequence) and all(map(_is_named_file, value))
    elif name in ("locations", "checkins", "users", "folder"):
        wanted = "a path (from_frames takes data frames)"
        fits = _is_path(value)
    elif name.endswith("_columns"):
        wanted = "text such as 'ROLE=COLUMN', or a dict from roles to column names or numbers"
        fits = isinstance(value, str) or (
            isinstance(value, Mapping) and all(map(_is_choice, value.items()))
        )
    elif default is False:
        wanted = "True or False"
        fits = isinstance(value, Integral) or type(value).__name__ in ("bool", "bool_")
    elif name.startswith("min_"):
        wanted, fits = "a number", isinstance(value, Real) and not isinstance(value, bool)
    else:
        wanted, fits = "text", isinstance(value, str)
    if not fits:
        is_short = isinstance(value, str | Real | Mapping) and len(repr(value)) <= 60
        given = repr(value) if is_short else f"a {type(value).__name__}"
        raise InputError(f"must be {wanted}, not {given}", name)


def _is_path(value: object) -> bool:
    path = value.__fspath__() if isinstance(value, PathLike) else value
    return isinstance(path, str) and "\0" not in path


def _is_named_file(pair: object) -> bool:
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        return False
    return isinstance(pair[0], str | Integral | None) and _is_path(pair[1])


def _is_choice(pair: tuple[object, object]) -> bool:
    role, column = pair
    is_column = isinstance(column, str | Integral | None) and not isinstance(column, bool)
    return isinstance(role, str) and is_column


def flag(field: str) -> str:
    """The command-line flag of a field of `Inputs`."""
    return "--" + field.replace("_", "-")
