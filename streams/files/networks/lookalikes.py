"""Ids are never changed, so the user is told of those that were probably meant otherwise."""

from __future__ import annotations

from ..base.lazy import pl
from ..base.reading import Reading, counted, listed, shown
from ..tables.rows import SHEET_ERROR

_TOTALS = ("total", "totals", "grand total", "sum", "合计")
_BLANKS = r"^(?:NA|N/A|NaN|nan|NULL|null|None|<NA>|\\N|undefined|\[deleted\])$"
# A spreadsheet shows a long number as 1.23457E+18, and keeps only its first 15 digits.
_ROUNDED = r"^\d(?:[.,]\d+)?[eE]\+\d\d$"
_CONVINCING = 3


def _warn_of_rounding(ids: pl.Series, reading: Reading) -> None:
    long = ids.filter(ids.str.len_bytes() >= 5)
    rounded = long.filter(long.str.contains(_ROUNDED))
    digits = long.filter(long.str.contains(r"^\d{17,}$"))
    if len(digits) >= _CONVINCING and digits.str.contains(r"^\d{15}0+$").all():
        rounded = pl.concat([rounded, digits])
    if len(rounded):
        reading.warn(
            "users",
            f"a spreadsheet seems to have rounded {counted(len(rounded), 'id')}, such as "
            f"{shown(rounded[0])}, so different users may have been merged; export the ids again "
            "as text",
        )


def warn_of_lookalikes(users: list[str], reading: Reading) -> None:
    ids = pl.Series("id", users, pl.String)
    _warn_of_rounding(ids, reading)
    if not ids.str.contains("[^0-9]").any():
        return
    if len(blanks := ids.filter(ids.str.contains(f"{_BLANKS}|{SHEET_ERROR}"))):
        reading.warn(
            "users",
            f"{listed(blanks, 3)} became a user; if that means nobody, remove its rows",
        )
    if not reading.saw_nodes and ids.str.contains(r"^\d+\.0$").all():
        reading.warn(
            "users", f"ids such as {shown(ids[0])} keep their '.0'; events must spell it too"
        )
    if ids[-1].casefold() in _TOTALS:
        reading.warn(
            "users", f"the last is {shown(ids[-1])}; if that is a row of totals, remove it"
        )
    if len(alike := find_lookalikes(ids)):
        reading.warn(
            "users",
            f"{counted(len(alike), 'id')} differ only in case, spacing or spelling of characters, "
            f"such as {listed(alike[:2])}; they were kept as different users",
        )


def find_lookalikes(texts: pl.Series) -> pl.Series:
    """Those of distinct texts that look like another, each next to its like."""
    key = (
        pl.col("id")
        .str.normalize("NFKC")
        .str.to_lowercase()
        .str.replace_all(r"^\s+|\p{C}|[\s.]+$", "")
        .str.replace(r"^(\d+)\.0+$", "${1}")
    )
    alike = texts.to_frame("id").with_columns(key=key).filter(pl.col("key").is_duplicated())
    return alike.group_by("key", maintain_order=True).agg("id")["id"].explode().drop_nulls()
