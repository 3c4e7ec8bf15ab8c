"""Excel workbooks."""

from __future__ import annotations

import io
import re
import zipfile

from ....core.base import limits
from ....core.base.errors import InputError
from ..base.lazy import pl
from ..base.reading import Reading, listed, printable, shown
from ..base.schemas import Schema
from ..base.table import FAULT, LINE, SAMPLE_ROWS, Cells, Table, numbered
from ..bytes.opening import Stream, check_document, check_expansion, open_member
from ..text.headers import count_titles, find_top, names_columns
from ..text.layouts import is_labelled_matrix
from ..text.unfolding import FOLDED, as_lists, unfold

_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Za-z]{1,7})(\d{1,10})["'][^>]*(?<!/)>""")
_ERROR = re.compile(rb"""(<(?:\w+:)?c\s[^>]{0,200}?\bt=)["']e["']""")


def read_workbook(stream: Stream, schema: Schema, reading: Reading) -> Table:
    import fastexcel

    stream.data.seek(0)
    data = stream.whole()
    if _check_size(stream, len(data)):
        data = _with_errors_as_text(stream)
    try:
        book = fastexcel.read_excel(data)
        if stream.sheet is not None and stream.sheet not in book.sheet_names:
            raise InputError(f"{stream.name}: no such sheet; there are {listed(book.sheet_names)}")
        sheets = {}
        for title in book.sheet_names if stream.sheet is None else [stream.sheet]:
            sheet = book.load_sheet(title, header_row=None, skip_rows=0, dtypes="string")
            if sheet.height and (sheet.visible == "visible" or stream.sheet):
                sheets[title] = _filled_rows(pl.DataFrame(sheet))
        if not sheets:
            return Table(stream.name, "xlsx", None, iter([]))
        title = _choose(stream.name, sheets, schema)
        exact = pl.DataFrame(book.load_sheet(title, header_row=None, skip_rows=0, dtypes="float"))
    except fastexcel.FastExcelError as error:
        raise InputError(f"{stream.name}: is not valid xlsx: {printable(error)}") from None
    cells = _restore_digits(sheets[title], exact)
    layout = reading.inputs.layout
    titles = count_titles(rows := _first_rows(cells))
    if schema.is_edges and not layout and is_labelled_matrix(stream.name, rows[titles:]):
        layout, cells = "matrix", cells.slice(titles)
    if schema.is_edges and layout in FOLDED:
        table = unfold(stream.name, layout, [as_lists(cells)], reading)
        table.unit, table.is_sheet = "row", True
        return table
    top = find_top(stream.name, rows, schema, reading)
    body = cells.slice(top.skipped)
    first = _first_rows(body)[:1] if not top.skipped else []
    kept = [str(at) for at in range(min(top.width, cells.width - 1))]
    if top.header is None:
        beside = pl.any_horizontal(False, pl.exclude(LINE, *kept).is_not_null())
        fault = pl.when(beside).then(pl.lit("has cells beside the table"))
        body = body.select(*kept, LINE, fault.alias(FAULT))
    else:
        body = body.select(*kept, LINE).filter(pl.any_horizontal(pl.col(kept).is_not_null()))
    table = Table(stream.name, f"sheet {shown(title)}", top.header, iter([body]), "row")
    table.first_cells, table.is_sheet = first[0] if first else [], True
    return table


def _check_size(stream: Stream, packed: int) -> bool:
    """The parser unpacks without limit, and lays a sheet out as a full grid.

    Returns whether any cell holds an error.
    """
    archive = stream.workbook
    assert archive is not None
    size = sum(member.file_size for member in archive.filelist)
    check_expansion(stream.name, packed, size)
    check_document(stream.name, size)
    has_errors = False
    for member in archive.namelist():
        # Reading to the end also proves the stated size, by the checksum.
        with open_member(stream.name, archive, member) as part:
            columns, rows, block = 0, 0, b""
            while more := part.read(2**20):
                block = block[-500:] + more
                has_errors = has_errors or _ERROR.search(block) is not None
                if found := _CELL.findall(block):
                    letters, numbers = zip(*found, strict=True)
                    columns = max(columns, *map(_column_number, set(letters)))
                    rows = max(rows, *map(int, numbers))
        if columns * rows > limits.SHEET_CELLS:
            raise InputError(f"{stream.name}: a sheet spans over {limits.SHEET_CELLS:,} cells")
    return has_errors


def _with_errors_as_text(stream: Stream) -> bytes:
    """The parser takes #DIV/0! for an empty cell, so such cells are retyped as text."""
    archive, copy = stream.workbook, io.BytesIO()
    assert archive is not None
    with zipfile.ZipFile(copy, "w") as out:
        for member in dict.fromkeys(archive.namelist()):
            out.writestr(member, _ERROR.sub(rb'\1"str"', archive.read(member)))
    return copy.getvalue()


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters.upper():
        number = 26 * number + letter - ord("A") + 1
    return number


def _filled_rows(sheet: pl.DataFrame) -> pl.DataFrame:
    cell = pl.exclude(LINE).str.strip_chars()
    cells = numbered(sheet).with_columns(pl.when(cell != "").then(cell))
    return cells.filter(pl.any_horizontal(pl.exclude(LINE).is_not_null()))


def _restore_digits(cells: pl.DataFrame, exact: pl.DataFrame) -> pl.DataFrame:
    """The parser rounds a number when it gives it as text."""
    exact = exact[cells[LINE] - 1]
    return cells.with_columns(
        pl.when(pl.col(str(at)).cast(pl.Float64, strict=False) != numbers)
        .then(numbers.cast(pl.String))
        .otherwise(str(at))
        .alias(str(at))
        for at, numbers in enumerate(exact)
    )


def _first_rows(cells: pl.DataFrame) -> list[Cells]:
    return [list(row) for row in cells.drop(LINE, FAULT, strict=False).head(SAMPLE_ROWS).rows()]


def _choose(name: str, sheets: dict[str, pl.DataFrame], schema: Schema) -> str:
    fitting = [
        title
        for title, cells in sheets.items()
        if any(names_columns(row, schema) for row in _first_rows(cells)[:20])
    ]
    titles = fitting or list(sheets)
    if len(titles) > 1:
        example = f"{name}/{printable(titles[0])}"
        raise InputError(f"{name}: has the sheets {listed(titles)}; name one, as in {example}")
    return titles[0]
