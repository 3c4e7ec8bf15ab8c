"""Times as seconds since 1970, from numbers or from dates in the usual spellings."""

from __future__ import annotations

import re
from datetime import UTC, datetime

from ....core.base.arrays import Floats
from ....core.base.errors import InputError
from ..base.lazy import pl
from ..base.reading import shown
from .rows import Rows

DAY_NUMBERS = (
    "times were read as seconds; if they are a spreadsheet's day numbers, "
    "format them as dates there"
)
_LAST_SECOND = 253_402_300_799
_CLOCK = r"[T ]\d\d:\d\d:[0-5]\d(?:\.\d{1,9})?"
_ISO_FORMS = {
    "": "%Y-%m-%d",
    _CLOCK + "Z?": "%Y-%m-%dT%H:%M:%S%.f",
    _CLOCK + r"[-+]\d\d:\d\d": "%Y-%m-%dT%H:%M:%S%.f%:z",
}
_DAY_AND_MONTH = r"^(\d{1,2})[-/.](\d{1,2})[-/.]\d{2}"


class TimeColumn:
    """Reads one column, chunk by chunk, and keeps to the order of day and month it has shown."""

    def __init__(self, order: str | None) -> None:
        self._order = order

    def parse_ties(self, rows: Rows) -> pl.Series:
        """The times of ties, with null for a tie that has none."""
        rows.excuse(rows.cells("time").is_null())
        seconds = rows.numbers("time") if rows.is_export else self.parse(rows)
        rows.reject(
            seconds.abs() > _LAST_SECOND, lambda row: f"time {seconds[row]:g} is past the year 9999"
        )
        return seconds

    def parse(self, rows: Rows) -> pl.Series:
        cells = rows.cells("time")
        if cells.dtype in (pl.Datetime, pl.Date):
            seconds = cells.dt.epoch("us") / 1e6
        else:
            seconds = self._from_text(rows, cells.cast(pl.String, strict=False))
        rows.reject(cells.is_null(), lambda _: "has no time")
        rows.reject(
            ~seconds.is_finite().fill_null(False),
            lambda row: f"time {shown(cells[row])} is neither a date nor a number",
        )
        return seconds.alias("time")

    def _from_text(self, rows: Rows, cells: pl.Series) -> pl.Series:
        is_day = cells.str.contains(r"^(?:19|20)\d\d[01]\d[0-3]\d(?:[0-2]\d[0-5]\d[0-5]\d)?$")
        if not is_day.all():
            values = cells.str.replace(",", ".").cast(pl.Float64, strict=False)
            if 2 * values.count() >= cells.count():
                return _in_seconds(values)
        known = _from_iso(cells)
        distinct = cells.filter(known.is_null()).drop_nulls().unique()
        if not len(distinct):
            return known
        self._order = self._order or self._find_order(rows, cells)
        seconds = pl.Series([self._date(text) for text in distinct], dtype=pl.Float64)
        return known.fill_null(
            cells.replace_strict(distinct, seconds, default=None, return_dtype=pl.Float64)
        )

    def _find_order(self, rows: Rows, cells: pl.Series) -> str | None:
        first, second = (cells.str.extract(_DAY_AND_MONTH, at).cast(pl.Int32) for at in (1, 2))
        if (first > 12).any() or cells.str.contains(r"^\d{1,2}\.\d{1,2}\.").any():
            return "dmy"
        if (second > 12).any():
            return "mdy"
        if len(doubts := (first != second).arg_true()):
            raise InputError(
                f"{rows.place(doubts[0])}: {shown(cells[doubts[0]])} may start with the day or "
                "the month; say which with --date-order dmy or --date-order mdy"
            )
        return None

    def _date(self, text: str) -> float | None:
        """A date without a zone is taken for UTC."""
        try:
            try:
                moment = datetime.fromisoformat(text)
            except ValueError:
                moment = self._other_spelling(text)
            return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
        except (ValueError, OverflowError):
            return None

    def _other_spelling(self, text: str) -> datetime:
        from dateutil.parser import parse

        text = re.sub("[年月]", "-", text).replace("日", " ")
        parts = re.match(_DAY_AND_MONTH, text)
        day_first = parts is not None and self._order == "dmy"
        moment = parse(text, dayfirst=day_first, default=datetime(1, 1, 1))
        # The parser fills in what is missing, and swaps day and month to make a date fit.
        if moment.year == 1 or (parts and moment.day != int(parts[1 if day_first else 2])):
            raise ValueError(text)
        return moment


def looks_like_days(times: Floats) -> bool:
    """Whether all lie where spreadsheets put the years 1990 to 2050."""
    return bool(((times > 32874) & (times < 54789)).all())


def _from_iso(cells: pl.Series) -> pl.Series:
    """The usual forms of ISO 8601, many times quicker than Python reads them. Null for the rest."""
    seconds = pl.Series(dtype=pl.Float64).clear(len(cells))
    for shape, form in _ISO_FORMS.items():
        if (fits := cells.str.contains(rf"^[1-9]\d{{3}}-\d\d-\d\d{shape}$")).any():
            texts = pl.select(pl.when(fits).then(cells)).to_series().str.replace(" ", "T")
            moments = texts.str.strip_suffix("Z").str.to_datetime(
                form, time_unit="us", strict=False
            )
            seconds = seconds.fill_null(moments.dt.epoch("us") / 1e6)
    return seconds


def _in_seconds(values: pl.Series) -> pl.Series:
    """Numbers that would be past the year 5000 count milli-, micro- or nanoseconds."""
    scale = pl.lit(1.0)
    for unit in (1e3, 1e6, 1e9):
        scale = pl.when(values.abs() >= 1e8 * unit).then(unit).otherwise(scale)
    return pl.select(pl.lit(values) / scale).to_series()
