"""A network from files, or from the objects of other libraries."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from ....core.base.errors import InputError
from ....core.base.progress import Progress, silent
from ....core.model.settings import Settings
from ..base.inputs import Inputs, flag
from ..base.reading import Reading, printable, shown
from ..base.results import Loaded
from ..base.table import Table
from ..formats.frames import is_labelled_square, read_frame
from ..formats.graphs import Graph, add_networkx
from ..formats.matrices import read_sparse
from .builder import Builder, Source, Sources
from .sinks import TieSink

# The files that each option acts on.
_NEEDS = {
    "undirected": ("edges",),
    "reverse": ("edges",),
    "edge_columns": ("edges",),
    "first_row": ("edges",),
    "layout": ("edges",),
    "min_weight": ("edges",),
    "user_columns": ("users",),
    "activity_columns": ("activities",),
    "location_columns": ("locations",),
    "checkin_columns": ("checkins",),
    "keep_zero_locations": ("locations", "checkins", "edges"),
}


def load(
    inputs: Inputs, settings: Settings, progress: Progress = silent, spill: TieSink | None = None
) -> Loaded:
    """Read a network. Users are numbered by first appearance.

    Anything that cannot be read, or could be read in two ways, raises InputError.

    Millions of edges or of memberships go to `spill`, if it is given, and not into the dataset.
    """
    return _build(Sources(), settings, Reading(inputs, progress), spill)


def from_networkx(graph: Any, settings: Settings, inputs: Inputs | None = None) -> Loaded:
    """A node's user id is `str(node)`, and `labels` leads back from it.

    Edges may have `weight` and `layer` attributes, and nodes `lat` and `lon`. The nodes' other
    attributes become the users'.
    """
    if not hasattr(graph, "is_directed"):
        raise InputError(f"must be a networkx graph, not {type(graph).__name__}", "graph")
    reading = Reading(inputs or Inputs())
    labels: dict[str, Hashable] = {}
    for node in graph:
        if labels.setdefault(str(node), node) is not node:
            both = printable(f"{labels[str(node)]!r} and {node!r}")
            raise InputError(f"the nodes {both} would both be the user {shown(node)}", "graph")
    table = add_networkx(Graph("graph", "networkx", "edge"), graph).table(reading)
    loaded = _build(Sources(edges=[(None, table)]), settings, reading)
    loaded.labels = dict(zip(table.users, labels.values(), strict=True))
    return loaded


def from_scipy(
    matrix: Any,
    settings: Settings,
    inputs: Inputs | None = None,
    ids: Sequence[object] | None = None,
) -> Loaded:
    """An entry other than 0 is an edge from its row to its column. `ids` default to 0, 1, ..."""
    sources = Sources(edges=[(None, read_sparse(matrix, ids))])
    return _build(sources, settings, Reading(inputs or Inputs()))


def from_frames(
    settings: Settings,
    inputs: Inputs | None = None,
    *,
    edges: Any = None,
    activities: Any = None,
    locations: Any = None,
    checkins: Any = None,
    users: Any = None,
) -> Loaded:
    """Take pandas or Polars frames with the columns that files have.

    `edges` and `activities` may also map each layer or type to a frame.
    """

    def table(role: str, name: str, frame: Any) -> Table:
        may_be_matrix = role == "edges" and (inputs or Inputs()).layout in (None, "matrix")
        if may_be_matrix and is_labelled_square(frame):
            matrix = read_sparse(frame.fillna(0).to_numpy(float), list(frame.index))
            matrix.name, matrix.layout = name, "matrix"
            return matrix
        return read_frame(name, frame)

    def one(role: str, frame: Any) -> list[Source]:
        return [] if frame is None else [table(role, role, frame)]

    def named(role: str, frames: Any) -> list[tuple[str | None, Source]]:
        if isinstance(frames, Mapping) and all(hasattr(f, "columns") for f in frames.values()):
            return [(str(key), table(role, f"{role} {shown(key)}", frames[key])) for key in frames]
        return [(None, each) for each in one(role, frames)]

    sources = Sources(
        one("users", users),
        named("edges", edges),
        named("activities", activities),
        one("checkins", checkins),
        one("locations", locations),
    )
    return _build(sources, settings, Reading(inputs or Inputs()))


def _build(
    sources: Sources, settings: Settings, reading: Reading, spill: TieSink | None = None
) -> Loaded:
    inputs = reading.inputs
    sources.edges += inputs.edges
    sources.activities += inputs.activities
    for role in ("users", "checkins", "locations"):
        if (file := getattr(inputs, role)) is not None:
            getattr(sources, role).append(file)
    for option, roles in _NEEDS.items():
        value = getattr(inputs, option)
        is_given = value is not None if option == "min_weight" else bool(value)
        if is_given and not any(getattr(sources, role) for role in roles):
            raise InputError(f"has no effect without {flag(roles[0])}", flag(option))
    builder = Builder(settings, reading, spill)
    if inputs.folder is not None:
        builder.read_export(inputs.folder)
    builder.read(sources)
    return builder.finish()
