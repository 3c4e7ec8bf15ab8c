"""Nodes and edges with attributes, as graph formats and networkx hold them, made into a table."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from ....core.base import limits
from ....core.base.errors import InputError
from ..base.reading import Reading, counted, listed, shown
from ..base.schemas import EDGES, LOCATIONS
from ..base.table import Table, cell_text, text_chunk, text_column
from ..base.titles import names_weight, plain

# "x" and "y" are where a drawing puts a node.
_AXES = [[name for name in LOCATIONS.usual(axis) if len(name) > 1] for axis in ("lat", "lon")]
_MOST_KEYS = 1000


@dataclass
class Graph:
    name: str
    form: str
    unit: str
    undirected: bool = False
    prefers_labels: bool = False
    """Whether the format's ids are only positions, so that labels name the users if they can."""
    is_typed: bool = False
    """Whether values come with their types, and not as text."""
    links_by_position: bool = False
    """Whether a link may name a node by its place in the list."""
    lists_all_nodes: bool = True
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
        self._resolve_links(reading)
        users = self._users(reading)
        schema = EDGES.given(reading.inputs)
        keys = dict.fromkeys(key for _, _, attributes, _ in self._edges for key in attributes)
        known = {name for role in ("weight", "time", "layer") for name in schema.usual(role)}
        known |= {plain(choice) for choice in schema.chosen.values()}
        used = [key for key in keys if plain(str(key)) in known or names_weight(str(key))]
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
        table.node_values, table.has_typed_nodes = self._values(users, table.places), self.is_typed
        return table

    def _resolve_links(self, reading: Reading) -> None:
        """Links that name no node's id may name its label or its position."""
        ends = {end for edge in self._edges for end in edge[:2] if end is not None}
        unknown = ends - self._nodes.keys()
        if not (unknown and self._nodes and self.lists_all_nodes):
            return
        unlinked = self._nodes.keys() - ends
        if not unlinked or reading.inputs.layout == "edges":
            return
        for way, nodes in self._ways_to_name():
            if len(nodes) == len(self._nodes) and ends <= nodes.keys():
                reading.note(self.name, f"its links name the nodes by {way}")
                if way.startswith("position") or self._has_own_ids():
                    self._edges = [(nodes.get(e[0]), nodes.get(e[1]), *e[2:]) for e in self._edges]
                else:
                    self._nodes = {name: self._nodes[node] for name, node in nodes.items()}
                return
        told = (
            f"its links name {counted(len(unknown), 'user')} not among its nodes, such as "
            f"{shown(min(unknown))}, while no link names {counted(len(unlinked), 'node')}, such "
            f"as {shown(min(map(str, unlinked)))}"
        )
        if unknown == ends:
            raise InputError(f"{self.name}: {told}; if all are users, say so with --layout edges")
        reading.warn(self.name, told)

    def _ways_to_name(self) -> Iterator[tuple[str, dict[str | None, str | None]]]:
        for key in sorted(self._keys(), key=lambda key: key not in ("name", "label"))[:_MOST_KEYS]:
            if key in ("name", "label", "index", "key") or "id" in plain(str(key)):
                yield shown(key), {name: node for node, name in self._names(key).items()}
        for first in (0, 1) if self.links_by_position else ():
            yield f"position from {first}", {str(at): n for at, n in enumerate(self._nodes, first)}

    def _has_own_ids(self) -> bool:
        return not all(node == str(at) for at, node in enumerate(self._nodes))

    def _keys(self) -> list[Any]:
        return [*{key: None for values in self._nodes.values() for key in values}]

    def _values(self, users: dict[str | None, str], places: Table | None) -> dict[str, list[Any]]:
        """The nodes' attributes, but for those that are their ids or their places."""
        taken = (places.header or [])[1:] if places else []
        keys = [key for key in self._keys()[:_MOST_KEYS] if str(key) not in taken]
        columns = {str(key): [values.get(key) for values in self._nodes.values()] for key in keys}
        ids = [*users.values()]
        return {key: column for key, column in columns.items() if column != ids}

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
        keys = {plain(str(key)): key for key in self._keys()}
        axes = [next((keys[name] for name in names if name in keys), None) for names in _AXES]
        if None in axes:
            return None
        rows = [(users[node], *map(values.get, axes)) for node, values in self._nodes.items()]
        chunk = text_chunk(zip(*rows, strict=True), range(1, len(rows) + 1))
        header = ["user", *map(str, axes)]
        return Table(self.name, "nodes", header, iter([chunk]), "node")


def add_networkx(graph: Graph, source: Any) -> Graph:
    """Fill a graph from one of networkx."""
    graph.undirected, graph.is_typed = not source.is_directed(), True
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
