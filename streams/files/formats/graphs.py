"""Nodes and edges with attributes, as graph formats and networkx hold them, made into a table."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ....core.base import limits
from ....core.base.errors import InputError
from ..base.reading import Reading, listed, shown
from ..base.schemas import EDGES, LOCATIONS, plain
from ..base.table import Table, cell_text, text_chunk, text_column

# "x" and "y" are where a drawing puts a node.
_AXES = [[name for name in LOCATIONS.usual(axis) if len(name) > 1] for axis in ("lat", "lon")]


@dataclass
class Graph:
    name: str
    form: str
    unit: str
    undirected: bool = False
    prefers_labels: bool = False
    """Whether the format's ids are only positions, so that labels name the users if they can."""
    _nodes: dict[str | None, Mapping[Any, Any]] = field(default_factory=dict)
    _edges: list[tuple[str | None, str | None, Mapping[Any, Any], bool | None]] = field(
        default_factory=list
    )
    _lines: list[int] = field(default_factory=list)

    def add_node(self, node: object, attributes: Mapping[Any, Any]) -> None:
        self._nodes[cell_text(node)] = attributes

    def add_edge(
        self,
        source: object,
        target: object,
        attributes: Mapping[Any, Any],
        line: int,
        undirected: bool | None = None,
    ) -> None:
        both_ways = self.undirected if undirected is None else undirected
        self._edges.append((cell_text(source), cell_text(target), attributes, both_ways))
        self._lines.append(line)

    def table(self, reading: Reading) -> Table:
        users = self._users(reading)
        schema = EDGES.given(reading.inputs)
        keys = dict.fromkeys(key for _, _, attributes, _ in self._edges for key in attributes)
        known = {name for role in ("weight", "time", "layer") for name in schema.usual(role)}
        known |= {plain(choice) for choice in schema.chosen.values()}
        used = [key for key in keys if plain(str(key)) in known]
        rows = [
            (
                users.get(source, source),
                users.get(target, target),
                "undirected" if both_ways else "directed",
                *(attributes.get(key) for key in used),
            )
            for source, target, attributes, both_ways in self._edges
        ]
        header = ["source", "target", "direction", *map(str, used)]
        chunks = iter([text_chunk(zip(*rows, strict=True), self._lines)])
        table = Table(self.name, self.form, header, chunks, self.unit, is_graph=True)
        table.users, table.places = text_column(list(users.values())), self._places(users)
        return table

    def _users(self, reading: Reading) -> dict[str | None, str]:
        """The user id of each node."""
        wanted, reading.saw_nodes = reading.inputs.node_ids, True
        attribute = wanted or ("label" if self.prefers_labels else "id")
        names = self._names(attribute)
        fault = _fault(names)
        if fault and wanted is None and attribute != "id":
            if any(names.values()):
                reading.note(self.name, f"users are named by node id, since by label {fault}")
            names = self._names(attribute := "id")
            fault = _fault(names)
        elif wanted is None and attribute == "id":
            labels = self._names("label")
            if labels != names and not _fault(labels):
                reading.note(self.name, "users are named by node id; --node-ids label uses labels")
        if fault:
            raise InputError(f"{self.name}: {shown(attribute)} cannot name the users: {fault}")
        return {node: name for node, name in names.items() if name}

    def _names(self, attribute: str) -> dict[str | None, str | None]:
        if attribute == "id":
            return {node: node for node in self._nodes}
        return {node: cell_text(values.get(attribute)) for node, values in self._nodes.items()}

    def _places(self, users: dict[str | None, str]) -> Table | None:
        keys = {plain(str(key)): key for key in {k: 0 for v in self._nodes.values() for k in v}}
        axes = [next((keys[name] for name in names if name in keys), None) for names in _AXES]
        if None in axes:
            return None
        rows = [(users[node], *map(values.get, axes)) for node, values in self._nodes.items()]
        chunk = text_chunk(zip(*rows, strict=True), range(1, len(rows) + 1))
        header = ["user", *map(str, axes)]
        return Table(self.name, "nodes", header, iter([chunk]), "node")


def add_networkx(graph: Graph, source: Any) -> Graph:
    """Fill a graph from one of networkx."""
    graph.undirected = not source.is_directed()
    for node, attributes in source.nodes(data=True):
        graph.add_node(str(node), attributes)
    for at, (start, end, attributes) in enumerate(source.edges(data=True), 1):
        graph.add_edge(str(start), str(end), attributes, at)
    return graph


def _fault(names: dict[str | None, str | None]) -> str | None:
    for node, name in names.items():
        if not name or len(name) > limits.ID_LENGTH:
            return f"node {shown(node)} has none, or one over {limits.ID_LENGTH} characters long"
    repeated = [name for name, count in Counter(names.values()).items() if count > 1]
    return f"several nodes have {listed(repeated, 3)}" if repeated else None
