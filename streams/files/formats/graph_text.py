"""GML and Pajek."""

from __future__ import annotations

import io
import re

from ....core.base import limits
from ....core.base.errors import InputError
from ..base.reading import Reading, Tally, printable, shown
from ..base.table import Table
from .graphs import Graph, add_networkx

# Comments and pairs such as `Creator "yFiles"` may come first.
GML_START = re.compile(r'(?:\s*+(?:#[^\r\n]*+|\w++\s++(?:"[^"]*+"|[\d.]++)))*+\s*graph\s*\[(?=\s)')
# A few lines of prose may come first.
PAJEK_START = re.compile(
    r"(?i)\A(?:(?:%[^\r\n]*[\r\n]\s*)*\*(?:network|vertices)\b"
    r'|(?:[^"\r\n]*+[\r\n]++){1,60}?[ \t]*\*vertices[ \t]+\d+[\d \t]*[\r\n])'
)
_WORD = re.compile(r'"([^"]*)"|(\S+)')


def read_gml(name: str, text: str, reading: Reading) -> Table:
    import networkx

    text = re.sub("\r\n?", "\n", text).lstrip("\ufeff")
    if not re.search(r"\bmultigraph\s+1", text):  # Else the parser refuses a repeated edge.
        text = GML_START.sub(r"\g<0> multigraph 1 ", re.sub(r"\bmultigraph\s+0", "", text), count=1)
    try:
        parsed = networkx.parse_gml(text.split("\n"), label=None)
    except (
        networkx.NetworkXError,
        RecursionError,
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
    ) as error:
        raise InputError(f"{name}: is not valid GML: {printable(error)}") from None
    return add_networkx(Graph(name, "GML", "edge", prefers_labels=True), parsed).table(reading)


def read_pajek(name: str, text: str, reading: Reading) -> Table:
    """Parsed here, since networkx misreads files that mix arcs and edges or hold lists."""
    graph = Graph(name, "Pajek", "line", prefers_labels=True)
    with reading.tally(name) as tally:
        _read_sections(graph, text, tally)
    return graph.table(reading)


def _read_sections(graph: Graph, text: str, tally: Tally) -> None:
    name = graph.name
    section, layer, size, row, is_two_mode = "", None, 0, 0, False
    for line, content in enumerate(io.StringIO(text, newline=None), 1):
        words = [quoted or bare for quoted, bare in _WORD.findall(content)]
        if not words or content.lstrip().startswith("%"):
            continue
        if content.lstrip().startswith("*"):
            section, row = words[0].lower(), 0
            is_relation = words[1:2] and words[1].startswith(":")
            layer = " ".join(words[2:]) or words[1][1:] if is_relation else None
            if section == "*vertices" and not size:
                size, is_two_mode = _size(f"{name}, line {line}", words), len(words) > 2
                for node in range(1, size + 1):
                    graph.add_node(node, {})
            elif section in ("*partition", "*vector", "*vertices"):
                break
            continue
        if not size and section in ("", "*network"):
            continue
        tally.rows += 1
        numbers = {"*vertices": words[:1], "*arcs": words[:2], "*edges": words[:2], "*matrix": []}
        ends = numbers.get(section, words)
        strays = [end for end in ends if not (end.isdecimal() and 0 < int(end[:12]) <= size)]
        undirected = section.startswith("*edges")
        common = {} if layer is None else {"layer": layer}
        if strays:
            tally.add(f"line {line}", f"{shown(strays[0])} is no vertex from 1 to {size}")
        elif section == "*vertices":
            graph.add_node(int(words[0]), {"label": words[1] if words[1:] else words[0]})
        elif section in ("*arcs", "*edges"):
            weight = {"weight": words[2]} if words[2:] and not words[2].isalpha() else {}
            target = int(words[1]) if words[1:] else None
            graph.add_edge(int(words[0]), target, common | weight, line, undirected)
        elif section in ("*arcslist", "*edgeslist"):
            for word in words[1:]:
                graph.add_edge(int(words[0]), int(word), common, line, undirected)
        elif section == "*matrix" and len(words) == size > row and not is_two_mode:
            row += 1
            for column, word in enumerate(words, 1):
                if word.strip("0."):
                    graph.add_edge(row, column, common | {"weight": word}, line, False)
        else:
            raise InputError(f"{name}, line {line}: does not fit the section {shown(section)}")


def _size(place: str, words: list[str]) -> int:
    if not (words[1:] and words[1].isdecimal() and int(words[1][:12]) <= limits.UNNAMED_USERS):
        raise InputError(f"{place}: *Vertices needs a count, at most {limits.UNNAMED_USERS:,}")
    return int(words[1])
