"""Locations, from a table of them or from check-ins."""

from __future__ import annotations

import numpy as np

from ....core.base.arrays import Ints
from ....core.base.errors import InputError
from ....core.base.parsing import check_place
from ....core.model.dataset import Locations
from ..base.lazy import pl
from ..base.reading import Reading, counted
from ..base.schemas import CHECKINS, LOCATIONS, Schema
from ..base.table import LINE, Table
from ..tables.numbering import Numbering
from ..tables.rows import Columns, Rows
from ..tables.times import TimeColumn
from .memberships import MembershipReader


class PlaceReader:
    """A user's place comes from the last table that gives one."""

    def __init__(self, users: Numbering, reading: Reading) -> None:
        self._users = users
        self._reading = reading
        self._places = [_no_rows()]

    def read_locations(self, table: Table, schema: Schema, keep_zero: bool) -> Ints:
        """Returns the user of every row."""
        rows = self._rows(Columns(table, schema, self._reading))
        known = self._known(table, rows, keep_zero)
        places = known.unique("user", keep="last", maintain_order=True)
        if len(known) > len(places) and (moves := len(known.unique()) - len(places)):
            self._reading.warn(
                table.name,
                f"gives some users several places; kept the last of each and dropped {moves:,}. "
                "With --checkins, each gets their most frequent place",
            )
        self._places.append(places)
        return rows["user"].to_numpy()

    def read_checkins(self, table: Table, memberships: MembershipReader, kind: str) -> Ints:
        """Of places visited equally often, the one listed first wins."""
        inputs = self._reading.inputs
        columns = Columns(table, memberships.schema(CHECKINS).given(inputs), self._reading)
        memberships.check_times(columns, CHECKINS)
        rows = self._rows(columns)
        known = self._known(table, rows, inputs.keep_zero_locations)
        place = pl.struct("lat", "lon")
        if "venue" in rows.columns:
            memberships.add(kind, rows.drop_nulls("venue"), "venue")
            # A venue's coordinates vary from one visit to the next.
            unnamed = pl.col("venue").is_null()
            place = pl.struct("venue", *(pl.when(unnamed).then(axis) for axis in ("lat", "lon")))
        elif len(rows):
            self._reading.warn(table.name, "names no venues, so it gives places and no memberships")
        ranked = known.with_columns(visits=pl.len().over("user", place)).filter(
            pl.col("visits") == pl.col("visits").max().over("user")
        )
        homes = ranked.unique("user", keep="first", maintain_order=True)
        self._places.append(homes.select("user", "lat", "lon"))
        return rows["user"].to_numpy()

    def finish(self) -> Locations:
        places = pl.concat(self._places).unique("user", keep="last", maintain_order=True)
        users, lats, lons = (column.to_numpy(writable=True) for column in places)
        return Locations(users, lats, lons)

    def _rows(self, columns: Columns) -> pl.DataFrame:
        times = TimeColumn(self._reading.inputs.date_order)
        frames = [
            self._checked(columns, chunk, times) for chunk in filter(len, columns.table.chunks)
        ]
        return pl.concat(frames) if frames else _no_rows()

    def _checked(self, columns: Columns, chunk: pl.DataFrame, times: TimeColumn) -> pl.DataFrame:
        rows = Rows(columns, chunk)
        users = rows.ids("user")
        lats, lons = (rows.numbers(axis, small=True, blanks=True) for axis in ("lat", "lon"))
        rows.reject(lats.is_null() != lons.is_null(), lambda _: "has only one of lat and lon")
        rows.reject(
            (lats.abs() > 90) | (lons.abs() > 180),
            lambda row: _off_the_globe(lats[row] or 0, lons[row] or 0, "venue" in columns),
        )
        venues = [rows.ids("venue", required=False)] if "venue" in columns else []
        moments = [times.parse_ties(rows)] if "time" in columns else []
        good = rows.good(users, lats, lons, *venues, *moments).drop(LINE)
        return good.with_columns(user=self._users.numbers(good["user"]))

    def _known(self, table: Table, rows: pl.DataFrame, keep_zero: bool) -> pl.DataFrame:
        given = rows.drop_nulls("lat")
        known = given if keep_zero else given.filter((pl.col("lat") != 0) | (pl.col("lon") != 0))
        told = counted(len(rows), "row")
        if len(rows) > len(given):
            told += f"; {len(rows) - len(given):,} without a place"
        if len(given) > len(known):
            told += (
                f"; dropped {counted(len(given) - len(known), 'location')} at 0,0 as unknown "
                "(--keep-zero-locations keeps such)"
            )
        self._reading.note(table.name, told)
        return known


def _no_rows() -> pl.DataFrame:
    return pl.DataFrame({"user": np.empty(0, np.int32), "lat": np.empty(0), "lon": np.empty(0)})


def _off_the_globe(lat: float, lon: float, is_checkin: bool) -> str:
    try:
        check_place(lat, lon)
    except InputError as error:
        advice = (CHECKINS if is_checkin else LOCATIONS).advice("lat", "lon")
        return error.reason + (f" If so, {advice}" if error.reason.endswith("?") else "")
    raise AssertionError("the place is on the globe")
