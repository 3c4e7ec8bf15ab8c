"""Writing CSV cells so that they cannot run as formulas, in a way that reading undoes.

A cell that a spreadsheet would evaluate gets an apostrophe in front. So does one that already
looks guarded, so that removing one apostrophe always gives the text back.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from numbers import Real
from typing import IO

from ..base.lazy import pl

_RISKY = r"'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])"


def guard(text: pl.Expr) -> pl.Expr:
    return text.str.replace(f"^({_RISKY})", "'${1}")


def unguard(text: pl.Expr) -> pl.Expr:
    return text.str.replace(f"^'({_RISKY})", "${1}")


def write_csv(file: IO[str], header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write CSV. Numbers stay numbers; text is quoted, and never starts a formula."""
    table = [header, *rows]
    texts = pl.Series("text", [str(cell) for row in table for cell in row], pl.String)
    guarded = iter(texts.to_frame().select(guard(pl.col("text"))).to_series())

    def spelt(cell: object, is_title: bool) -> str:
        text: str = next(guarded)
        if cell is None:
            return ""
        if isinstance(cell, Real) or (is_title and text.isidentifier()):
            return str(cell)
        return '"' + text.replace('"', '""') + '"'

    for at, row in enumerate(table):
        file.write(",".join(spelt(cell, not at) for cell in row) + "\n")
