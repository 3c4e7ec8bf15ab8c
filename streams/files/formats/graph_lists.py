"""Files that list nodes and then edges as rows: TGF, GDF, and Neo4j's export of both in one."""

from __future__ import annotations

import csv
import io
import re

from ....core.base.errors import InputError
from ..base.reading import Reading, printable
from ..base.table import FAULT, LINE, Table, cell_columns
from .graphs import Graph

GDF_START = re.compile(r'(?i)\A(?:[^"\r\n]*+[\r\n]++){0,20}?"?nodedef>')
_DIVIDER = re.compile(r"(?<=[\r\n])#[ \t]*(?=[\r\n]|\Z)")
_ENDS = ("_start", "_end")


def is_tgf(name: str, start: str) -> bool:
    """Whether a lone # parts nodes from edges, and is not a comment within an edge list."""
    divider = _DIVIDER.search(start)
    if divider is None or "#" in start[: divider.start()].lstrip()[:1]:
        return False
    nodes = [line.split(None, 1) for line in start[: divider.start()].splitlines() if line.strip()]
    if not nodes or name.lower().endswith(".tgf"):
        return bool(nodes)
    ids = {node[0] for node in nodes}
    edges = [line.split()[:2] for line in start[divider.end() :].splitlines() if line.strip()]
    labels = [node[1].split()[0] for node in nodes if node[1:]]
    return (
        len(ids) == len(nodes)
        and not any(label in ids or label.isdecimal() for label in labels)
        and bool(edges)
        and all(len(ends) == 2 and ids.issuperset(ends) for ends in edges)
    )


def read_tgf(name: str, text: str, reading: Reading) -> Table:
    graph = Graph(name, "TGF", "line", prefers_labels=True)
    in_edges = False
    for line, content in enumerate(io.StringIO(text.lstrip("\ufeff"), newline=None), 1):
        words = content.strip().split(None, 1 + in_edges)
        if words == ["#"]:
            in_edges = True
        elif words and in_edges:
            target = words[1] if words[1:] else None
            graph.add_edge(words[0], target, {"label": words[2]} if words[2:] else {}, line)
        elif words:
            graph.add_node(words[0], {"label": words[1]} if words[1:] else {})
    return graph.table(reading)


def read_gdf(name: str, text: str, reading: Reading) -> Table:
    """As GUESS defines it, an edge runs both ways unless its `directed` is true."""
    graph = Graph(name, "GDF", "line", undirected=True)
    titles: list[str] = []
    defaults: dict[str, str] = {}
    in_edges = False
    for line, content in enumerate(io.StringIO(text.lstrip("\ufeff"), newline=None), 1):
        if section := re.match(r'(?i)\s*"?(node|edge)def>', content):
            in_edges = section[1].lower() == "edge"
            declared = [part.split() or [""] for part in content[section.end() :].split(",")]
            titles = [words[0].strip("'\"") for words in declared]
            defaults = {
                title: words[-1].strip("'\"")
                for title, words in zip(titles, declared, strict=True)
                if len(words) > 2 and words[-2].lower() == "default"
            }
        elif titles and content.strip(", \t\n") and not content.startswith(("#", "```")):
            cells = _gdf_cells(content, f"{name}, line {line}")
            given = zip(titles[1 + in_edges :], cells[1 + in_edges :], strict=False)
            values = defaults | {title: cell for title, cell in given if cell}
            if in_edges:
                is_directed = values.get("directed", "").lower() in ("true", "1")
                graph.add_edge(cells[0], [*cells, None][1], values, line, not is_directed)
            else:
                graph.add_node(cells[0], values)
    return graph.table(reading)


def _gdf_cells(content: str, place: str) -> list[str]:
    quote = found[1] if (found := re.search(r"""(?:^|,)\s*(['"])""", content)) else '"'
    try:
        cells = next(csv.reader([content.strip()], quotechar=quote, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"{place}: is not valid GDF: {printable(error)}") from None
    return [cell.strip() for cell in cells]


def has_nodes_and_edges(table: Table) -> bool:
    return {"_id", *_ENDS} <= {*(table.header or ())}


def read_nodes_and_edges(table: Table, reading: Reading) -> Table:
    """A row is a node if it has an `_id`, and an edge if it has a `_start` or an `_end`."""
    graph = Graph(table.name, "Neo4j export", table.unit)
    with reading.tally(table.name) as tally:
        for chunk in table.chunks:
            faults = chunk[FAULT] if FAULT in chunk.columns else [None] * len(chunk)
            rows = zip(chunk[LINE], faults, cell_columns(chunk).iter_rows(), strict=True)
            for line, fault, cells in rows:
                pairs = zip(table.header or (), cells, strict=False)
                values = {title: cell for title, cell in pairs if cell is not None}
                tally.rows += 1
                if fault:
                    tally.add(f"{table.unit} {line}", fault)
                elif "_id" in values and values.keys().isdisjoint(_ENDS):
                    graph.add_node(values.pop("_id"), values)
                else:
                    graph.add_edge(values.get("_start"), values.get("_end"), values, line)
    return graph.table(reading)
