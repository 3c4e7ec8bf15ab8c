"""A log of who adopted what and when, from tables of actions or from check-ins."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ....core.base.arrays import Floats, Ints
from ....core.base.errors import InputError
from ....core.base.progress import Progress, silent
from ....core.learning.log import Actions
from ..base.inputs import ColumnChoice, Inputs
from ..base.lazy import pl
from ..base.reading import Reading, counted, listed, shown
from ..base.schemas import ACTIVITIES, CHECKINS, EDGES, Schema
from ..base.table import Cells, Table
from ..base.titles import spellings
from ..formats.detection import open_table
from ..formats.frames import read_frame
from ..tables.contents import holds_times
from ..tables.numbering import Numbering
from ..tables.rows import Columns, Rows
from ..tables.times import TimeColumn, looks_like_days

_TIME = EDGES.names["time"] + " when step day eventtime adoptedat purchasedat checkintime utctime"
# Time is not among the required columns, lest a spare one, of ratings say, be taken for it.
ACTIONS = Schema(
    "action_columns",
    ("user", "item"),
    {
        "user": ACTIVITIES.names["user"] + " buyer adopter",
        "item": f"activity {ACTIVITIES.names['activity']} sku app url link hashtag cascade action "
        f"artist {CHECKINS.names['venue']}",
        "time": _TIME,
    },
)
_TIMED_CHECKINS = replace(CHECKINS, names={**CHECKINS.names, "time": _TIME})
_NUMBER = re.compile(r"-?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?")
_COORDINATE = re.compile(r"-?\d{1,3}\.\d{3,}")
_FEW_KNOWN = 0.25


@dataclass(frozen=True, kw_only=True)
class LogInputs(Inputs):
    """The ways to read a log."""

    action_columns: ColumnChoice | None = None
    """Columns by name or number, as in "user=1,item=sku,time=4"."""


class ReadLog(NamedTuple):
    actions: Actions
    notes: list[str]
    warnings: list[str]


def read_actions(
    sources: Sequence[Any],
    users: Sequence[str],
    inputs: LogInputs,
    progress: Progress = silent,
    checkins: bool = False,
) -> ReadLog:
    """Read files or frames as one log, for a network of these `users`.

    With `checkins` they are check-ins, whose venues are the items.
    """
    reader = _Reader(users, Reading(inputs, progress))
    as_checkins = checkins and inputs.action_columns is None
    schema = _TIMED_CHECKINS if as_checkins else ACTIONS
    for source in sources:
        if not isinstance(source, str | os.PathLike):
            source = read_frame("checkins" if checkins else "actions", source)
        with open_table(source, schema, reader.reading) as table:
            reader.read(table, schema.given(inputs), "venue" if as_checkins else "item")
    return ReadLog(reader.finish(), *reader.reading.told())


class _Reader:
    def __init__(self, users: Sequence[str], reading: Reading) -> None:
        self.reading = reading
        self._known = users
        self._users, self._items = Numbering(), Numbering()
        self._users.numbers(pl.Series(users, dtype=pl.String))
        self._names: list[str] = []
        self._parts: list[tuple[Ints, Ints, Floats]] = []

    def read(self, table: Table, schema: Schema, item: str) -> None:
        reading, count = self.reading, 0
        self._names.append(table.name)
        if table.is_graph:
            raise InputError(f"{table.name}: is a graph, not a log of user, item and time")
        if sample := table.sample():
            columns = Columns(table, _with_time(table, sample, schema, reading), reading)
            _check_roles(columns, sample, schema, item)
            times = TimeColumn(reading.inputs.date_order)
            for chunk in filter(len, table.chunks):
                rows = Rows(columns, chunk)
                items = rows.ids(item, required=item != "venue")
                good = rows.good(rows.ids("user"), items, times.parse(rows)).drop_nulls(item)
                numbers = self._users.numbers(good["user"]), self._items.numbers(good[item])
                self._parts.append((*numbers, good["time"].to_numpy()))
                count += len(good)
        reading.note(table.name, counted(count, "row"))

    def finish(self) -> Actions:
        name = ", ".join(self._names)
        if not any(len(users) for users, _, _ in self._parts):
            skipped = "".join(f"; {warning}" for warning in self.reading.told()[1])
            raise InputError(f"{name}: the log is empty, so there is nothing to learn{skipped}")
        users, items, times = (np.concatenate(column) for column in zip(*self._parts, strict=True))
        self._parts.clear()
        unknown = users >= len(self._known)
        if unknown.any():
            self._tell_unknown(name, int(np.count_nonzero(unknown)), len(users))
            users[unknown] = -1
        if looks_like_days(times):
            self.reading.warn(name, "took its times for seconds; if they are days, so are windows")
        return Actions(users, items, times, self._items.texts())

    def _tell_unknown(self, name: str, unknown: int, rows: int) -> None:
        strangers = self._users.texts()[len(self._known) :]
        doubt = (
            f"do the log and the network use the same ids? It has {listed(strangers, 3)}, and the "
            f"network has {listed(self._known[:4], 3) or 'no users'}"
        )
        if unknown == rows:
            raise InputError(f"{name}: none of its users is in the network; {doubt}")
        told = (
            f"left out {counted(unknown, 'row')} of {counted(len(strangers), 'user')} "
            "not in the network"
        )
        if rows - unknown < _FEW_KNOWN * rows:
            self.reading.warn(name, f"{told}; {doubt}")
        else:
            self.reading.note(name, told)


def _with_time(table: Table, sample: list[Cells], schema: Schema, reading: Reading) -> Schema:
    """The schema with the column of times chosen, where no name says which it is."""
    header = table.header
    usual = {*schema.usual("time")}
    if "time" in schema.chosen or any(spellings(name) & usual for name in header or []):
        return schema
    free = [
        at
        for at, cells in enumerate(sample)
        if any(cells)
        and str(at + 1) not in schema.chosen.values()
        and not (header and schema.knows(header[at]))
    ]
    timed = [at for at in free if holds_times(sample[at])]
    if header is None:
        # Long ids look like timestamps, and the ids come first.
        ids = 1 if "lat" in schema.required else len({"user", "item"} - {*schema.chosen})
        later = free[ids:]
        is_plain = "lat" not in schema.required and len(later) == 1
        if {*timed} & {*later}:
            timed = [at for at in timed if at in later][:1]
        elif is_plain and _mostly(sample[later[0]], _NUMBER):
            if any(_mostly(sample[at], _NUMBER) for at in timed):
                raise InputError(
                    f"{table.name}: column {timed[0] + 1} or {later[0] + 1} could be the time; "
                    + ACTIONS.advice("time")
                )
            if not timed:
                timed = later
                _warn_of_ratings(table.name, later[0], sample[later[0]], reading)
        elif not later:
            timed = []
    if len(timed) != 1:
        return schema
    return replace(schema, chosen={**schema.chosen, "time": str(timed[0] + 1)})


def _warn_of_ratings(name: str, column: int, cells: Cells, reading: Reading) -> None:
    values = [float(cell.replace(",", ".")) for cell in cells if cell and _NUMBER.fullmatch(cell)]
    if all(0 < value <= 10 for value in values):
        reading.warn(
            name,
            f"took column {column + 1} for steps of time; if it holds ratings, the log has no "
            "times and the fit means nothing",
        )


def _check_roles(columns: Columns, sample: list[Cells], schema: Schema, item: str) -> None:
    name = columns.table.name
    if "time" not in columns:
        raise InputError(
            f"{name}: has no times, and without them nothing says who followed whom. If a column "
            f"holds them, {ACTIONS.advice('user', 'item', 'time')}"
        )
    if item not in columns:
        raise InputError(f"{name}: names no venues to serve as items; {CHECKINS.advice('venue')}")
    cells = sample[columns.roles[item]]
    if item not in schema.chosen and _mostly(cells, _COORDINATE):
        raise InputError(
            f"{name}: the item {shown(cells[0])} looks like a coordinate; pass check-ins as "
            f"--checkins, or {ACTIONS.advice('item')}"
        )


def _mostly(cells: Cells, pattern: re.Pattern[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return 2 * sum(pattern.fullmatch(cell) is not None for cell in filled) > len(filled)
