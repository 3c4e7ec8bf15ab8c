"""Checked values from a table's cells, with the first bad row named."""

from __future__ import annotations

from collections.abc import Callable

from ....core.base import limits
from ..base.lazy import pl
from ..base.reading import Reading, shown
from ..base.schemas import Schema
from ..base.table import FAULT, LINE, Table, cell_text
from ..text.headers import NUMBER
from .columns import find_columns
from .numerals import NumberColumn

NO_VALUE = r"(?i)^(?:|na|n/a|#n/a|nan|null|none|\\n|-)$"
SHEET_ERROR = r"^#(?:N/A|(?:DIV/0|NULL|NUM|REF|VALUE|SPILL|CALC)!|NAME\?)$"


class Columns:
    """A table whose columns have their roles."""

    def __init__(self, table: Table, schema: Schema, reading: Reading) -> None:
        self.table = table
        self.reading = reading
        self.roles = find_columns(table, schema, reading)
        self.numbers: dict[str, NumberColumn] = {}
        may_be_header = schema.is_edges and sum(map(bool, table.first_cells)) > 1
        is_open = may_be_header and reading.inputs.first_row is None and self.roles
        self.top_line: int | None = table.peek()[LINE][0] if is_open else None
        """The line of a first row that was taken for data, and may be a header."""

    def __contains__(self, role: str) -> bool:
        return role in self.roles

    def title(self, role: str) -> str:
        header = self.table.header
        return header[self.roles[role]] if header and role in self else ""


class Rows:
    """One chunk. Read its columns, then pass them to `good`, which leaves out the bad rows."""

    def __init__(self, columns: Columns, chunk: pl.DataFrame) -> None:
        self._columns = columns
        self._chunk = chunk
        self._bad: pl.Series | None = None
        self._excused: pl.Series | None = None
        self._first = (len(chunk), "")
        if FAULT in chunk.columns:
            self.reject(chunk[FAULT].is_not_null(), lambda row: chunk[FAULT][row])

    def reject(self, bad: pl.Series, reason: Callable[[int], str]) -> None:
        if self._excused is not None:
            bad = bad & ~self._excused
        if bad.any():
            bad = bad.fill_null(False)
            self._bad = bad if self._bad is None else self._bad | bad
            if (row := bad.arg_true()[0]) < self._first[0]:
                self._first = (row, reason(row))

    def excuse(self, rows: pl.Series) -> None:
        """From here on, find no fault with these rows: the rest of their cells is not used."""
        self._excused = rows if self._excused is None else self._excused | rows

    @property
    def is_export(self) -> bool:
        return self._columns.reading.is_export

    def cells(self, role: str) -> pl.Series:
        return self._chunk[str(self._columns.roles[role])].alias(role)

    def place(self, row: int) -> str:
        table = self._columns.table
        return f"{table.where}, {table.unit} {self._chunk[LINE][row]}"

    def texts(self, role: str) -> pl.Series:
        """A column as text, whatever its type. Empty cells are null."""
        cells = self.cells(role)
        if cells.dtype.is_float():
            cells = cells.fill_nan(None)
            exact = 2 ** (53 if cells.dtype == pl.Float64 else 24)
            self.reject(
                cells.abs() >= exact,
                lambda row: f"{role} {cells[row]} is stored as a float, and has lost digits",
            )
            return pl.Series(role, map(cell_text, cells), pl.String)
        if cells.dtype.is_nested() or cells.dtype in (pl.Object, pl.Duration):
            self.reject(cells.is_not_null(), lambda _: f"{role} is neither text nor a number")
            return pl.Series(role, [None] * len(cells), pl.String)
        return cells.cast(pl.String, strict=False)

    def ids(self, role: str, required: bool = True) -> pl.Series:
        ids = self.texts(role)
        sizes = ids.str.len_bytes()
        if (sizes == 0).any():
            ids = ids.replace("", None)
        if required:
            self.reject(ids.is_null(), lambda _: f"has no {role}")
        if self._columns.table.is_sheet:
            self.reject(
                ids.str.contains(SHEET_ERROR), lambda row: f"{role} is the error {ids[row]}"
            )
        if (sizes > limits.ID_LENGTH).any():
            self.reject(
                ids.str.len_chars() > limits.ID_LENGTH,
                lambda row: f"{role} {shown(ids[row])} is over {limits.ID_LENGTH} characters long",
            )
        return ids

    def keys(self, role: str) -> pl.Series:
        """Required ids, left as integers if they are such: `Numbering` takes both."""
        cells = self.cells(role)
        return cells if cells.dtype.is_integer() and not cells.has_nulls() else self.ids(role)

    def numbers(self, role: str, small: bool = False, blanks: bool = False) -> pl.Series:
        """Floats, null where the cell is empty. With `blanks`, words such as NA count as empty."""
        cells = self.cells(role)
        if not (cells.dtype.is_numeric() or cells.dtype == pl.Boolean):
            cells = self.texts(role)
        decimal, delimiter = self._columns.reading.inputs.decimal, self._columns.table.delimiter
        column = self._columns.numbers.setdefault(role, NumberColumn(decimal, delimiter, small))
        values = column.parse(cells, self.place).fill_nan(None).alias(role)
        if values.null_count() > cells.null_count():
            bad = values.is_null() & cells.is_not_null()
            if blanks:
                bad &= ~cells.cast(pl.String).str.contains(NO_VALUE)
            self.reject(bad, lambda row: f"{role} {shown(cells[row])} is not a number")
        return values

    def good(self, *columns: pl.Series) -> pl.DataFrame:
        """These columns and LINE. A bad row raises InputError, unless such are to be skipped."""
        frame = pl.DataFrame([*columns, self._chunk[LINE]])
        if self._bad is None:
            return frame
        table, (row, reason) = self._columns.table, self._first
        place = f"{table.unit} {self._chunk[LINE][row]}"
        is_top = self._chunk[LINE][row] == self._columns.top_line and self._bad.sum() == 1
        if is_top and not any(NUMBER.fullmatch(cell or "") for cell in table.first_cells):
            reason += "; if that row is a header, say so with --first-row header"
        self._columns.reading.bad_rows(table.where, place, reason, int(self._bad.sum()), len(frame))
        return frame.filter(~self._bad)
