"""Ids are never changed, so the user is told of those that were probably meant otherwise."""

from __future__ import annotations

from ..base.lazy import pl
from ..base.reading import Reading, counted, listed, shown

_TOTALS = ("total", "totals", "grand total", "sum", "合计")


def warn_of_lookalikes(users: list[str], reading: Reading) -> None:
    ids = pl.Series("id", users, pl.String)
    if not ids.str.contains("[^0-9]").any():
        return
    if not reading.saw_nodes and ids.str.contains(r"^\d+\.0$").all():
        reading.warn(
            "users", f"ids such as {shown(ids[0])} keep their '.0'; events must spell it too"
        )
    if ids[-1].casefold() in _TOTALS:
        reading.warn(
            "users", f"the last is {shown(ids[-1])}; if that is a row of totals, remove it"
        )
    key = (
        pl.col("id")
        .str.normalize("NFKC")
        .str.to_lowercase()
        .str.replace_all(r"^\s+|\p{C}|[\s.]+$", "")
        .str.replace(r"^(\d+)\.0+$", "${1}")
    )
    alike = ids.to_frame().with_columns(key=key).filter(pl.col("key").is_duplicated())
    if len(alike):
        first = alike.filter(pl.col("key") == alike["key"][0])["id"]
        reading.warn(
            "users",
            f"{counted(len(alike), 'id')} differ only in case, spacing or spelling of characters, "
            f"such as {listed(first, 2)}; they were kept as different users",
        )
