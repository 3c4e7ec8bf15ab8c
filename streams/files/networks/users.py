"""Tables with a row for each user: attributes, own activity weights and fitted factors."""

from __future__ import annotations

import msgspec
import numpy as np

from ....core.base.arrays import Ints
from ....core.base.errors import InputError
from ....core.base.parsing import parse
from ....core.model.attributes import LARGEST_NUMBER
from ....core.model.events import AddUser
from ....core.model.fit import Fit
from ..base.lazy import pl
from ..base.reading import Reading, Tally, counted, printable, shown
from ..base.schemas import FACTORS, LOCATIONS, USERS
from ..base.table import LINE, Table
from ..base.titles import are_default, names_index, plain
from ..tables.numbering import Numbering
from ..tables.rows import Columns, Rows
from .attributes import AttributeReader


class UserReader:
    def __init__(self, users: Numbering, reading: Reading) -> None:
        self._users = users
        self._reading = reading
        self.attributes = AttributeReader(reading)
        self.own_weights: dict[int, tuple[str, dict[str, float]]] = {}
        """By user: the place that gave them, and the weights."""

    def read(self, table: Table, kinds: dict[str, str] | None = None) -> Ints | None:
        """Returns the user of every row, if the table has attributes. An export gives `kinds`."""
        reading = self._reading
        columns = Columns(table, USERS.given(reading.inputs), reading)
        titles = {
            str(at): title
            for at, title in enumerate(
                [] if are_default(table.header or []) else table.header or []
            )
            if columns.roles and at not in columns.roles.values() and not names_index(title)
        }
        self._users.numbers(pl.Series(table.users, dtype=pl.String))
        frames = [self._rows(columns, chunk, [*titles]) for chunk in table.chunks if len(chunk)]
        reading.note(table.name, counted(len(table.users) + sum(map(len, frames)), "row"))
        if not frames or not (titles or kinds):
            return None
        rows = pl.concat(frames, how="vertical_relaxed")
        users: Ints = rows["number"].to_numpy()
        if kinds is not None:
            self.attributes.add_exported(table, users, [rows[at] for at in titles], kinds)
            return None
        self.attributes.add_table(table, users, [(titles[at], rows[at]) for at in titles])
        if repeats := len(users) - rows["number"].n_unique():
            told = f"repeats a user in {counted(repeats, 'row')}; the last value of each counts"
            reading.warn(table.name, told)
        named = {*map(plain, titles.values())}
        has_places = all(named & {*LOCATIONS.usual(axis)} - {*"xy"} for axis in ("lat", "lon"))
        if has_places and reading.inputs.locations is None:
            reading.note(table.name, "has coordinates; for regions, give it with --locations too")
        return users

    def read_factors(self, table: Table, fit: Fit) -> None:
        columns = Columns(table, FACTORS, self._reading)
        frames = []
        for chunk in filter(len, table.chunks):
            rows = Rows(columns, chunk)
            factors = [rows.numbers(role) for role in FACTORS.required[1:]]
            rows.reject(
                ~(
                    factors[0].is_between(0, LARGEST_NUMBER)
                    & factors[1].is_between(0, LARGEST_NUMBER)
                ),
                lambda _: f"factors must be from 0 to {LARGEST_NUMBER:g}",
            )
            frames.append(rows.good(rows.ids("user"), *factors))
        if frames:
            good = pl.concat(frames)
            users = self._users.numbers(good["user"])
            fit.influence, fit.susceptibility = np.full((2, self._users.count), np.nan)
            fit.influence[users] = good["influence"].to_numpy()
            fit.susceptibility[users] = good["susceptibility"].to_numpy()

    def _rows(self, columns: Columns, chunk: pl.DataFrame, others: list[str]) -> pl.DataFrame:
        rows, table = Rows(columns, chunk), columns.table
        own = [rows.texts("activity_weights")] if "activity_weights" in columns else []
        cells = [
            chunk[at] if at in chunk.columns else pl.Series(at, [None] * len(chunk))
            for at in others
        ]
        good = rows.good(rows.ids("user"), *own, *cells)
        good = good.with_columns(number=self._users.numbers(good["user"]))
        if own:
            given = good.select("user", "activity_weights", LINE, "number").drop_nulls()
            with self._reading.tally(table.where) as tally:
                tally.rows = len(good)
                for user, text, line, number in given.iter_rows():
                    place = f"{table.unit} {line}"
                    if weights := _own_weights(user, text, place, tally):
                        self.own_weights[number] = (f"{table.where}, {place}", weights)
        return good.select("number", *others)


def _own_weights(user: str, text: str, place: str, tally: Tally) -> dict[str, float] | None:
    try:
        event = {"user": user, "activity_weights": msgspec.json.decode(text)}
        return parse(event, AddUser).activity_weights
    except (msgspec.MsgspecError, RecursionError):
        tally.add(place, f'activity_weights {shown(text)} is not JSON such as {{"club": 0.3}}')
    except InputError as error:
        tally.add(place, printable(error))
    return None
