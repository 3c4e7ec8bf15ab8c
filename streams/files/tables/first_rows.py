"""Judging an edge file's first row by all the rest: it may hold counts, as in "15233 58891"."""

from __future__ import annotations

import re

import numpy as np

from ....core.base.errors import InputError
from ..base.lazy import pl
from ..base.reading import Reading, listed
from ..base.table import Table
from ..base.titles import are_default
from ..text.splitting import SPACE
from .census import Census
from .numbering import Numbering

# Below this many rows or users, a count may match by chance.
_CONVINCING = 50
_FEW = 8
# Published counts are sometimes a little off.
_TOLERANCE = 0.01


class FirstRow:
    """Holds back a first row that may count users and edges, until the other rows tell."""

    def __init__(self, table: Table, users: Numbering, reading: Reading) -> None:
        self._table = table
        self._users = users
        self._reading = reading
        sample = table.sample()
        self._width = len(sample)
        self._counts = _stated_counts(table, reading) if sample and sample[0][1:] else None
        self._row = table.take_first_row() if self._counts else None

    def early_edge(self, census: Census) -> pl.DataFrame | None:
        """The row, if the rows so far speak for an edge. For tables too long to wait for."""
        if self._counts is None:
            return None
        n, m = self._counts[0], self._counts[-1]
        if 2 * m >= census.rows and _fit_below(_as_numbers(census, self._users), n):
            return None
        row, self._row = self._row, None
        return row

    def final_edge(self, census: Census) -> pl.DataFrame | None:
        """The row, if it is an edge that was not handed out yet."""
        table, reading = self._table, self._reading
        if self._counts is None:
            return None
        if self._row is None:
            if abs(self._counts[-1] - census.rows) <= _TOLERANCE * census.rows:
                raise InputError(
                    f"{table.name}: its first row may be an edge, or count users and edges; say "
                    "which with --first-row counts or --first-row data"
                )
            return None
        if not _are_counts(table, self._counts, self._width, census, self._users, reading):
            return self._row
        reading.note(table.name, "the first row counts users and edges")
        return None


def _as_numbers(census: Census, users: Numbering) -> pl.Series:
    return users.texts_of(census.users()).cast(pl.Int64, strict=False)


def _fit_below(ids: pl.Series, n: int) -> bool:
    return len(ids) <= n and bool((ids.fill_null(n + 1) <= n).all())


def _stated_counts(table: Table, reading: Reading) -> list[int] | None:
    """The first row's numbers, if it has the form `n`, `n m` or `n n m`."""
    cells = [cell for cell in table.first_cells if cell]
    if reading.inputs.first_row is not None or not 0 < len(cells) <= 3:
        return None
    if not all(cell.isdecimal() and len(cell) < 12 and cell[0] != "0" for cell in cells):
        return None
    is_square = len({*cells[:2]}) == 1 and len(table.sample()) == 2
    return [int(cell) for cell in cells] if len(cells) < 3 or is_square else None


def _are_counts(
    table: Table,
    counts: list[int],
    width: int,
    census: Census,
    users: Numbering,
    reading: Reading,
) -> bool:
    """Judge by the rest of the file."""
    n, m = counts[0], counts[-1]
    rows = census.rows
    if not rows:
        return False
    named = len(census.users())
    edges_match = abs(m - rows) <= _TOLERANCE * rows or m in (2 * rows, rows / 2)
    may_be_cut = n > named and m > max(rows, n / 2) and rows >= _CONVINCING
    if not (edges_match or n == named or may_be_cut):
        return False
    ids = _as_numbers(census, users)
    users_fit = n == named or _fit_below(ids, n)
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


def check_lone_row(table: Table, census: Census, reading: Reading) -> None:
    """A first row whose users never come again may be a header of unusual names."""
    cells = [cell for cell in table.first_cells if cell]
    rows = census.rows
    if len(cells) < 2 or rows < 3 or census.first_recurs:
        return
    are_positions = cells[0] == "0" and are_default(cells) and table.delimiter != SPACE
    if not are_positions and (rows < _FEW or not all(map(_could_be_title, cells[:2]))):
        return
    later = census.opening[1:]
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
