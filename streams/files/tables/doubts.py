"""Checking the edges that were built, since the first rows of a file can mislead."""

from __future__ import annotations

import re

import numpy as np

from ....core.base import limits
from ....core.base.errors import InputError
from ..base.lazy import pl
from ..base.reading import counted, listed, shown
from ..base.schemas import ACTIVITIES
from ..base.titles import plain, spellings
from .census import Census
from .list_cells import LISTS_OR_IDS
from .numbering import Numbering
from .rows import Columns

_MANY_ROWS = 20
_CATEGORIES = {"true", "false", "yes", "no", "male", "female", "m", "f", "y", "n", "other", "na"}


def check_edges(columns: Columns, census: Census, users: Numbering, is_chosen: bool) -> None:
    """`is_chosen` says that the user named the columns of the ends."""
    table = columns.table
    if table.is_graph or columns.reading.inputs.layout == "edges" or not census.rows:
        return
    if not is_chosen:
        _check_kinds(columns)
    if not users.has_words:
        return
    sources, targets = census.sources, census.targets
    source_ids, target_ids, one_sided = (
        users.texts_of(np.flatnonzero(mask).astype(np.int32))
        for mask in (sources, targets, sources ^ targets)
    )
    if columns.reading.inputs.layout is None:
        _check_lists(table.name, one_sided, source_ids, target_ids)
    is_named = plain(columns.title("target")) in ("target", "dst", "to")
    if not (is_chosen or is_named or (sources & targets).any()):
        _check_few_targets(columns, census.rows, len(source_ids), target_ids)


def _check_lists(name: str, ids: pl.Series, sources: pl.Series, targets: pl.Series) -> None:
    """An id on one side only, which is made of other users' ids, or has a list's brackets."""
    listlike = r"""^\[(?:['"].*|\d+,.*)?\]$"""
    found = ids.filter(ids.str.contains(listlike))
    if sources.str.contains(listlike).any() and targets.str.contains(listlike).any():
        return
    marked = ids.filter(ids.str.contains("[,;|]"))
    if not len(found) and len(marked):
        everyone = pl.concat([sources, targets]).implode()
        parts = marked.str.extract_all(r"[^,;|\s][^,;|]*")
        known = parts.list.eval(pl.element().str.strip_chars().is_in(everyone))
        found = marked.filter(known.list.all() & (parts.list.len() > 1))
    if len(found):
        raise InputError(f"{name}: has the cell {shown(found[0])}; {LISTS_OR_IDS}")


def _check_few_targets(columns: Columns, rows: int, sources: int, targets: pl.Series) -> None:
    """One row for each user, with one of a few words, is a table of users."""
    if sources < rows or not 1 < len(targets) <= min(limits.LAYERS, rows / 2):
        return
    told = (
        f"its {counted(rows, 'row')} lead only to {listed(targets.sort(), 4)}, which lead to "
        "nobody; a table of users loads with --users, and one of groups with --activities"
    )
    name = columns.table.name
    if {*map(plain, targets)} <= _CATEGORIES:
        raise InputError(f"{name}: {told}. If these are edges, say so with --layout edges")
    if rows >= _MANY_ROWS:
        columns.reading.warn(name, told)


def _check_kinds(columns: Columns) -> None:
    """User 7 and film 7 would be one node."""
    titles = columns.title("source"), columns.title("target")
    entities = {found[1] for title in titles if (found := re.fullmatch(r"(\w+)\.id", title))}
    are = [
        [not spellings(title).isdisjoint(ACTIVITIES.usual(role)) for title in titles]
        for role in ("user", "activity")
    ]
    if len(entities) == 2 or (are[0] == [True, False] and are[1] == [False, True]):
        columns.reading.warn(
            columns.table.name,
            f"{listed(titles)} seem to be two kinds of thing, and both were taken for users; "
            "if users belong to the other kind, load the file with --activities",
        )
