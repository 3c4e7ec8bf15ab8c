"""A shortcut for the commonest large file: numbers, one separator between them, nothing else."""

from __future__ import annotations

import re

import numpy as np

from ..base.lazy import pl
from ..base.table import LINE, Cells

_PLAIN_LINE = re.compile(r"[\d.]+(?:[ \t,][\d.]+)+")
_OPENING_CHARACTERS = 2**17


def split_opening(start: str, lines: list[str]) -> list[str]:
    """The first block in two, if all but its opening may take the shortcut."""
    end = start.find("\n", _OPENING_CHARACTERS) + 1
    if 0 < end < len(start) and all(map(_PLAIN_LINE.fullmatch, lines[1:])):
        return [start[:end], start[end:]]
    return [start]


class PlainNumbers:
    """Polars' CSV reader is several times quicker than splitting by patterns, and less exact.

    It forgives "007", "+7" and empty lines. So its result counts only if writing it again would
    give as many bytes as the block has.
    """

    def __init__(self, delimiter: str, rows: list[Cells], width: int) -> None:
        self._marks = " \t" if delimiter == " " else delimiter
        columns = [[row[at] or "" for row in rows if row[at:]] for at in range(width)]
        self._schema = {
            str(at): pl.Int64 if all(map(str.isdecimal, cells)) else pl.String
            for at, cells in enumerate(columns)
        }

    def __call__(self, block: str, first_line: int) -> pl.DataFrame | None:
        """A block of whole lines as a chunk, or None if it is not that plain."""
        mark = next((mark for mark in self._marks if mark in block[:200]), None)
        if mark is None or not (block.isascii() and block.endswith("\n")):
            return None
        data = block.encode()
        if b"\r" in data:
            data = data.replace(b"\r\n", b"\n")
        if data.translate(None, f"0123456789.{mark}\n".encode()):
            return None
        try:
            chunk = pl.read_csv(
                data, has_header=False, separator=mark, quote_char=None, schema=self._schema
            )
        except pl.exceptions.PolarsError:
            return None
        if any(column.has_nulls() for column in chunk):
            return None
        if sum(map(_characters, chunk)) + chunk.height * chunk.width != len(data):
            return None
        return chunk.with_row_index(LINE, first_line)


def _characters(column: pl.Series) -> int:
    if column.dtype == pl.String:
        return int(column.str.len_bytes().sum())
    values = column.to_numpy()
    powers = range(1, len(str(values.max(initial=0))))
    return len(values) + sum(int(np.count_nonzero(values >= 10**power)) for power in powers)
