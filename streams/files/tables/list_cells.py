"""Cells that hold several ids: "2,3,4", "['ann', 'bo']", or a list in JSON or Parquet."""

from __future__ import annotations

import ast
import warnings
from collections.abc import Iterator

from ....core.base.errors import InputError
from ..base.lazy import pl
from ..base.reading import shown
from ..base.table import FAULT
from ..base.titles import plain
from ..text.unfolding import explode
from .rows import NO_VALUE, Columns

# As Python, JSON, PostgreSQL and R write them.
_BRACKETED = r"^(?:\[.*\]|\{.*\}|c\(.*\)|set\(\)|character\(0\))$"
_QUOTED = r"""u?'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_MARKS = (",", ";", "|", " ")
_BRACKETS = "["
LISTS_OR_IDS = (
    "if it is a list of users, say so with --layout lists; if it is one id, with --layout edges"
)


def spread_lists(columns: Columns, roles: tuple[str, str], plurals: str) -> str | None:
    """Give each id in a list a row of its own, and return the role whose column had lists.

    `plurals` are titles that announce lists. An empty list leaves a row with null.
    """
    table, layout = columns.table, columns.reading.inputs.layout
    are_users = "target" in roles
    if not columns.roles or table.is_graph or (are_users and layout == "edges"):
        return None
    chunk = table.peek()
    for role, other in (roles[::-1], roles)[: 1 + are_users]:
        cells, others = (chunk[str(columns.roles[each])] for each in (role, other))
        is_stated = are_users and layout == "lists" and (role == "source" or not _has_marks(others))
        if is_stated and role == "source" and not _has_marks(cells):
            role, cells = other, others
        is_named = is_stated or plain(columns.title(role)) in plurals.split()
        mark = _find_mark(table.name, cells, others, is_named, are_users)
        if mark is not None or is_stated:
            table.chunks = _spread(table.chunks, str(columns.roles[role]), mark or ",", role)
            columns.reading.note(table.name, f"each {role} cell is a list")
            return role
    return None


def _has_marks(cells: pl.Series) -> bool:
    return cells.dtype.is_nested() or cells.cast(pl.String).str.contains(r"[,;|\[]").any()


def _find_mark(
    name: str, cells: pl.Series, others: pl.Series, is_named: bool, are_users: bool
) -> str | None:
    """What parts the ids in a cell, if the cells are lists."""
    if isinstance(cells.dtype, pl.List | pl.Array):
        return None if cells.dtype.inner.is_nested() else _BRACKETS
    if cells.dtype != pl.String or others.dtype.is_nested():
        return None
    if not cells.str.contains(r"[,;|\[{( ]").any():
        return None
    others = others.cast(pl.String)
    filled = cells.filter(~cells.str.contains(NO_VALUE))
    bracketed = filled.filter(filled.str.contains(_BRACKETED))
    if len(bracketed) and not others.str.contains(_BRACKETED).any():
        is_plain = bracketed.str.contains(r"""['",]|^\W+$|^\[\d+\]$""").any()
        if is_named or (is_plain and 2 * len(bracketed) >= len(filled)):
            return _BRACKETS
    if not (is_named or are_users):
        return None
    for mark in _MARKS:
        several = filled.filter(filled.str.contains(mark, literal=True))
        if not len(several) or (not is_named and others.str.contains(mark, literal=True).any()):
            continue
        lists = several.head(10_000).str.split(mark)
        parts = lists.explode().str.strip_chars().unique()
        known = parts.is_in(pl.concat([others, filled]).implode()).sum() / len(parts)
        are_numbers = all(each.str.contains(r"^\d*$").all() for each in (parts, others))
        has_thousands = several.str.contains(r"^\d{1,3}(?:[, ]\d{3})+$").all()
        # Among many plain rows, "2,3" is rather a slip than a list.
        is_common = 20 * len(several) >= len(filled)
        if mark == " " and not are_numbers:
            if known >= 0.5 and (is_named or is_common):
                return mark
        elif is_named or (is_common and (known >= 0.5 or (are_numbers and not has_thousands))):
            return mark
        elif is_common and (known > 0 or are_numbers or _may_be_handles(lists, parts)):
            raise InputError(f"{name}: has the cell {shown(several[0])}; {LISTS_OR_IDS}")
    return None


def _may_be_handles(lists: pl.Series, parts: pl.Series) -> bool:
    """Whether cells have any number of single words, unlike "Lee, Ann" or "Lee, Li and Co"."""
    return lists.list.len().n_unique() > 1 and not parts.str.contains(" ").any()


def _spread(
    chunks: Iterator[pl.DataFrame], column: str, mark: str, role: str
) -> Iterator[pl.DataFrame]:
    for chunk in filter(len, chunks):
        cells = chunk[column]
        if cells.dtype.is_nested():
            yield explode(chunk.with_columns(cells.cast(pl.List(pl.String))), column)
            continue
        cells = cells.cast(pl.String)
        cell = pl.when(~pl.col(column).str.contains(NO_VALUE)).then(pl.col(column))
        unquoted = cell.str.replace_all(_QUOTED, "")
        is_nested = unquoted.str.contains(r"^[\[{].*[\[{:(]" if mark == _BRACKETS else "$^.")
        fault: pl.Expr = pl.when(is_nested).then(
            pl.lit(f"{role} holds more than a plain list of ids")
        )
        if FAULT in chunk.columns:
            fault = pl.col(FAULT).fill_null(fault)
        items = _in_brackets(cell) if mark == _BRACKETS else cell.str.split(mark)
        item = pl.element().str.strip_chars()
        items = items.list.eval(item.filter(item != ""))
        chunk = chunk.with_columns(cells).with_columns(items.alias(column), fault.alias(FAULT))
        chunk = explode(chunk, column)
        yield chunk.with_columns(_unquoted(chunk[column])) if mark == _BRACKETS else chunk


def _in_brackets(cell: pl.Expr) -> pl.Expr:
    inner = cell.str.replace(r"^(?:set\(\)|character\(0\))$", "").str.replace(
        r"^(?:[\[{]|c\()(.*)[\]})]$", "${1}"
    )
    # NumPy puts no commas between numbers.
    spaced = pl.when(inner.str.contains(r"^[\d\s]+$")).then(inner.str.replace_all(r"\s+", ","))
    return spaced.otherwise(inner).str.extract_all(rf"{_QUOTED}|[^,\s][^,]*")


def _unquoted(items: pl.Series) -> pl.Series:
    texts = items.str.replace(r"""(?s)^(?:u?'(.*)'|"(.*)")$""", "${1}${2}")
    escaped = (items.str.contains("\\", literal=True) & (texts != items)).arg_true()
    if len(escaped):
        texts = texts.scatter(escaped, [_unescaped(item) for item in items.gather(escaped)])
    return texts


def _unescaped(item: str) -> str:
    try:
        with warnings.catch_warnings(action="ignore"):
            text = str(ast.literal_eval(item.replace("\\/", "/")))
        return text.encode("utf-16", "surrogatepass").decode("utf-16")  # JSON writes pairs.
    except (ValueError, SyntaxError):
        return item[1:-1]
