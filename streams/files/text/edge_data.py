"""The edge lists of networkx, whose rows end in a dictionary: "a b {'weight': 3}"."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import chain

from ..base.lazy import pl
from ..base.reading import Reading
from ..base.schemas import EDGES, Schema
from ..base.table import LINE, Table
from ..base.titles import names_weight, plain
from .splitting import TEXT, Splitter, split_records

_DICTIONARY = r"([ \t,;])(\{(?:'.*)?\})\s*$"
_MOST_KEYS = 50


def data_delimiter(lines: list[str]) -> str | None:
    """What stands before the dictionary, if every line has one."""
    found = [re.search(_DICTIONARY, line) for line in lines]
    return found[0][1] if found and found[0] and all(found) else None


def read_edge_data(
    name: str, records: Iterator[pl.DataFrame], splitter: Splitter, schema: Schema, reading: Reading
) -> Table:
    """Each key becomes a column. As in networkx, an edge without a `weight` has 1."""
    first = next(records)
    spelt = first[TEXT].str.extract_all(r"(?:\{|, )'[^']+': ").explode().drop_nulls()
    keys = [*dict.fromkeys(key.split("'")[1] for key in spelt.unique(maintain_order=True))]
    keys = keys[:_MOST_KEYS]
    if not any(names_weight(key) or plain(key) in EDGES.usual("weight") for key in keys):
        keys.append("weight")  # It may come further down.

    def chunks() -> Iterator[pl.DataFrame]:
        for frame in chain([first], records):
            data = pl.col(TEXT).str.extract(_DICTIONARY, 2)
            values = frame.select(
                LINE, *(_value(data, key).alias(str(at)) for at, key in enumerate(keys, 2))
            )
            ends = frame.with_columns(pl.col(TEXT).str.replace(_DICTIONARY, ""))
            chunk = split_records(ends, splitter, 2).join(values, LINE, maintain_order="left")
            yield chunk

    header = [*schema.required[:2], *keys]
    return Table(name, "networkx edge list", header, chunks(), is_graph=True)


def _value(data: pl.Expr, key: str) -> pl.Expr:
    pattern = rf"""'{pl.escape_regex(key)}': (?:np\.\w+\()?('[^']*'|"[^"]*"|[^,}})]+)"""
    value = data.str.extract(pattern).str.strip_chars("'\"")
    return value.fill_null("1") if key == "weight" else value
