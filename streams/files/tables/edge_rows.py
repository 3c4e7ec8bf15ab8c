"""The rows of an edge table as arrays, before repeats are merged."""

from __future__ import annotations

from collections.abc import Iterator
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
from ..base.schemas import EDGES, FOLLOWERS, Schema
from ..base.table import LINE, Table
from ..base.titles import spellings
from ..text.unfolding import FOLDED, unfold_table
from .census import Census
from .contents import DIRECTIONS
from .doubts import check_edges
from .first_rows import FirstRow, check_lone_row
from .list_cells import spread_lists
from .numbering import Numbering
from .rows import Columns, Rows
from .times import DAY_NUMBERS, TimeColumn, looks_like_days
from .weights import WeightColumn

_ENDS = ("source", "target")


@dataclass
class EdgeRows:
    """Consecutive rows of one file. A column that holds one value throughout takes no memory."""

    name: str
    unit: str
    ends: Ints
    """A (source, target) pair for each row, already turned round if the user asked."""
    weights: Floats
    """NaN where the fitted model is to give one."""
    layers: Ints
    both_ways: Bools
    lines: Array
    times: Floats
    """NaN where there is none, or it was not read."""
    is_edge: Bools
    """False for a row that only names its users."""


class EdgeReader:
    """Reads edge tables that share their users and layers."""

    def __init__(self, users: Numbering, settings: Settings, reading: Reading, timed: bool) -> None:
        """A reader that is `timed` needs a time on every row. Others read times for a window."""
        self.layers: list[str] = []
        self.has_weights = False
        self.users = users
        self.settings = settings
        self.reading = reading
        self.timed = timed

    def adds_up(self, layer: str) -> bool:
        return not self.settings.rule(layer).direct

    def layer(self, name: str) -> int:
        """The number of a layer, which must have a probability rule."""
        if name not in self.layers:
            self.settings.rule(identifier(name, "layer"))
            if len(self.layers) == limits.LAYERS:
                raise InputError(
                    f"{shown(name)} would pass the limit of {limits.LAYERS} layers; if that column "
                    "names no layers, say so with --edge-columns layer=none",
                    "layer",
                )
            self.layers.append(name)
        return self.layers.index(name)

    def read(
        self, table: Table, layer: str | None, most_held: int | None = None
    ) -> Iterator[EdgeRows]:
        """The rows, with their users numbered. `layer` overrides a layer column.

        They come once the whole table has passed its checks, or past `most_held` rows as they are
        read; a later error then voids them.
        """
        reading = self.reading
        table = self._prepared(table)
        schema = EDGES.given(reading.inputs)
        first = FirstRow(table, self.users, reading)
        rows = _TableReader(self, table, schema, layer)
        census, held, flows = Census(), [], False
        for chunk in filter(len, table.chunks):
            held.append(rows.part(chunk))
            census.add(held[-1].ends)
            if not flows and most_held is not None and census.rows > most_held:
                flows = True
                if (edge := first.early_edge(census)) is not None:
                    held.insert(0, rows.part(edge))
                    census.put_first(held[0].ends)
                self.users.numbers(pl.Series(table.users, dtype=pl.String))
            while flows and held:
                yield self._numbered(held.pop(0))
        if (edge := first.final_edge(census)) is not None:
            held.insert(0, rows.part(edge))
            census.put_first(held[0].ends)
        check_edges(rows.columns, census, self.users, not schema.chosen.keys().isdisjoint(_ENDS))
        if reading.inputs.first_row is None and table.header is None:
            check_lone_row(table, census, reading)
        self.users.numbers(pl.Series(table.users, dtype=pl.String))
        self.has_weights |= "weight" in rows.columns or not census.rows
        rows.tell(census.rows)
        yield from map(self._numbered, held)

    def _numbered(self, part: EdgeRows) -> EdgeRows:
        ends = self.users.admit(part.ends.ravel()).reshape(-1, 2)
        part.ends = ends[:, ::-1] if self.reading.inputs.reverse else ends
        return part

    def check_options(self) -> None:
        """To be called once all tables are read."""
        if self.reading.inputs.min_weight is not None and not self.has_weights:
            advice = "no edge file has weights; if one does, " + EDGES.advice("weight")
            raise InputError(advice, "--min-weight")

    def _prepared(self, table: Table) -> Table:
        reading, layout = self.reading, self.reading.inputs.layout
        if table.bipartite:
            raise InputError(
                f"{table.name}: links two kinds of node, each with ids of its own; "
                "load it with --activities"
            )
        if table.undirected and reading.inputs.reverse:
            reading.warn(table.name, "declares itself undirected, so --reverse changes nothing")
        if layout in (None, "edges") or table.layout:
            return table
        if table.is_graph:
            reading.warn(table.name, f"is {table.form}, so --layout was not used for it")
            return table
        return unfold_table(table, layout, reading) if layout in FOLDED else table


class _TableReader:
    """Turns the chunks of one table into rows, and then says what it understood."""

    def __init__(self, reader: EdgeReader, table: Table, schema: Schema, layer: str | None) -> None:
        reading = reader.reading
        self._reader = reader
        self.columns = columns = Columns(table, schema, reading)
        if reader.timed and columns.roles and "time" not in columns:
            raise InputError(f"{table.name}: has no column of times; {schema.advice('time')}")
        if layer is not None and columns.roles.pop("layer", None) is not None:
            reading.note(
                table.name, f"all edges go to layer {shown(layer)}, whatever the file says"
            )
        self._layer = None if "layer" in columns else layer or DEFAULT
        if self._layer is not None:
            reader.layer(self._layer)
        listed = "target" if table.layout else spread_lists(columns, _ENDS, EDGES.plurals)
        # Among records such as posts, many answer nobody.
        self._has_records = (
            listed is None
            and schema.chosen.keys() >= {*_ENDS}
            and len(table.header or ()) > len(columns.roles)
            and not reading.inputs.skip_bad_rows
        )
        self._optional = _ENDS if self._has_records else (listed,)
        self._lapses = reader.settings.window_seconds is not None
        has_use = reader.timed or self._lapses or reading.is_export
        self._times = (
            TimeColumn(reading.inputs.date_order) if has_use and "time" in columns else None
        )
        self._weights = WeightColumn(columns, reader.settings)
        self._lone = self._undirected = self._timeless = 0
        self._layers: set[int] = set()
        self._may_be_days = True

    def part(self, chunk: pl.DataFrame) -> EdgeRows:
        reader, table, inputs = self._reader, self.columns.table, self._reader.reading.inputs
        good = self._checked(chunk)
        if "weight" in good.columns:
            edges = good.filter("is_edge") if "is_edge" in good.columns else good
            self._weights.count(edges["weight"], int(good["light"].sum()) if "light" in good else 0)
            good = good.with_columns(pl.col("weight").fill_null(1.0))
        if self._layer is None:
            names = good["layer"].unique(maintain_order=True).to_list()
            numbers = {name: reader.layer(name) for name in names}
            good = good.with_columns(pl.col("layer").replace_strict(numbers, return_dtype=pl.Int32))
        if inputs.undirected:
            good = good.drop("direction", strict=False)

        def column(role: str, otherwise: object) -> Array:
            if role in good.columns:
                return good[role].to_numpy()
            return np.broadcast_to(np.array(otherwise), len(good))

        layers = column("layer", 0 if self._layer is None else reader.layer(self._layer))
        weights = column("weight", 1.0)
        is_fitted = [reader.settings.rule(name).name == "learned" for name in reader.layers]
        if "weight" not in good.columns and any(is_fitted):
            weights = np.where(np.array(is_fitted)[layers], np.nan, 1.0)
        part = EdgeRows(
            table.where,
            table.unit,
            np.column_stack([reader.users.codes(good[end]) for end in _ENDS]),
            weights,
            layers,
            column("direction", table.undirected or inputs.undirected),
            good[LINE].to_numpy(),
            column("time", np.nan),
            column("is_edge", True),
        )
        self._layers.update(_distinct(layers).tolist())
        self._undirected += int(np.count_nonzero(part.both_ways))
        if self._times is not None:
            self._timeless += int(np.count_nonzero(np.isnan(part.times) & part.is_edge))
            self._may_be_days &= looks_like_days(part.times)
        return part

    def _checked(self, chunk: pl.DataFrame) -> pl.DataFrame:
        columns, table = self.columns, self.columns.table
        rows = Rows(columns, chunk)
        no_edge = None
        if not any(self._optional):
            sources, targets = map(rows.keys, _ENDS)
        else:
            sources, targets = (rows.ids(end, required=end not in self._optional) for end in _ENDS)
            rows.reject(sources.is_null() & targets.is_null(), lambda _: "has no source")
            rows.excuse(no_edge := sources.is_null() | targets.is_null())
            self._lone += int(no_edge.sum())
            sources, targets = sources.fill_null(targets), targets.fill_null(sources)
        values = [sources, targets]
        if self._layer is None:
            values.append(layers := rows.ids("layer", required=False).fill_null(DEFAULT))
        else:
            layers = pl.Series([self._layer])
        self._weights.count_signs(chunk)
        if "weight" in columns:
            weights, light = self._weights.parse(rows, layers)
            values.append(weights)
            if light is not None:
                values.append(light.alias("light"))
                no_edge = light if no_edge is None else no_edge | light
        if "direction" in columns:
            kinds = rows.texts("direction").str.to_lowercase()
            rows.reject(
                ~kinds.is_in(DIRECTIONS),
                lambda row: f"{shown(kinds[row])} is neither Directed nor Undirected",
            )
            values.append((kinds != "directed").fill_null(table.undirected))
        if self._times is not None:
            read = self._times.parse if self._reader.timed else self._times.parse_ties
            values.append(read(rows))
        if no_edge is not None:
            values.append((~no_edge).alias("is_edge"))
        return rows.good(*values)

    def tell(self, rows: int) -> None:
        reader, table, reading = self._reader, self.columns.table, self._reader.reading
        inputs = reading.inputs
        total, undirected = rows - self._lone, self._undirected
        if 0 < undirected < total:
            way = f"{undirected:,} of them undirected"
        elif undirected:
            way = "undirected" if inputs.undirected else "undirected, as it declares"
        else:
            way = "directed, reversed" if inputs.reverse else "directed"
        is_unfolded = any(self._optional) and not self._has_records
        reading.note(table.name, f"{counted(total, 'pair' if is_unfolded else 'row')}, {way}")
        if self._lone and self._has_records:
            told = f"found no edge in {counted(self._lone, 'row')} with only one of the two users"
            reading.warn(table.name, told)
        if not total:
            reading.warn(table.name, "holds no edges")
            return
        rules = {reader.settings.rule(reader.layers[layer]) for layer in self._layers}
        # Whether a replay's weights count is up to the service that gets them.
        self._weights.tell({rule for rule in rules if rule.direct or not reader.timed})
        self._tell_of_times()
        title = self.columns.title("target" if inputs.reverse else "source")
        if not undirected and not spellings(title).isdisjoint(FOLLOWERS.split()):
            reading.warn(
                table.name,
                f"influence now runs from {shown(title)}, though it usually runs to them; "
                f"{'drop' if inputs.reverse else 'add'} --reverse to turn the edges round",
            )

    def _tell_of_times(self) -> None:
        name, reading = self.columns.table.name, self._reader.reading
        if reading.is_export:
            return
        if self._times is None:
            if self._lapses:
                told = "has no times, so its edges never lapse under --window; if a column holds "
                reading.warn(name, told + "them, " + EDGES.advice("time"))
            return
        if timeless := self._timeless:
            reading.warn(name, f"has {counted(timeless, 'row')} without a time, which never lapse")
        if self._may_be_days:
            reading.warn(name, DAY_NUMBERS)


def _distinct(layers: Ints) -> Ints:
    return layers[:1] if layers.strides == (0,) else np.unique(layers)
