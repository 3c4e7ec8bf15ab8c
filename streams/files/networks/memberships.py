"""Memberships, gathered by activity type over all files."""

from __future__ import annotations

import numpy as np

from ....core.base import limits
from ....core.base.arrays import Ints
from ....core.base.errors import InputError
from ....core.base.parsing import identifier
from ....core.model.dataset import Memberships
from ....core.model.events import DEFAULT
from ..base.lazy import pl
from ..base.reading import Reading, counted, shown
from ..base.schemas import ACTIVITIES
from ..base.table import Table
from ..tables.numbering import Numbering
from ..tables.rows import Columns, Rows
from .merging import find_repeats


class MembershipReader:
    def __init__(self, users: Numbering, reading: Reading) -> None:
        self._users = users
        self._reading = reading
        self._types: dict[str, tuple[Numbering, list[Ints]]] = {}
        self.has_ratings = False

    def declare(self, kind: str) -> None:
        if kind not in self._types:
            if len(self._types) == limits.ACTIVITY_TYPES:
                raise InputError(
                    f"{shown(kind)} would pass the limit of {limits.ACTIVITY_TYPES} activity "
                    "types; if that column names no types, use --activity-columns type=none",
                    "type",
                )
            self._types[identifier(kind, "type")] = (Numbering(), [np.empty((2, 0), np.int32)])

    def add(self, kind: str, users: Ints, activities: pl.Series) -> None:
        self.declare(kind)
        names, pairs = self._types[kind]
        pairs.append(np.stack([users, names.numbers(activities)]))

    def read(self, table: Table, kind: str | None) -> Ints:
        """`kind` overrides a type column. Returns the user of every row, however it is rated."""
        reading, least = self._reading, self._reading.inputs.min_rating
        columns = Columns(table, ACTIVITIES.given(reading.inputs), reading)
        if kind is not None and columns.roles.pop("type", None) is not None:
            reading.note(table.name, f"all rows get the type {shown(kind)}, whatever the file says")
        if "type" not in columns:
            self.declare(kind or DEFAULT)
        filters = least is not None and "rating" in columns
        self.has_ratings |= filters or not columns.roles
        named, low = [np.empty(0, np.int32)], 0
        for chunk in filter(len, table.chunks):
            rows = Rows(columns, chunk)
            values = [rows.ids("user"), rows.ids("activity")]
            if "type" in columns:
                values.append(rows.ids("type", required=False).fill_null(DEFAULT))
            if filters:
                values.append(ratings := rows.numbers("rating"))
                rows.reject(ratings.is_null(), lambda _: "has no rating, which --min-rating needs")
            good = rows.good(*values)
            named.append(self._users.numbers(good["user"]))
            good = good.with_columns(user=named[-1])
            if "type" not in columns:
                good = good.with_columns(type=pl.lit(kind or DEFAULT))
            for (name,), group in good.group_by("type", maintain_order=True):
                kept = group.filter(pl.col("rating") >= least) if filters else group
                low += len(group) - len(kept)
                self.add(name, kept["user"].to_numpy(), kept["activity"])
        users = np.concatenate(named)
        told = counted(len(users), "row")
        if filters:
            told += f"; left out {low:,} rated below {least:g}"
        elif least is not None:
            told += "; has no ratings, so --min-rating keeps them all"
        reading.note(table.name, told)
        return users

    def finish(self) -> dict[str, Memberships]:
        activities = {}
        for kind, (names, pairs) in self._types.items():
            users, joined = np.concatenate(pairs, axis=1)
            repeats = find_repeats(users, joined).later
            members = Memberships(
                np.delete(users, repeats), np.delete(joined, repeats), names.texts()
            )
            told = (
                f"{counted(len(members.users), 'membership')} of {counted(names.count, 'activity')}"
            )
            merged = f"; merged {counted(len(repeats), 'repeat')}" if len(repeats) else ""
            self._reading.note(f"activity type {shown(kind)}", told + merged)
            activities[kind] = members
        return activities
