"""Keeping CSV cells from running as formulas, in a way that reading undoes.

A cell that a spreadsheet would evaluate gets an apostrophe in front. So does one that already
looks guarded, so that removing one apostrophe always gives the text back.
"""

from __future__ import annotations

from .lazy import pl

_RISKY = r"'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])"


def guard(text: pl.Expr) -> pl.Expr:
    return text.str.replace(f"^({_RISKY})", "'${1}")


def unguard(text: pl.Expr) -> pl.Expr:
    return text.str.replace(f"^'({_RISKY})", "${1}")
