"""Telling titles and a header from data, in the first rows of a text file or a sheet."""

import re
from collections import Counter
from typing import NamedTuple

from ..base.reading import Reading, listed
from ..base.schemas import Schema
from ..base.table import Cells, Table
from ..base.titles import are_default, plain, words

NUMBER = re.compile(r"[-+−]?(?:\d[\d.,．'’ \xa0\u202f]*|[.,]\d+)(?:[eE][-+]?\d+)?%?")
_PAIR = re.compile(r"(?i)([^\W\d][\w ]{2,}[ _])(?:1\n\1[2]|a\n\1b)")
_TITLE_WORDS = (
    "id ids name user username screen handle account author source target node vertex person "
    "character from to start end date time type"
)
_MOST_TITLE_ROWS = 20
# Fewer rows of numbers than this do not prove that the words above them are no ids.
_CONVINCING_ROWS = 5


class Top(NamedTuple):
    """How many rows come before the data, the header among them, and the table's width."""

    skipped: int
    header: list[str] | None
    width: int


def find_top(name: str, rows: list[Cells], schema: Schema, reading: Reading) -> Top:
    """Take a row for a header only on good evidence. `rows` has no empty row."""
    stated = reading.inputs.first_row if schema.is_edges else None
    if stated is not None:
        at = 0 if stated == "header" and rows else None
    else:
        at = _named_header(name, rows, schema, reading)
        if at is None:
            tops = [top for top in dict.fromkeys((0, count_titles(rows))) if rows[top + 1 :]]
            at = next(
                (top for top in tops if _is_made_up(rows[top], rows[top + 1 :], schema)), None
            )
        if at is None:
            at = _words_above_numbers(name, rows, schema, reading)
    skipped = int(stated == "counts") if at is None else at + 1
    body = rows[skipped:]
    widths = Counter(map(width_of, body))
    width = max(widths, key=lambda width: (widths[width], width), default=0)
    if len({*widths} - {1}) > 2 and schema.is_edges:
        width = min(
            {*widths} - {1}
        )  # Perhaps lists of neighbours, which must not pass for weights.
    if at is None or (stated is None and _filled(rows[at]) < min(2, len(schema.required))):
        if at is not None:
            reading.note(name, "skipped a title")
        return Top(skipped, None, max(width, len(schema.required)))
    if at:
        reading.note(name, "skipped a title above the header")
    header = [cell or "" for cell in rows[at][: width_of(rows[at])]]
    is_sure = stated or names_columns(rows[at], schema) or are_default(header)
    if not is_sure and len(header) != width and not (_has_titles(rows[at]) and len(header) > width):
        reading.note(name, "skipped a title")
        return Top(skipped, None, width)
    if body and min(widths) == len(header) + 1 and [row[0] for row in body[:2]] == ["1", "2"]:
        header.insert(0, "")  # R writes row numbers under no name.
    return Top(skipped, header, len(header))


def count_titles(rows: list[Cells]) -> int:
    """How many of the first rows are a lone cell of words, above a row of more."""
    for at, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        if _filled(row) > 1:
            return at
        if any(map(_is_number, row)):
            break
    return 0


def later_top(rows: list[Cells], schema: Schema, first: Table) -> Top:
    """The top of a file that continues a table. It may repeat the header or not."""
    for at, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        cells = [cell or "" for cell in row[: width_of(row)]]
        if cells == first.header or (
            not at and names_columns(row, schema) and not _recurs(row, rows[1:])
        ):
            return Top(at + 1, cells, len(cells))
    return Top(0, first.header, first.width)


def _is_made_up(row: Cells, body: list[Cells], schema: Schema) -> bool:
    """Whether a first row is a tool's default header, or one of unusual but telling titles."""
    row = row[: width_of(row)]
    if len(row) > 1 and not row[0]:  # As above row numbers or names.
        if max(map(width_of, body)) != len(row) or not all(row[1:]):
            return False
        has_numbers = all(cells[0] and cells[0].isdecimal() for cells in body)
        is_above_numbers = len(row) > 2 and _numeric([cells[1:] for cells in body])
        has_words = not any(map(_is_number, row))
        return (
            are_default(row)
            or are_default(row[:3])
            or (has_words and (has_numbers or is_above_numbers))
        )
    if not are_default(row):
        if len(row) > 2 and are_default(row[:2]) and not any(map(_is_number, row[2:])):
            # Someone has added a column of their own.
            return (row[0] != "0" or schema.knows(row[2])) and not _recurs(row, body)
        may_be = len(schema.required) > 1 and _has_titles(row)
        return may_be and not any(map(_has_titles, body)) and not _recurs(row, body)
    if row[0] != "0":
        return (len(row) > 1 or len(str(row[0])) > 2) and not _recurs(row, body)
    # Numbers name the columns only if the columns hold something else.
    columns = [[cells[at] for cells in body if cells[at:] and cells[at]] for at in range(len(row))]
    are_words = [bool(cells) and not any(map(_is_number, cells)) for cells in columns]
    are_fractions = [len(cells) > 2 and all("." in str(c) for c in cells) for cells in columns]
    return len(row) > 1 and (any(are_words[:2]) or any(are_fractions) or any(are_words[2:]))


def _has_titles(row: Cells) -> bool:
    """Whether two cells have words such as "id" and "name", and none is a number."""
    telling = [cell for cell in row[:200] if {*words(cell)} & {*_TITLE_WORDS.split()}]
    has_digits = any(re.search(r"\d\d|@", cell or "") for cell in telling)
    return len(telling) > 1 and not has_digits and not any(map(_is_number, row))


def names_columns(row: Cells, schema: Schema) -> bool:
    """Whether a row has enough of the usual names of columns."""
    known = {plain(cell) for cell in row[:200] if schema.knows(cell)}
    return len(known) >= min(2, len(schema.required))


def _named_header(name: str, rows: list[Cells], schema: Schema, reading: Reading) -> int | None:
    chosen = {plain(choice) for choice in schema.chosen.values() if not choice.isdigit()}
    for at, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        names, body = set(map(plain, row)), rows[at + 1 :]
        if not at and body and _is_pair(row) and not any(_is_like(row, other) for other in body):
            return at
        if not (names_columns(row, schema) or names & chosen - {"none"}):
            continue
        if any(all(map(_is_number, filter(None, title))) for title in rows[:at]):
            continue
        like_data = [title for title in rows[:at] if _filled(title) == _filled(row)]
        if like_data and not _numeric(body):
            is_plain = names >= {*schema.required} and _filled(row) > 1
            if not (is_plain and body) or like_data[1:] or _recurs(like_data[0], body):
                continue
            cells = listed(filter(None, like_data[0]))
            reading.warn(name, f"took {cells} for a title, since a header follows it")
        if names >= {*schema.required} or names & chosen or not _recurs(row, body):
            return at
    return None


def _words_above_numbers(
    name: str, rows: list[Cells], schema: Schema, reading: Reading
) -> int | None:
    """The last of the leading rows that hold words where the rest of the file holds numbers."""
    ids = len(schema.required)
    for at, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        body = rows[at + 1 :]
        if not body or any(map(_is_number, row)):
            return None
        numeric = [
            all(column < len(other) and _is_number(other[column]) for other in body[:50])
            for column in range(max(width_of(row), ids))
        ]
        if not any(numeric) or _recurs(row, body):
            continue
        if at and not all(numeric[:ids]) and any(_filled(title) > 1 for title in rows[:at]):
            return None
        is_like_data = [_filled(other) == _filled(body[0]) for other in rows[: at + 1]]
        if any(is_like_data[:-1]):
            return None
        measures = numeric[1:] if "lat" in schema.required else numeric[max(ids, 2) :]
        is_prose = " " in str(row[0]) or _filled(row) > _filled(body[0])
        if any(measures) or (all(numeric[:ids]) and not is_like_data[-1] and is_prose):
            return at
        if not all(numeric[:ids]) and not any(map(schema.knows, row)):
            return None
        if (len(body) >= _CONVINCING_ROWS and _filled(row) > 1) or any(map(schema.knows, row)):
            return at
        advice = "--first-row header" if schema.is_edges else None
        reading.warn(
            name,
            f"took the first row, {listed(filter(None, row))}, for data; if it is a header, "
            + (f"say so with {advice}" if advice else schema.advice()),
        )
        return None
    return None


def _is_pair(row: Cells) -> bool:
    """Whether a row starts as "Person A,Person B" or "page_1,page_2" do."""
    return _PAIR.fullmatch("\n".join(cell or "" for cell in row[:2])) is not None


def _is_like(pair: Cells, row: Cells) -> bool:
    return any(cell and cell.startswith(str(pair[0])[:-1]) for cell in row)


def _recurs(row: Cells, body: list[Cells]) -> bool:
    """Whether the row's words are like ids further down, as "user1" is like "user7"."""

    def stems(cells: Cells) -> set[str]:
        return {cell.rstrip("0123456789") for cell in cells if cell} - {""}

    own = stems(row)
    return any(not own.isdisjoint(stems(other)) for other in body if other != row)


def _numeric(rows: list[Cells]) -> bool:
    return bool(rows) and all(_is_number(cell) for row in rows for cell in row[:2])


def _is_number(cell: str | None) -> bool:
    return cell is not None and NUMBER.fullmatch(cell) is not None


def _filled(row: Cells) -> int:
    return sum(map(bool, row))


def width_of(row: Cells) -> int:
    return max((at + 1 for at, cell in enumerate(row) if cell), default=0)
