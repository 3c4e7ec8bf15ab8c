"""Numbers as people spell them: with a decimal comma, thousands marks or a percent sign."""

from __future__ import annotations

from collections.abc import Callable

from ....core.base.errors import InputError
from ..base.lazy import pl
from ..base.reading import shown

_LEAD = r"^[-+]?[1-9]\d{0,2}"


class NumberColumn:
    """Reads one column, chunk by chunk, and keeps to the decimal mark that it has shown."""

    def __init__(self, decimal: str | None, delimiter: str | None, small: bool) -> None:
        """`small` values, such as degrees and probabilities, cannot have thousands."""
        self._mark = {"point": ".", "comma": ",", None: None}[decimal]
        self._semicolons = delimiter == ";"
        self._small = small

    def parse(self, cells: pl.Series, place: Callable[[int], str]) -> pl.Series:
        """Floats, with null for what is no number."""
        if cells.dtype.is_numeric() or cells.dtype == pl.Boolean:
            return cells.cast(pl.Float64)
        values = cells.cast(pl.Float64, strict=False)
        if values.null_count() == cells.null_count():
            if self._small or not cells.str.contains(".", literal=True).any():
                return values
            if self._mark == "." or (self._mark is None and not self._semicolons):
                self._mark = "."
                return values
        text = (
            cells.str.normalize("NFKC")
            .str.strip_chars()
            .str.replace("−", "-")
            .str.strip_suffix("°")
        )
        scale = text.str.ends_with("%").cast(pl.Float64) * 99 + 1
        text = text.str.replace(r"\s*%$", "").str.replace_all(r"[\s'’](\d{3})", "${1}")
        if self._small:
            text = text.str.replace(",", ".")
        else:
            self._mark = self._mark or self._find_mark(text, place)
            mark = self._mark or "."
            other = "," if mark == "." else "."
            grouped = text.str.contains(rf"{_LEAD}(?:[{other}]\d{{3}})+(?:[{mark}]\d*)?$")
            text = pl.select(
                pl.when(grouped | ~text.str.contains(other, literal=True)).then(
                    text.str.replace_all(other, "", literal=True).str.replace(",", ".")
                )
            ).to_series()
        return text.cast(pl.Float64, strict=False) / scale

    def _find_mark(self, text: pl.Series, place: Callable[[int], str]) -> str | None:
        unclear = text.str.contains(rf"{_LEAD}[.,]\d{{3}}$").fill_null(False)
        clear = text.filter(~unclear)
        points, commas = (
            clear.str.contains(
                rf"^[-+]?[\d{other}]*[{mark}]\d+(?:[eE].*)?$|{_LEAD}(?:[{other}]\d{{3}}){{2,}}$"
            ).sum()
            for mark, other in (".,", ",.")
        )
        if points or commas:
            return "." if points >= commas else ","
        usual, unusual = ",." if self._semicolons else ".,"
        doubts = (unclear & text.str.contains(unusual, literal=True)).arg_true()
        if len(doubts):
            raise InputError(
                f"{place(doubts[0])}: {shown(text[doubts[0]])} may have a decimal or a thousands "
                "mark; name the decimal mark with --decimal point or --decimal comma"
            )
        return usual if unclear.any() else None
