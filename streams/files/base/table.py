"""The one shape that every format is brought into."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import msgspec

from ....core.base.errors import InputError
from .lazy import pl
from .reading import shown

LINE = "line"
FAULT = "fault"
SAMPLE_ROWS = 500

Cells = list[str | None]


@dataclass
class Table:
    """Rows in chunks, to be read once.

    A chunk has the columns "0", "1" and so on, with null for an empty cell; LINE, which numbers
    the row as its author would; and perhaps FAULT, which says why a row could not be parsed.
    """

    name: str
    form: str
    header: list[str] | None
    chunks: Iterator[pl.DataFrame]
    unit: str = "line"
    delimiter: str | None = None
    undirected: bool = False
    """Whether the file says so."""
    bipartite: bool = False
    is_graph: bool = False
    """Whether the format has no columns, and the header is made up."""
    users: Sequence[str] | pl.Series = ()
    """Users that the file names apart from its rows."""
    node_values: dict[str, list[Any]] = field(default_factory=dict)
    """By attribute, a value or None for each of those users."""
    has_typed_nodes: bool = False
    """Whether text among those values is meant as text, even if it spells a number."""
    places: Table | None = None
    """Locations that the file gives those users."""
    first_cells: Cells = field(default_factory=list)
    """The first row as it stands, where it might be an `n m` line."""
    layout: str | None = None
    """The layout of a file that had several edges in a row, and was unfolded."""
    is_sheet: bool = False
    width: int = 0
    """The number of columns, once other parts are to continue the table."""
    part: str | None = None
    """Of a table in several files, the one that the latest chunk came from."""

    @property
    def where(self) -> str:
        """The file that the latest chunk's line numbers refer to."""
        return self.part or self.name

    def sample(self) -> list[Cells]:
        """The first rows as text, column by column, without using them up."""
        cells = cell_columns(self.peek().head(SAMPLE_ROWS))
        return [[None if cell is None else str(cell) for cell in each.to_list()] for each in cells]

    def take_first_row(self) -> pl.DataFrame:
        first = self.peek()
        self.chunks = chain([next(self.chunks).slice(1)], self.chunks)
        return first.head(1)

    def peek(self) -> pl.DataFrame:
        """The first chunk that has rows, without using it up."""
        first = next((chunk for chunk in self.chunks if len(chunk)), None)
        if first is None:
            return pl.DataFrame()
        self.chunks = chain([first], self.chunks)
        return first


def cell_columns(chunk: pl.DataFrame) -> pl.DataFrame:
    return chunk.drop(LINE, FAULT, strict=False)


def numbered(frame: pl.DataFrame, first_line: int = 1) -> pl.DataFrame:
    """A frame as a chunk."""
    chunk = pl.DataFrame([column.alias(str(at)) for at, column in enumerate(frame)])
    return chunk.with_row_index(LINE, first_line)


def text_chunk(columns: Iterable[Sequence[object]], lines: Sequence[int]) -> pl.DataFrame:
    """A chunk from columns of Python values."""
    texts = {str(at): text_column(column) for at, column in enumerate(columns)}
    return pl.DataFrame({**texts, LINE: pl.Series(lines, dtype=pl.UInt32)})


def text_column(values: Sequence[object]) -> pl.Series:
    try:
        texts = [value if type(value) is str else _cell_or_list(value) for value in values]
        return pl.Series(texts, dtype=pl.String)
    except UnicodeError as error:
        raise InputError(f"{shown(getattr(error, 'object', ''))} is not valid Unicode") from None


def _cell_or_list(value: Any) -> str | None:
    """A list of plain values is spelt as in JSON."""
    if not (isinstance(value, list | set | frozenset) or getattr(value, "ndim", 0) == 1):
        return cell_text(value)
    items = sorted(value, key=str) if isinstance(value, set | frozenset) else value
    if any(isinstance(item, list | dict) for item in items):
        return None
    texts = [text for item in items if (text := cell_text(item)) is not None]
    return msgspec.json.encode(texts).decode()


def cell_text(value: object) -> str | None:
    """A value as text. 7.0 is the user 7, since tools turn whole numbers into floats."""
    if isinstance(value, float):
        if value != value:
            return "NaN"
        return str(int(value)) if value.is_integer() and abs(value) < 2**53 else str(value)
    return None if value is None or isinstance(value, list | dict) else str(value)
