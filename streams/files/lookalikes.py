"""Ids are never changed, so the user is told of those that were probably meant to be one."""

from __future__ import annotations

from .lazy import pl
from .reading import Reading, counted, listed


def warn_of_lookalikes(users: list[str], reading: Reading) -> None:
    ids = pl.Series("id", users, pl.String)
    if not ids.str.contains("[^0-9]").any():
        return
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
