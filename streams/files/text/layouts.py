"""Telling an adjacency list or a matrix from an edge list, by the shape of its first rows."""

import re

from ....core.base import limits
from ....core.base.errors import InputError
from ..base.table import SAMPLE_ROWS, Cells
from ..base.titles import are_default
from .headers import NUMBER, width_of

AS_IT_STANDS = "if the first two columns are the edges as they stand, with --layout edges"
ADJACENCY = "if each row is a user and then their neighbours, say so with --layout adjacency"
NO_ENTRY = r"(?i)^(?:[-+]?0*[.,]?0*(?:e[-+]?\d+)?|na|nan|false)$"
_ENTRY = re.compile(rf"(?i)(?:{NUMBER.pattern})|na|nan|-|true|false")
_STAMP_DIGITS = 9


def is_labelled_matrix(name: str, rows: list[Cells]) -> bool:
    """Whether the first row and the first column hold the same labels, with numbers between."""
    if len(rows) < 3:
        return False
    top, body = rows[0][: width_of(rows[0])], rows[1:]
    has_corner = len(top) >= max(map(width_of, body))
    labels, sides = top[has_corner:], [row[0] for row in body]
    if len(labels) < 2 or len({*sides}) < len(sides) or not {*sides} <= {*labels} - {None, ""}:
        return False
    if len(sides) < min(len(labels), SAMPLE_ROWS // 2):
        return False
    if not all(_ENTRY.fullmatch(cell) for row in body[:20] for cell in row[1:] if cell):
        return False
    if len(labels) > 3 or not all(NUMBER.fullmatch(str(label)) for label in labels):
        return True
    # So small a table of numbers may be an edge list, with or without row numbers.
    if top[0] and NUMBER.fullmatch(top[0]):
        return False
    if _has_empty_diagonal([row[1:] for row in body]) or not are_default(top):
        return True
    raise InputError(
        f"{name}: may be an adjacency matrix or numbered rows of edges; say which with "
        "--layout matrix or --layout edges"
    )


def is_bare_matrix(rows: list[Cells]) -> bool:
    """Whether rows of numbers form a square that would make no sense as edges."""
    size = len(rows[0]) if rows else 0
    if size < 3 or len(rows) != min(size, SAMPLE_ROWS):
        return False
    cells = {cell for row in rows for cell in row}
    if not all(cell and NUMBER.fullmatch(cell) for cell in cells):
        return False
    return cells == {"0", "1"} or size > 5 or _has_empty_diagonal(rows)


def _has_empty_diagonal(rows: list[Cells]) -> bool:
    return all(
        re.match(NO_ENTRY, "".join(filter(None, r[at : at + 1]))) for at, r in enumerate(rows)
    )


def ragged_layout(name: str, cells: list[Cells]) -> str | None:
    """The layout of rows without a header, if they list neighbours. Where in doubt, this raises."""
    if suffix := re.search(r"(?i)\.(sif|adjlist)(?:\.\w{2,3})?$", name):
        return "sif" if suffix[1].lower() == "sif" else "adjacency"
    rows = [[cell or "" for cell in row[: width_of(row)]] for row in cells]
    wide = [row for row in rows if len(row) > 2]
    # A first row that is merely shorter than the rest counts users and edges.
    if not wide or len({len(row) for row in rows[len(rows[0]) < len(wide[0]) :]}) < 2:
        return None
    if not all(map(all, rows)) or (wide == rows[:1] and rows[0][0] == rows[0][1]):
        return None  # The latter has an `n n m` line.
    if _is_metis(name, rows):
        raise InputError(f"{name}: is a METIS graph, which is not read; convert it to an edge list")
    if _has_relations(rows):
        return "sif"
    if len({row[0] for row in rows}) < len(rows):
        return None
    if states_degrees(rows):
        return "adjacency"
    if not all(map(lists_ids, wide)):
        return None
    extras = {cell for row in wide for cell in row[2:]}
    known = len(extras & {cell for row in rows for cell in row[:2]}) / len(extras)
    widths = {len(row) for row in rows}
    is_varied = len(widths) > 4 and wide[0][0].isdecimal()
    if max(widths) > 3 and 10 * len(wide) >= len(rows) and (known >= 0.5 or is_varied):
        return "adjacency"
    if max(widths) > 3 or (known >= 0.5 and len(extras) > 1):
        quoting = "; quote the ids that hold a separator" * (not wide[0][0].isdecimal())
        raise InputError(
            f"{name}: its rows have from {min(widths)} to {max(widths)} fields; {ADJACENCY}"
            + (f"; {AS_IT_STANDS}" if max(widths) == 3 else quoting)
        )
    return None


def lists_ids(row: list[str]) -> bool:
    """Whether a row's later fields are of one kind with its first two, and not weights or times."""
    if len({*row[1:]}) < len(row) - 1:
        return False
    if not (row[0].isdecimal() and row[1].isdecimal()):
        return not any(NUMBER.fullmatch(cell) or re.search(r"\d[-:/]\d", cell) for cell in row[2:])
    are_long = max(len(row[0]), len(row[1])) >= _STAMP_DIGITS - 2
    return all(cell.isdecimal() and (are_long or len(cell) < _STAMP_DIGITS) for cell in row[2:])


def states_degrees(rows: list[list[str]]) -> bool:
    """Whether each user is followed by the number of their neighbours, and then by these."""
    return len(rows) > 2 and all(row[1:2] == [str(len(row) - 2)] for row in rows)


def _is_metis(name: str, rows: list[list[str]]) -> bool:
    if not (1 < len(rows[0]) < 5 and all(cell.isdecimal() for row in rows for cell in row)):
        return False
    if len({len(row) for row in rows[1:]}) < 2:
        return False
    counts = [str(len(rows) - 1), str(sum(map(len, rows[1:])) // 2)]
    return rows[0][:2] == counts or re.search(r"\.(?:graph|metis)(?:\.\w+)?$", name) is not None


def _has_relations(rows: list[list[str]]) -> bool:
    """Whether rows are a source, one of a few words, and any number of targets."""
    linked = [row for row in rows if len(row) > 1]
    relations = {row[1] for row in linked}
    if min(map(len, linked)) < 3 or len(relations) > min(limits.LAYERS, len(linked) / 2):
        return False
    sources, targets = {row[0] for row in rows}, {cell for row in linked for cell in row[2:]}
    are_words = not any(map(NUMBER.fullmatch, relations)) and not relations & (sources | targets)
    are_ids = all(lists_ids([row[0], *row[2:]]) for row in linked)
    return are_words and are_ids and not sources.isdisjoint(targets)
