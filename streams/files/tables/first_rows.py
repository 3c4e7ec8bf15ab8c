"""Judging an edge file's first row by all the rest: it may hold counts, as in "15233 58891"."""

from __future__ import annotations

import re

import numpy as np

from ....core.base.arrays import Ints
from ....core.base.errors import InputError
from ..base.lazy import pl
from ..base.reading import Reading, listed
from ..base.table import Table
from ..base.titles import are_default
from ..text.splitting import SPACE
from .numbering import Numbering

# Below this many rows or users, a count may match by chance.
_CONVINCING = 50
_FEW = 8
# Published counts are sometimes a little off.
_TOLERANCE = 0.01


def stated_counts(table: Table, reading: Reading) -> list[int] | None:
    """The first row's numbers, if it has the form `n`, `n m` or `n n m`."""
    cells = [cell for cell in table.first_cells if cell]
    if reading.inputs.first_row is not None or not 0 < len(cells) <= 3:
        return None
    if not all(cell.isdecimal() and len(cell) < 12 and cell[0] != "0" for cell in cells):
        return None
    is_square = len({*cells[:2]}) == 1 and len(table.sample()) == 2
    return [int(cell) for cell in cells] if len(cells) < 3 or is_square else None


def are_counts(
    table: Table,
    counts: list[int],
    width: int,
    ends: list[Ints],
    users: Numbering,
    reading: Reading,
) -> bool:
    """Judge by the rest of the file: `ends` holds the codes of its sources and targets."""
    n, m = counts[0], counts[-1]
    rows = sum(map(len, ends)) // 2
    if not rows:
        return False
    seen = np.zeros(max(int(codes.max(initial=0)) for codes in ends) + 1, bool)
    for codes in ends:
        seen[codes] = True
    named = int(seen.sum())
    edges_match = abs(m - rows) <= _TOLERANCE * rows or m in (2 * rows, rows / 2)
    may_be_cut = n > named and m > max(rows, n / 2) and rows >= _CONVINCING
    if not (edges_match or n == named or may_be_cut):
        return False
    ids = users.texts_of(np.flatnonzero(seen).astype(np.int32)).cast(pl.Int64, strict=False)
    users_fit = named <= n and (n == named or bool((ids.fill_null(n + 1) <= n).all()))
    both_are_users = n in ids and m in ids
    if not users_fit:
        return False
    if edges_match and (rows >= _CONVINCING or len(counts) != width):
        return True
    if n == named and (len(counts) == 1 or (n >= _CONVINCING and m not in ids)):
        return True
    line = " ".join(map(str, counts))
    if m == rows > 1 and n == named and not both_are_users:
        reading.warn(
            table.name,
            f"took the first row, '{line}', for counts of users and edges; if it is an edge, "
            "say so with --first-row data",
        )
        return True
    if m == rows > 1 or (may_be_cut and n not in ids and m not in ids):
        reading.warn(
            table.name,
            f"took the first row, '{line}', for an edge; if it counts users and edges, "
            "say so with --first-row counts",
        )
    return False


def check_lone_row(table: Table, pairs: list[Ints], reading: Reading) -> None:
    """A first row whose users never come again may be a header of unusual names."""
    cells = [cell for cell in table.first_cells if cell]
    rows = sum(map(len, pairs))
    if len(cells) < 2 or rows < 3 or not len(pairs[0]):
        return
    are_positions = cells[0] == "0" and are_default(cells) and table.delimiter != SPACE
    if not are_positions and (rows < _FEW or not all(map(_could_be_title, cells[:2]))):
        return
    if sum(np.count_nonzero(np.isin(ends, pairs[0][0])) for ends in pairs) > 2:
        return
    later = np.concatenate(pairs)[1 : 1 + _CONVINCING**2]
    if len(np.unique(later)) == later.size and (are_positions or any(map(_has_digit, cells[:2]))):
        return  # No other user comes again either.
    if are_positions:
        raise InputError(
            f"{table.name}: no other row has the users of the first, {listed(cells)}, which may "
            "be column numbers; say which it is with --first-row header or --first-row data"
        )
    reading.warn(
        table.name,
        f"took the first row, {listed(cells[:2])}, for an edge, though no other row has these "
        "users; if it is a header, say so with --first-row header",
    )


def _could_be_title(cell: str) -> bool:
    return re.fullmatch(r"\D+|[^\W\d]\D{2,}[012]", cell) is not None


def _has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))
