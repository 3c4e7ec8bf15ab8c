"""Graphs as one JSON object: node-link in its many dialects, or each user's neighbours."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from ....core.base.errors import InputError
from ..base.reading import Reading
from ..base.table import Table
from .graphs import Graph

_Object = dict[str, Any]
_ENDS = (("source", "target"), ("from", "to"), ("src", "dst"), ("start", "end"), ("v", "w"))
_EDGES = ("edges", "links", "relationships", "adjacency")


def read_graph_object(name: str, data: _Object, reading: Reading) -> Table | None:
    """None if the object is no graph."""
    inner = _node_link(data)
    if inner is None:
        return _neighbours(name, data, reading)
    options = inner.get("options")
    is_undirected = inner.get("directed", data.get("directed")) is False or (
        isinstance(options, dict) and options.get("type") == "undirected"
    )
    graph = Graph(name, "node-link JSON", "edge", undirected=is_undirected)
    graph.links_by_position = graph.is_typed = True
    try:
        nodes: Any = inner.get("nodes", inner.get("vertices", []))
        if isinstance(nodes, dict):
            nodes = [{**values, "id": node} for node, values in nodes.items()]
        nodes = [_flat(node) if isinstance(node, dict) else {"id": node} for node in nodes]
        ids = [node.get("id", node.get("key", at)) for at, node in enumerate(nodes)]
        for node, values in zip(ids, nodes, strict=True):
            graph.add_node(
                node, {k: value for k, value in values.items() if k not in ("id", "key")}
            )
        for at, edge in enumerate(_edges(inner, ids), 1):
            ends = next((ends for ends in _ENDS if ends[0] in edge), _ENDS[0])
            source, target = (_id(edge.get(end)) for end in ends)
            graph.add_edge(source, target, edge, at, True if edge.get("undirected") else None)
    except (AttributeError, TypeError, ValueError):
        raise InputError(f"{name}: its nodes and edges must be arrays of objects") from None
    return graph.table(reading)


def _node_link(data: _Object) -> _Object | None:
    """The object that holds the nodes and the edges, which some tools wrap in another."""
    elements = data.get("elements")
    if isinstance(elements, list) and all(isinstance(item, dict) for item in elements):
        edges = [item for item in elements if "source" in _flat(item)]
        return {"nodes": [item for item in elements if "source" not in _flat(item)], "edges": edges}
    for inner in data, elements, data.get("graph"), data.get("data"):
        if isinstance(inner, dict) and any(
            isinstance(inner.get(key), list | dict) for key in ("nodes", *_EDGES)
        ):
            return inner
    return None


def _flat(item: _Object) -> _Object:
    """Cytoscape, Graphology and others keep the fields one level down."""
    for key in ("data", "attributes", "properties", "metadata"):
        if isinstance(inner := item.get(key), dict):
            item = {**inner, **item}
    return item


def _edges(inner: _Object, ids: list[Any]) -> Iterator[_Object]:
    key = next((key for key in _EDGES if key in inner), None)
    if key == "adjacency":
        seen = set()
        for node, neighbours in zip(ids, inner[key], strict=True):
            for edge in neighbours:  # An undirected edge is listed at both of its ends.
                if inner.get("directed") is not False or str(edge.get("id")) not in seen:
                    yield {**edge, "source": node, "target": edge.get("id")}
            seen.add(str(node))
        return
    for edge in inner.get(key or "", []):
        if isinstance(edge, list):
            yield dict(zip(("source", "target", "weight"), edge, strict=False))
        else:
            yield _flat(edge)


def _id(end: Any) -> Any:
    """A simulation in d3 replaces each end by its node."""
    return end.get("id", end.get("name", end.get("index"))) if isinstance(end, dict) else end


def _neighbours(name: str, data: _Object, reading: Reading) -> Table | None:
    """As in {"a": ["b", "c"]}, {"a": {"b": 0.5}} and {"a": {"b": {"weight": 0.5}}}."""
    if not data or not all(isinstance(value, list | dict) for value in data.values()):
        return None
    graph, at = Graph(name, "JSON adjacency lists", "edge"), 0
    for user, neighbours in data.items():
        graph.add_node(user, {})
        for neighbour in neighbours:
            value = neighbours[neighbour] if isinstance(neighbours, dict) else {}
            values = value if isinstance(value, dict) else {"weight": value}
            graph.add_edge(user, neighbour, values, at := at + 1)
    graph.lists_all_nodes = False
    return graph.table(reading)
