"""Users' attributes, from the other columns of a table of users or from the nodes of a graph.

No attribute stops a load: what passes a limit is left out, with a warning.
"""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple

import msgspec
import numpy as np

from ....core.base import limits
from ....core.base.arrays import Floats, Ints
from ....core.base.errors import InputError
from ....core.model.attributes import (
    LARGEST_NUMBER,
    MOST_ATTRIBUTES,
    TEXT_LENGTH,
    Attributes,
    Column,
    Label,
    Value,
    check_value,
)
from ..base.lazy import pl
from ..base.reading import Reading, counted, listed, printable, shown
from ..base.table import Table, text_column
from ..base.titles import untyped
from ..tables.numerals import NumberColumn
from ..tables.rows import NO_VALUE
from .lookalikes import find_lookalikes

# Postal codes, telephone numbers and long ids would be spoilt as numbers.
_CODE = r"^(?:0\d+|\+\d{7,}|-?\d{16,})$"
_MONEY = r"^(\p{Sc})\s*\d[\d.,\s]*$|^\d[\d.,\s]*(\p{Sc})$"
# Past this many different values, a column holds names or prose, and nobody filters by it.
_MOST_CATEGORIES = 1000
_NUMERAL = r"^[-+−]?[\d.,][\d.,'’\s]*(?:[eE][-+]?\d+)?%?$"


class _Part(NamedTuple):
    """What one table says of one attribute: a value in `column` for each of `users`."""

    users: Ints
    column: Column
    is_table: bool


class AttributeReader:
    """Where sources differ about a user, the last counts, but a table counts before a graph."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._parts: dict[str, list[_Part]] = {}

    def add_table(self, table: Table, users: Ints, cells: list[tuple[str, pl.Series]]) -> None:
        """`cells` holds columns by title, with a row for each of `users`."""
        typed = [(untyped(title), self._typed(table, title, column)) for title, column in cells]
        self._add(table, users, typed)

    def add_nodes(self, table: Table, users: Ints) -> None:
        """`users` are the numbers of `table.users`."""
        if table.has_typed_nodes:
            nodes = table.node_values.items()
            self._add(table, users, [(key, self._given(table, key, each)) for key, each in nodes])
        else:
            cells = [(key, text_column(each)) for key, each in table.node_values.items()]
            self.add_table(table, users, cells)

    def add_exported(
        self, table: Table, users: Ints, cells: list[pl.Series], kinds: dict[str, str]
    ) -> None:
        """An export states each attribute's name and kind, so nothing is guessed."""
        try:
            pairs = zip(kinds.items(), cells, strict=True)
            columns = [(name, _of_kind(kind, column)) for (name, kind), column in pairs]
        except (ValueError, msgspec.MsgspecError, pl.exceptions.PolarsError):
            raise InputError(
                f"{table.name}: its attributes are not those that network.json lists; to load a "
                "changed table of users, give it with --users"
            ) from None
        self._add(table, users, [*columns])

    def finish(self, count: int) -> Attributes:
        return Attributes({name: _joined(parts, count) for name, parts in self._parts.items()})

    def _add(self, table: Table, users: Ints, columns: list[tuple[str, Column | None]]) -> None:
        kinds: dict[str, str] = {}
        unnamed, surplus = [], []
        for name, column in columns:
            if column is None or not column.count:
                continue
            if name in kinds or not name or len(name) > limits.ID_LENGTH:
                unnamed.append(name)
            elif name not in self._parts and len(self._parts) == MOST_ATTRIBUTES:
                surplus.append(name)
            else:
                self._parts.setdefault(name, []).append(_Part(users, column, not table.is_graph))
                kinds[name] = column.kind
        if kinds:
            told = ", ".join(f"{shown(name)} ({kind})" for name, kind in kinds.items())
            self._reading.note(table.name, f"attributes {told}")
        for names, why in (
            (unnamed, f"whose names repeat or pass {limits.ID_LENGTH} characters"),
            (surplus, f"which would pass the limit of {MOST_ATTRIBUTES} attributes"),
        ):
            if names:
                self._reading.warn(table.name, f"left out {listed(names, 5)}, {why}")

    def _typed(self, table: Table, title: str, cells: pl.Series) -> Column | None:
        if cells.dtype == pl.Boolean:
            return _of_booleans(cells)
        if cells.dtype.is_numeric():
            numbers = cells.cast(pl.Float64).fill_nan(None)
            if not (numbers.abs() > (2**53 if cells.dtype.is_integer() else LARGEST_NUMBER)).any():
                return Column.of_numbers(numbers.to_numpy())
        if cells.dtype.is_nested() or cells.dtype in (pl.Object, pl.Duration, pl.Binary):
            self._tell_unfit(table, title, len(cells) - cells.null_count())
            return None
        texts = cells.cast(pl.String).replace("", None)
        is_long = texts.str.len_chars() > TEXT_LENGTH
        self._tell_unfit(table, title, int(is_long.sum()))
        texts = _without(texts, is_long)
        filled = _without(texts, texts.str.contains(NO_VALUE))
        lower = filled.str.to_lowercase()
        count = len(filled) - filled.null_count()
        if count and lower.is_in(["true", "false"]).all():
            return _of_booleans(lower == "true")
        symbols = filled.str.extract(_MONEY, 1).fill_null(filled.str.extract(_MONEY, 2))
        if symbols.drop_nulls().n_unique() == 1:  # Sums in several currencies stay text.
            filled = pl.select(
                pl.when(symbols.is_null())
                .then(filled)
                .otherwise(filled.str.replace(r"\s*\p{Sc}\s*", ""))
            ).to_series()
        is_code = filled.str.contains(_CODE).any()
        if is_code or not count or 2 * filled.str.contains(_NUMERAL).sum() <= count:
            self._tell_alike(table, title, texts)
            return _of_texts(texts)
        return self._numbers(table, title, filled)

    def _numbers(self, table: Table, title: str, texts: pl.Series) -> Column:
        reading = self._reading
        try:
            parser = NumberColumn(reading.inputs.decimal, table.delimiter, small=False)
            numbers = parser.parse(texts, lambda _: f"kept {shown(title)} as text")
        except InputError as error:
            reading.warn(table.name, str(error))
            return _of_texts(texts)
        numbers = _without(numbers, ~(numbers.abs() <= LARGEST_NUMBER))
        words = _without(texts, numbers.is_not_null())
        if len(odd := words.drop_nulls()):
            told = f"{shown(title)} holds numbers, and text in {counted(len(odd), 'row')}"
            reading.warn(table.name, f"{told}, such as {shown(odd[0])}")
        return _of_texts(words, numbers.to_numpy())

    def _given(self, table: Table, name: str, values: Sequence[Any]) -> Column:
        kept = [_as_value(value) for value in values]
        pairs = zip(values, kept, strict=True)
        is_scalar = (
            isinstance(old, str | Real) and old == old and new is None for old, new in pairs
        )
        self._tell_unfit(table, name, sum(is_scalar))
        return Column.of_values(kept)

    def _tell_alike(self, table: Table, title: str, texts: pl.Series) -> None:
        labels = texts.drop_nulls().unique(maintain_order=True)
        if len(labels) <= _MOST_CATEGORIES and len(alike := find_lookalikes(labels)):
            self._reading.warn(
                table.name,
                f"{shown(title)} has values that differ only in case, spacing or spelling of "
                f"characters, such as {listed(alike[:2])}; a filter matches them apart",
            )

    def _tell_unfit(self, table: Table, title: str, count: int) -> None:
        if count:
            self._reading.warn(
                table.name,
                f"left out {counted(count, 'value')} of {shown(title)}; an attribute is a number, "
                f"a boolean, or text of at most {TEXT_LENGTH} characters",
            )


def _as_value(value: Any) -> Value | None:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, int) and abs(value) > 2**53:
        value = printable(value)
    if not isinstance(value, str | int | float):
        return None
    try:
        check_value(value, "")
    except InputError:
        return None
    return value


def _without(cells: pl.Series, mask: pl.Series) -> pl.Series:
    return pl.select(pl.when(~mask).then(cells)).to_series()


def _of_booleans(cells: pl.Series) -> Column:
    return Column.of_codes(cells.cast(pl.Int32).fill_null(-1).to_numpy(), [False, True])


def _of_texts(texts: pl.Series, numbers: Floats | None = None) -> Column:
    codes = (texts.rank("dense").cast(pl.Int32) - 1).fill_null(-1).to_numpy()
    return Column(numbers, codes, texts.drop_nulls().unique().sort().to_list())


def _of_kind(kind: str, cells: pl.Series) -> Column:
    if kind == "number":
        return Column.of_numbers(cells.cast(pl.Float64).to_numpy())
    if kind == "text":
        return _of_texts(cells)
    decode = msgspec.json.Decoder(Value).decode
    return Column.of_values([None if cell is None else decode(cell) for cell in cells])


def _joined(parts: list[_Part], count: int) -> Column:
    numbers, codes = np.full(count, np.nan), np.full(count, -1, np.int32)
    labels: list[Label | None] = []
    for users, column, _ in sorted(parts, key=lambda part: part.is_table):
        rows = np.flatnonzero(column.present(len(users)))
        own = column.codes(len(users))[rows]
        numbers[users[rows]] = column.numbers(len(users))[rows]
        codes[users[rows]] = np.where(own < 0, -1, own + len(labels))
        labels += column.labels
    return Column(None if np.isnan(numbers).all() else numbers, codes if labels else None, labels)
