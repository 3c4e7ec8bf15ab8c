"""A timestamped edge file as a stream of events."""

from __future__ import annotations

import math
from collections import OrderedDict
from collections.abc import Iterator

import numpy as np

from ....core.base.errors import InputError
from ....core.base.progress import Progress, silent
from ....core.model.events import AddEdge, AddUser, Event, RemoveEdge
from ....core.model.settings import Settings
from ..base.inputs import Inputs, flag
from ..base.reading import Reading
from ..base.results import Replay
from ..base.schemas import EDGES
from ..formats.detection import open_table
from ..tables.edge_rows import EdgeReader, EdgeRows
from ..tables.numbering import Numbering
from .lookalikes import warn_of_lookalikes
from .merging import merge_layer

_Row = tuple[float, int, int, int, float, bool, bool]
_STEP = 2**14


def replay(
    inputs: Inputs, settings: Settings, window: float | None = None, progress: Progress = silent
) -> Replay:
    """The rows of `inputs.edges` as events, in time order.

    Without a window, the events build the network that `load` gives: a repeat sets the weight to
    the sum so far (under the rule `given`, to the same again), and a self-loop adds its user.
    With one, an edge is removed `window` seconds after its latest row, and its sum starts afresh.
    Edges within the window of the last row stay.
    """
    if window is not None and not 0 < window < math.inf:
        raise InputError(f"must be a time above 0, not {window}", "--window")
    for option in ("activities", "locations", "checkins", "users", "folder"):
        if getattr(inputs, option):
            raise InputError("has no times to replay; only edge files have", flag(option))
    reading = Reading(inputs, progress)
    users = Numbering()
    reader = EdgeReader(users, settings, reading, timed=True)
    parts: list[EdgeRows] = []
    for layer, file in inputs.edges:
        with open_table(file, EDGES, reading) as table:
            parts += reader.read(table, layer)
    reader.check_options()
    adds_up = [reader.adds_up(layer) for layer in reader.layers]
    for number, adds in enumerate(adds_up):  # So that nothing is sent from a file that cannot load.
        merge_layer(parts, number, adds, users, reading)
    ids = users.texts()
    warn_of_lookalikes(ids, reading)
    events = _events(_in_time_order(parts), ids, reader.layers, adds_up, window)
    return Replay(events, *reading.told())


def _in_time_order(parts: list[EdgeRows]) -> Iterator[_Row]:
    if not parts:
        return
    pieces = [(p.times, *p.ends.T, p.layers, p.weights, p.both_ways, p.is_edge) for p in parts]
    columns = [np.concatenate(column) for column in zip(*pieces, strict=True)]
    if (timeless := np.isnan(columns[0])).any():  # Rows that only name a user.
        columns[0][timeless] = 0 if timeless.all() else np.nanmin(columns[0])
    order = np.argsort(columns[0], kind="stable")
    for start in range(0, len(order), _STEP):
        rows = order[start : start + _STEP]
        yield from zip(*(column[rows].tolist() for column in columns), strict=True)


def _events(
    rows: Iterator[_Row],
    users: list[str],
    layers: list[str],
    adds_up: list[bool],
    window: float | None,
) -> Iterator[tuple[float, Event]]:
    # (source, target, layer) to (time of its latest row, weight), the longest unseen first.
    live: OrderedDict[tuple[int, int, int], tuple[float, float]] = OrderedDict()
    for time, first, second, layer, weight, both_ways, is_edge in rows:
        while window is not None and live:
            (source, target, old_layer), (seen, _) = next(iter(live.items()))
            if seen + window > time:
                break
            live.popitem(last=False)
            yield seen + window, RemoveEdge(users[source], users[target], layers[old_layer])
        if first == second or not is_edge:
            yield from ((time, AddUser(users[user])) for user in dict.fromkeys((first, second)))
            continue
        for source, target in [(first, second), (second, first)][: 1 + both_ways]:
            total = weight
            if (before := live.pop((source, target, layer), None)) is not None:
                total = before[1] + weight if adds_up[layer] else before[1]
            live[source, target, layer] = (time, total)
            given = None if math.isnan(total) else total
            yield time, AddEdge(users[source], users[target], layers[layer], given)
