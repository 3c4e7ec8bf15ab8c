"""Memberships, gathered by activity type over all files."""

from __future__ import annotations

from collections import Counter

import numpy as np

from ....core.base import limits
from ....core.base.arrays import Floats, Ints, with_room
from ....core.base.errors import InputError
from ....core.base.parsing import identifier
from ....core.model.dataset import Memberships
from ....core.model.events import DEFAULT
from ..base.lazy import pl
from ..base.reading import Reading, counted, shown
from ..base.schemas import ACTIVITIES, Schema
from ..base.table import Table
from ..tables.list_cells import spread_lists
from ..tables.numbering import Numbering
from ..tables.rows import Columns, Rows
from ..tables.times import DAY_NUMBERS, TimeColumn, looks_like_days
from .merging import find_repeats
from .sinks import ROWS_IN_MEMORY, TieSink


class MembershipReader:
    def __init__(
        self, users: Numbering, reading: Reading, lapses: bool, spill: TieSink | None
    ) -> None:
        """Times are read only where ties lapse, and from an export."""
        self._spill = spill
        self._rows = 0
        self.spilled: Counter[str] = Counter()
        """By type: the rows that went to `spill`, which then has all."""
        self._are_days: dict[str, bool] = {}
        self._lapses = lapses
        self._times: dict[str, list[Floats]] = {}
        self._users = users
        self._reading = reading
        self._types: dict[str, tuple[Numbering, list[Ints]]] = {}
        self.has_ratings = False

    def schema(self, plain: Schema) -> Schema:
        """The schema of activities or check-ins, with a time if that has a use."""
        return plain.with_time() if self._lapses or self._reading.is_export else plain

    def check_times(self, columns: Columns, schema: Schema) -> None:
        if self._lapses and columns.roles and "time" not in columns and not self._reading.is_export:
            self._reading.warn(
                columns.table.name,
                "has no times, so its memberships never lapse under --window; if a column holds "
                f"them, {schema.advice('time')}",
            )

    def declare(self, kind: str) -> None:
        if kind not in self._types:
            if len(self._types) == limits.ACTIVITY_TYPES:
                raise InputError(
                    f"{shown(kind)} would pass the limit of {limits.ACTIVITY_TYPES} activity "
                    "types; if that column names no types, use --activity-columns type=none",
                    "type",
                )
            self._types[identifier(kind, "type")] = (Numbering(), [np.empty((2, 0), np.int32)])

    def add(self, kind: str, rows: pl.DataFrame, role: str) -> None:
        """`rows` has the number of a user, an activity under `role`, and perhaps a time."""
        self.declare(kind)
        names, pairs = self._types[kind]
        pairs.append(np.stack([rows["user"].to_numpy(), names.numbers(rows[role])]))
        times = rows["time"].to_numpy() if "time" in rows else np.broadcast_to(np.nan, len(rows))
        self._times.setdefault(kind, []).append(times)
        self._rows += len(rows)
        if self._spill is not None and self._rows > ROWS_IN_MEMORY:
            self._hand_over(self._spill)

    def _hand_over(self, spill: TieSink) -> None:
        for kind, parts in self._times.items():
            pairs, times = self._types[kind][1], np.concatenate(parts)
            (users, joined), is_timed = np.concatenate(pairs, axis=1), not np.isnan(times).all()
            if is_timed:
                self._are_days[kind] = self._are_days.get(kind, True) and looks_like_days(times)
            spill.join(kind, users, joined, times if is_timed else None)
            self.spilled[kind] += len(users)
            del pairs[1:]
        self._times.clear()

    def read(self, table: Table, kind: str | None) -> Ints:
        """`kind` overrides a type column. Returns the users of all rows, however they are rated."""
        reading, least = self._reading, self._reading.inputs.min_rating
        columns = Columns(table, self.schema(ACTIVITIES).given(reading.inputs), reading)
        self.check_times(columns, ACTIVITIES)
        roles = ("user", "activity")
        has_lists = not reading.is_export and spread_lists(columns, roles, ACTIVITIES.plurals)
        times = TimeColumn(reading.inputs.date_order)
        if kind is not None and columns.roles.pop("type", None) is not None:
            reading.note(table.name, f"all rows get the type {shown(kind)}, whatever the file says")
        if "type" not in columns:
            self.declare(kind or DEFAULT)
        filters = least is not None and "rating" in columns
        self.has_ratings |= filters or not columns.roles
        named, count, low = np.zeros(0, np.bool_), 0, 0
        for chunk in filter(len, table.chunks):
            rows = Rows(columns, chunk)
            values = [rows.ids("user"), rows.ids("activity", required=not has_lists)]
            if "type" in columns:
                values.append(rows.ids("type", required=False).fill_null(DEFAULT))
            if filters:
                values.append(ratings := rows.numbers("rating"))
                rows.reject(ratings.is_null(), lambda _: "has no rating, which --min-rating needs")
            if "time" in columns:
                values.append(times.parse_ties(rows))
            good = rows.good(*values)
            users, count = self._users.numbers(good["user"]), count + len(good)
            named = with_room(named, self._users.count)
            named[users] = True
            good = good.with_columns(user=users).drop_nulls("activity")
            if "type" not in columns:
                good = good.with_columns(type=pl.lit(kind or DEFAULT))
            for (name,), group in good.group_by("type", maintain_order=True):
                kept = group.filter(pl.col("rating") >= least) if filters else group
                low += len(group) - len(kept)
                self.add(name, kept, "activity")
        told = counted(count, "row")
        if filters:
            told += f"; left out {low:,} rated below {least:g}"
        elif least is not None:
            told += "; has no ratings, so --min-rating keeps them all"
        reading.note(table.name, told)
        return np.flatnonzero(named).astype(np.int32)

    def finish(self) -> tuple[dict[str, Memberships], dict[str, Floats]]:
        """By type: the memberships, and the latest time of each if any has one."""
        activities, latest = {}, {}
        for kind, (names, pairs) in self._types.items():
            users, joined = np.concatenate(pairs, axis=1)
            repeats, first = find_repeats(users, joined)
            if not all(np.isnan(each).all() for each in self._times.get(kind, [])):
                times = np.concatenate(self._times[kind])
                np.fmax.at(times, first, times[repeats])
                latest[kind] = np.delete(times, repeats)
                self._are_days[kind] = looks_like_days(times)
            if self._are_days.get(kind) and self._lapses:
                self._reading.warn(f"activity type {shown(kind)}", DAY_NUMBERS)
            members = Memberships(
                np.delete(users, repeats), np.delete(joined, repeats), names.texts()
            )
            count = len(members.users) + self.spilled[kind]
            told = f"{counted(count, 'membership')} of {counted(names.count, 'activity')}"
            merged = f"; merged {counted(len(repeats), 'repeat')}" if len(repeats) else ""
            merged += ", before repeats are merged" * bool(self.spilled[kind])
            self._reading.note(f"activity type {shown(kind)}", told + merged)
            activities[kind] = members
        return activities, latest
