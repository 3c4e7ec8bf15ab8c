"""The rows of an edge table as arrays, before repeats are merged."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....core.base import limits
from ....core.base.arrays import Array, Bools, Floats, Ints
from ....core.base.errors import InputError
from ....core.base.parsing import identifier
from ....core.model.events import DEFAULT
from ....core.model.settings import Settings
from ..base.lazy import pl
from ..base.reading import Reading, counted, shown
from ..base.schemas import EDGES, FOLLOWERS, spellings
from ..base.table import LINE, Table
from .columns import DIRECTIONS
from .first_rows import are_counts, stated_counts, warn_of_lone_words
from .numbering import Numbering
from .rows import Columns, Rows
from .times import TimeColumn, looks_like_days


@dataclass
class EdgeRows:
    """Consecutive rows of one file. A column that holds one value throughout takes no memory."""

    name: str
    unit: str
    ends: Ints
    """A (source, target) pair for each row, already turned round if the user asked."""
    weights: Floats
    layers: Ints
    both_ways: Bools
    lines: Array
    times: Floats


class EdgeReader:
    """Reads edge tables that share their users and layers."""

    def __init__(self, users: Numbering, settings: Settings, reading: Reading, timed: bool) -> None:
        self.layers: list[str] = []
        self._users = users
        self._settings = settings
        self._reading = reading
        self._timed = timed
        self._unweighted = 0

    def adds_up(self, layer: str) -> bool:
        return self._settings.rule(layer).name != "given"

    def layer(self, name: str) -> int:
        """The number of a layer, which must have a probability rule."""
        if name not in self.layers:
            self._settings.rule(identifier(name, "layer"))
            if len(self.layers) == limits.LAYERS:
                raise InputError(
                    f"{shown(name)} would pass the limit of {limits.LAYERS} layers; if that column "
                    "names no layers, say so with --edge-columns layer=none",
                    "layer",
                )
            self.layers.append(name)
        return self.layers.index(name)

    def read(self, table: Table, layer: str | None) -> list[EdgeRows]:
        """`layer` overrides a layer column. Users get their numbers here."""
        reading = self._reading
        if table.bipartite:
            raise InputError(
                f"{table.name}: links two kinds of node, each with ids of its own; "
                "load it with --activities"
            )
        if table.undirected and reading.inputs.reverse:
            reading.warn(table.name, "declares itself undirected, so --reverse changes nothing")
        schema = EDGES.given(reading.inputs)
        width = len(table.sample())
        counts = stated_counts(table, reading)
        first = table.take_first_row() if counts and table.sample()[0][1:] else None
        columns = Columns(table, schema, reading)
        if self._timed and columns.roles and "time" not in columns:
            raise InputError(f"{table.name}: has no column of times; {schema.advice('time')}")
        if layer is not None and columns.roles.pop("layer", None) is not None:
            reading.note(
                table.name, f"all edges go to layer {shown(layer)}, whatever the file says"
            )
        if "layer" not in columns:
            self.layer(layer := layer or DEFAULT)
        self._unweighted = 0
        times = TimeColumn(reading.inputs.date_order)
        parts = [self._part(columns, chunk, layer, times) for chunk in table.chunks if len(chunk)]
        if counts and first is not None:
            ends = [part.ends.ravel() for part in parts]
            if are_counts(table, counts, width, ends, self._users, reading):
                reading.note(table.name, "the first row counts users and edges")
            else:
                parts.insert(0, self._part(columns, first, layer, times))
        self._users.numbers(pl.Series(table.users, dtype=pl.String))
        for part in parts:
            part.ends = self._users.admit(part.ends.ravel()).reshape(-1, 2)
            if reading.inputs.reverse:
                part.ends = part.ends[:, ::-1]
        self._tell(columns, parts)
        if reading.inputs.first_row is None and table.header is None:
            warn_of_lone_words(table, [part.ends for part in parts], reading)
        return parts

    def _part(
        self, columns: Columns, chunk: pl.DataFrame, layer: str | None, times: TimeColumn
    ) -> EdgeRows:
        rows, table = Rows(columns, chunk), columns.table
        values = [rows.ids("source"), rows.ids("target")]
        if layer is None:
            values.append(layers := rows.ids("layer", required=False).fill_null(DEFAULT))
        else:
            layers = pl.Series([layer])
        if "weight" in columns:
            values.append(self._weights(rows, layers))
        if "direction" in columns:
            kinds = rows.texts("direction").str.to_lowercase()
            rows.reject(
                ~kinds.is_in(DIRECTIONS),
                lambda row: f"{shown(kinds[row])} is neither Directed nor Undirected",
            )
            values.append((kinds != "directed").fill_null(table.undirected))
        if self._timed:
            values.append(times.parse(rows))
        good = rows.good(*values)
        if "weight" in columns:
            self._unweighted += good["weight"].null_count()
            good = good.with_columns(pl.col("weight").fill_null(1.0))

        def column(role: str, otherwise: object) -> Array:
            if role in good.columns:
                return good[role].to_numpy()
            return np.broadcast_to(np.array(otherwise), len(good))

        if layer is None:
            names = good["layer"].unique(maintain_order=True).to_list()
            numbers = {name: self.layer(name) for name in names}
            good = good.with_columns(pl.col("layer").replace_strict(numbers, return_dtype=pl.Int32))
        if self._reading.inputs.undirected:
            good = good.drop("direction", strict=False)
        return EdgeRows(
            table.name,
            table.unit,
            np.column_stack([self._users.codes(good[end]) for end in ("source", "target")]),
            column("weight", 1.0),
            column("layer", 0 if layer is None else self.layer(layer)),
            column("direction", table.undirected or self._reading.inputs.undirected),
            good[LINE].to_numpy(),
            column("time", 0.0),
        )

    def _weights(self, rows: Rows, layers: pl.Series) -> pl.Series:
        # A layer without a rule is refused later, unless its rows turn out to be bad anyway.
        given = [name for name in layers.unique()[: 4 * limits.LAYERS] if self._is_given(name)]
        is_given = layers.is_in(given)
        weights = rows.numbers("weight", small=is_given.all())
        rows.reject(
            is_given & weights.is_null(), lambda _: "has no weight, which the rule 'given' needs"
        )
        rows.reject(
            is_given & ((weights < 0) | (weights > 1)),
            lambda row: f"weight {weights[row]:g} must be from 0 to 1 under the rule 'given'",
        )
        rows.reject(
            (weights < 0) | (weights > limits.WEIGHT),
            lambda row: (
                f"weight {weights[row]:g} must be from 0 to {limits.WEIGHT:g}; to ignore the "
                "column, use --edge-columns weight=none"
            ),
        )
        return weights

    def _is_given(self, layer: str) -> bool:
        try:
            return not self.adds_up(layer)
        except InputError:
            return False

    def _tell(self, columns: Columns, parts: list[EdgeRows]) -> None:
        table, reading, inputs = columns.table, self._reading, self._reading.inputs
        total = sum(len(part.ends) for part in parts)
        undirected = sum(int(np.count_nonzero(part.both_ways)) for part in parts)
        if 0 < undirected < total:
            way = f"{undirected:,} of them undirected"
        elif undirected:
            way = "undirected" if inputs.undirected else "undirected, as it declares"
        else:
            way = "directed, reversed" if inputs.reverse else "directed"
        reading.note(table.name, f"{counted(total, 'row')}, {way}")
        if not total:
            reading.warn(table.name, "holds no edges")
            return
        if self._unweighted:
            tell = reading.note if table.is_graph else reading.warn
            tell(table.name, f"{counted(self._unweighted, 'row')} without a weight got 1")
        if self._timed and all(looks_like_days(part.times) for part in parts):
            reading.warn(
                table.name,
                "times were read as seconds; if they are a spreadsheet's day numbers, "
                "format them as dates there",
            )
        if "weight" not in columns:
            used = {int(layer) for part in parts for layer in _distinct(part.layers)}
            rules = {self._settings.rule(self.layers[layer]).name for layer in used}
            if "given" in rules:
                reading.warn(
                    table.name,
                    "has no weights, so under the rule 'given' every edge has probability 1; "
                    "if a column holds them, " + EDGES.advice("weight"),
                )
        title = columns.title("target" if inputs.reverse else "source")
        if not undirected and not spellings(title).isdisjoint(FOLLOWERS.split()):
            reading.warn(
                table.name,
                f"influence now runs from {shown(title)}, though it usually runs to them; "
                f"{'drop' if inputs.reverse else 'add'} --reverse to turn the edges round",
            )


def _distinct(layers: Ints) -> Ints:
    return layers[:1] if layers.strides == (0,) else np.unique(layers)
