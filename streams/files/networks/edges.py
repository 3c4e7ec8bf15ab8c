"""The rows of all edge tables, gathered into layers: in memory, or on disk if they are many."""

from __future__ import annotations

import numpy as np

from ....core.base.arrays import Bools, with_room
from ....core.model.dataset import Dataset, Edges
from ....core.model.settings import Settings
from ..base.reading import Reading, counted, shown
from ..base.table import Table
from ..tables.edge_rows import EdgeReader, EdgeRows
from ..tables.numbering import Numbering
from .merging import directed, fill_from_fit, merge_layer
from .sinks import ROWS_IN_MEMORY, TieSink


class EdgeGatherer:
    """Fills the layers of `dataset`. Where edges went to `spill`, the layers stay empty."""

    def __init__(
        self,
        dataset: Dataset,
        users: Numbering,
        settings: Settings,
        reading: Reading,
        spill: TieSink | None,
    ) -> None:
        self.reader = EdgeReader(users, settings, reading, timed=False)
        self._dataset = dataset
        self._spill = spill
        self._parts: list[EdgeRows] = []
        self._rows = 0
        self._spilled: dict[str, int] = {}
        self._linked: Bools = np.zeros(0, np.bool_)

    def read(self, table: Table, layer: str | None) -> None:
        for part in self.reader.read(table, layer, None if self._spill is None else ROWS_IN_MEMORY):
            self._parts.append(part)
            self._rows += len(part.ends)
            if self._spill is not None and self._rows > ROWS_IN_MEMORY:
                self._hand_over(self._spill)

    def linked(self) -> Bools:
        """By user, whether any row names them."""
        self._mark(self._parts)
        return self._linked[: self.reader.users.count]

    def finish(self) -> int:
        """Returns the number of directed edges; of those that were spilled, before merging."""
        reader = self.reader
        reader.check_options()
        for number, layer in enumerate(reader.layers):
            if self._spilled:
                none = np.empty(0, np.int32)
                self._dataset.layers[layer] = Edges(none, none, np.empty(0))
                told = counted(self._spilled.get(layer, 0), "directed edge")
                reader.reading.note(f"layer {shown(layer)}", f"{told}, before repeats are merged")
            else:
                reader.reading.progress("merging edges", number, len(reader.layers))
                self._merge(number, layer)
        self._parts.clear()
        merged = sum(len(edges.sources) for edges in self._dataset.layers.values())
        return merged + sum(self._spilled.values())

    def _mark(self, parts: list[EdgeRows]) -> None:
        self._linked = with_room(self._linked, self.reader.users.count)
        for part in parts:
            self._linked[part.ends] = True

    def _hand_over(self, spill: TieSink) -> None:
        self._mark(self._parts)
        for part in self._parts:
            for number, layer in enumerate(self.reader.layers):
                edges, times, self_loops = directed(part, number)
                fill_from_fit(edges, self._dataset.fit, layer)
                spill.add(layer, *edges, times)
                self._dataset.self_loops += self_loops
                self._spilled[layer] = self._spilled.get(layer, 0) + len(edges.sources)
        self._parts.clear()

    def _merge(self, number: int, layer: str) -> None:
        reader, dataset = self.reader, self._dataset
        adds_up, reading, settings = reader.adds_up(layer), reader.reading, reader.settings
        edges, self_loops, repeats, times = merge_layer(
            self._parts, number, adds_up, reader.users, reading, settings.window_seconds
        )
        dataset.layers[layer] = edges
        dataset.self_loops += self_loops
        if times is not None:
            dataset.edge_times[layer] = times
        told = [counted(len(edges.sources), "directed edge")]
        if not adds_up and (fitted := fill_from_fit(edges, dataset.fit, layer)):
            told.append(f"{fitted:,} got the fitted model's probability")
        if repeats:
            told.append(f"merged {counted(repeats, 'repeat')}" + ", adding weights" * adds_up)
        if self_loops:
            told.append(f"dropped {counted(self_loops, 'self-loop')}")
        is_doubled = reading.inputs.undirected and repeats == len(edges.sources) > 0
        if is_doubled and settings.rule(layer).name == "trials":
            reading.warn(
                f"layer {shown(layer)}",
                "each pair came twice on average; if the file lists both directions, "
                "--undirected doubles every weight",
            )
        reading.note(f"layer {shown(layer)}", "; ".join(told))
