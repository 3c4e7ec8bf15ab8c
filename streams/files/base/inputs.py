"""What to read, and how."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Literal, get_args

from ....core.base.errors import InputError

File = str | PathLike[str]
"""A path, "-" for standard input, or a part of a file: "data.zip/a.csv", "book.xlsx/Sheet2"."""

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
    """A list of users, who exist even if no other file names them."""
    folder: File | None = None
    """A folder written by `seedstream export`."""

    undirected: bool = False
    """Read every edge in both directions."""
    reverse: bool = False
    """Turn every edge round, for files that list who follows, trusts or retweets whom."""
    min_rating: float | None = None
    """Leave out memberships rated below this."""
    keep_zero_locations: bool = False
    """Take 0,0 for a real place, not for a stand-in for unknown."""
    skip_bad_rows: bool = False
    """Skip and count bad rows instead of stopping at the first."""

    edge_columns: str | None = None
    """Columns by name or number, as in "source=2,target=1,weight=none"; also time and layer."""
    activity_columns: str | None = None
    """Likewise for activities: user, activity, rating, type."""
    location_columns: str | None = None
    """Likewise for locations: user, lat, lon."""
    checkin_columns: str | None = None
    """Likewise for check-ins: user, lat, lon, venue."""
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
    """Whether 01/02/2024 starts with the day or the month. Only a replay reads dates."""

    def __post_init__(self) -> None:
        choices = {"first_row": FirstRow, "decimal": Decimal, "date_order": DateOrder}
        for name, kind in choices.items():
            if (value := getattr(self, name)) not in (None, *get_args(kind)):
                raise InputError(
                    f"must be {' or '.join(get_args(kind))}, not {value!r}", flag(name)
                )
        if self.min_rating is not None and not math.isfinite(self.min_rating):
            raise InputError(f"must be a number, not {self.min_rating}", "--min-rating")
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


def flag(field: str) -> str:
    """The command-line flag of a field of `Inputs`."""
    return "--" + field.replace("_", "-")
