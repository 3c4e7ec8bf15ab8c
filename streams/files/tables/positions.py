"""The roles of columns without names, by their order and their content."""

import re
from collections.abc import Callable

from ....core.base.errors import InputError
from ..base.reading import Reading, counted, shown
from ..base.schemas import Schema
from ..base.table import LINE, Cells, Table
from ..base.titles import names_index
from ..text.layouts import ADJACENCY, is_bare_matrix
from ..text.splitting import SPACE
from .contents import (
    holds_dates,
    holds_directions,
    holds_labels,
    holds_numbers,
    holds_stamps,
    holds_times,
    share,
)
from .ends import find_ends, only_rises

MATRIX = "looks like an adjacency matrix; if it is one, say so with --layout matrix"
_OPENED = re.compile(r"\([^)]*")
_MOMENT = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:.*")
_FRACTION = re.compile(r"\D{0,2}\d*[.,]\d+\D{0,2}")
_MOST_UNNAMED_COLUMNS = 5


class _Unnamed:
    """Hands out the columns of a table without a header."""

    def __init__(self, sample: list[Cells], schema: Schema, roles: dict[str, int]) -> None:
        self.sample = sample
        self.passed_over: set[int] = set()
        self._open = {*schema.names} - {*schema.chosen}
        self._roles = roles

    def free(self, test: Callable[[Cells], bool] = any) -> list[int]:
        taken = {*self._roles.values(), *self.passed_over}
        return [at for at, c in enumerate(self.sample) if at not in taken and any(c) and test(c)]

    def take(self, role: str, candidates: list[int]) -> None:
        candidates = [at for at in candidates if at not in self._roles.values()]
        if candidates and role in self._open and role not in self._roles:
            self._roles[role] = candidates[0]


def by_position(
    table: Table, sample: list[Cells], schema: Schema, roles: dict[str, int], reading: Reading
) -> None:
    """Add to `roles`, which holds the user's own choices."""
    columns = _Unnamed(sample, schema, roles)
    if table.header and names_index(table.header[0]):
        columns.passed_over.add(0)
    has_places = "lat" in schema.required
    is_open = schema.is_edges and roles.keys().isdisjoint(schema.required)
    doubts = is_open and reading.inputs.layout is None
    if doubts and is_bare_matrix(
        [*map(list, zip(*(sample[at] for at in columns.free()), strict=True))]
    ):
        as_edges = "; if it is an edge list, with --layout edges" * (len(sample) <= 5)
        raise InputError(f"{table.name}: {MATRIX}{as_edges}")
    most = 1 if len(schema.required) == 1 else _MOST_UNNAMED_COLUMNS
    is_stated = has_places or roles or (schema.is_edges and reading.inputs.layout)
    if "op" in schema.required or (len(columns.free()) > most and not is_stated):
        raise InputError(
            f"{table.name}: has {counted(len(sample), 'column')} and no header, so it is not "
            f"clear what it holds; {schema.advice()}" + f"; {ADJACENCY}" * doubts
        )
    if doubts and (ends := find_ends(table, sample, columns.free(), reading)):
        roles["source"], roles["target"] = ends
    for role in schema.required[: 1 if has_places else None]:
        columns.take(role, columns.free(lambda cells: share(cells, _MOMENT) < 1))
    if has_places:
        _place_columns(columns)
    else:
        _tie_columns(table, columns, roles)
        if "target" in roles and not schema.chosen and (doubt := _doubt(table, sample, roles)):
            raise InputError(f"{table.name}: {doubt}")
    if missing := [role for role in schema.required if role not in roles]:
        line = table.take_first_row()[LINE][0]
        raise InputError(
            f"{table.name}, {table.unit} {line}: has no {' or '.join(missing)}; expected the "
            f"columns {', '.join(schema.required)}. If they are there, name the --delimiter"
        )
    is_guess = schema.is_edges and "time" in roles and not {"weight", "time"} & {*schema.chosen}
    is_last = is_guess and "weight" not in roles and roles["time"] > roles["source"]
    if is_last and holds_stamps(sample[roles["time"]]):
        number = roles["time"] + 1
        reading.note(
            table.name,
            f"column {number} looks like timestamps; if it holds weights, say so with "
            f"--edge-columns weight={number}",
        )


def _tie_columns(table: Table, columns: _Unnamed, roles: dict[str, int]) -> None:
    sample = columns.sample
    columns.take("time", columns.free(holds_times))
    if "source" in roles and "target" in roles:
        start, end = sorted((roles["source"], roles["target"]))
        leading = [at for at in columns.free() if at < start and only_rises(table, sample, at)]
        columns.take("time", [at for at in leading if len({*sample[at]}) < len(sample[at])])
        relations = [at for at in columns.free(holds_labels) if start < at < end]
        columns.passed_over.update(leading, relations)
    numeric = columns.free(lambda cells: holds_numbers(cells) and not holds_times(cells))
    columns.take("weight", numeric)
    columns.take("rating", numeric)
    columns.take("direction", columns.free(holds_directions))
    labels = columns.free(holds_labels)
    # Two columns of the same words describe the two users, not the edge.
    if len(labels) != 2 or {*sample[labels[0]]}.isdisjoint(filter(None, sample[labels[1]])):
        columns.take("layer", labels)


def _doubt(table: Table, sample: list[Cells], roles: dict[str, int]) -> str | None:
    """Why columns without names may not be the edge list that they pass for."""
    sources, targets = sample[roles["source"]], sample[roles["target"]]
    if share(sources, _OPENED) == 1:
        return f"has brackets around its rows, as in {shown(sources[0])}; remove them"
    words = [
        cells
        for at, cells in enumerate(sample)
        if at > roles["target"] and at not in roles.values() and any(cells)
        if not holds_numbers(cells)
    ]
    if words and table.delimiter == SPACE and not holds_numbers(sources):
        return (
            "has more words in a row than an edge needs; quote the ids that hold spaces, or "
            "choose with --edge-columns source=COLUMN,target=COLUMN"
        )
    layers = sample[roles["layer"]] if "layer" in roles else []
    if both := {*layers} & {*sources, *targets} - {None}:
        return (
            f"has the user {shown(min(map(str, both)))} in column {roles['layer'] + 1} too; "
            f"choose with --edge-columns source=COLUMN,target=COLUMN; {ADJACENCY}"
        )
    return None


def _place_columns(columns: _Unnamed) -> None:
    timeless = columns.free(lambda cells: not holds_times(cells))
    fractions = columns.free(lambda cells: share(cells, _FRACTION) > 0)
    numeric = columns.free(holds_numbers)
    pools = [[at for at in pool if at in timeless] for pool in (fractions, numeric, timeless)]
    axes = next((pool for pool in pools if len(pool) > 1), timeless)
    columns.take("lat", axes)
    columns.take("lon", axes)
    # Venue ids may look like timestamps, but then the times come before them.
    stamps = columns.free(holds_stamps)[0 if columns.free(holds_dates) else 1 :]
    columns.take("venue", timeless + stamps)
    columns.take("time", columns.free(holds_times))
