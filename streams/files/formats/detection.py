"""Telling a file's format by its content, since names mislead and a pipe has none."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import chain

from ....core.base.errors import InputError
from ..base.inputs import File
from ..base.lazy import pl
from ..base.reading import Reading, counted, listed, printable
from ..base.schemas import Schema
from ..base.table import Table, cell_columns
from ..bytes.decoding import document_pieces, opening_text, text_blocks, whole_text
from ..bytes.opening import Stream, check_document, open_stream
from ..bytes.parts import find_parts
from ..text.delimited import read_delimited
from .frames import read_parquet
from .graph_lists import (
    GDF_START,
    has_nodes_and_edges,
    is_tgf,
    read_gdf,
    read_nodes_and_edges,
    read_tgf,
)
from .graph_text import GML_START, PAJEK_START, read_gml, read_pajek
from .graph_xml import read_xml
from .json_tables import json_start, read_json
from .matrices import read_matrix_market
from .sheets import read_workbook
from .unreadable import refuse_binary, refuse_syntax

_XML_START = re.compile(r"<(?:[?!]|(?:\w+:)?(?:graphml|gexf|html|graph|RDF)\b)")


@contextmanager
def open_table(source: File | Table, schema: Schema, reading: Reading) -> Iterator[Table]:
    """A file as a table. The files of a folder or a pattern are the parts of one."""
    if isinstance(source, Table):
        yield source
        return
    schema, parts = schema.given(reading.inputs), find_parts(source)
    with ExitStack() as stack:
        for at, part in enumerate(parts, 1):
            table = read_table(stack.enter_context(open_stream(part, reading)), schema, reading)
            if at == len(parts) or table.header or len(table.peek()):
                break
            stack.close()
        if len(parts) > 1:
            name = printable(os.fspath(source))
            reading.note(name, f"read {counted(len(parts), 'file')} as one table")
            table = _joined(name, table, parts[at:], schema, reading)
        yield table


def is_binary_table(stream: Stream) -> bool:
    return stream.workbook is not None or stream.head.startswith(b"PAR1\x15")


def read_table(
    stream: Stream, schema: Schema, reading: Reading, like: Table | None = None
) -> Table:
    """`like` is the first part of the table that this file continues."""
    name = stream.name
    if is_binary_table(stream):
        return read_workbook(stream, schema, reading) if stream.workbook else read_parquet(stream)
    refuse_binary(stream)
    start = opening_text(stream)
    if _XML_START.match(start):
        return read_xml(name, document_pieces(stream, reading), reading)
    if json := json_start(start):
        return read_json(stream, json, schema, reading)
    if re.match(r"(?i)%+\s*MatrixMarket", start):
        return read_matrix_market(name, text_blocks(stream, reading), schema, reading)
    if len(schema.required) > 1:
        refuse_syntax(name, start)
    if PAJEK_START.search(start):
        return read_pajek(name, whole_text(stream, reading), reading)
    if GML_START.match(start):
        return read_gml(name, whole_text(stream, reading), reading)
    if GDF_START.match(start):
        return read_gdf(name, whole_text(stream, reading), reading)
    blocks = text_blocks(stream, reading)
    first = next(blocks, "")
    blocks = chain([first], blocks)
    if schema.is_edges and reading.inputs.layout is None and is_tgf(name, first):
        return read_tgf(name, _whole(name, blocks), reading)
    table = read_delimited(name, blocks, schema, reading, like)
    return read_nodes_and_edges(table, reading) if has_nodes_and_edges(table) else table


def _whole(name: str, blocks: Iterator[str]) -> str:
    kept, size = [], 0
    for block in blocks:
        kept.append(block)
        check_document(name, size := size + len(block))
    return "".join(kept)


def _joined(name: str, first: Table, rest: list[File], schema: Schema, reading: Reading) -> Table:
    if len(first.users) or first.layout == "matrix":
        raise InputError(
            f"{name}: {first.name} is a whole graph, not a part of a table; give each such file "
            "on its own"
        )
    first.width = len(first.header or first.sample())

    def chunks() -> Iterator[pl.DataFrame]:
        table.part = first.name
        yield from first.chunks
        for file in rest:
            with open_stream(file, reading) as stream:
                part = read_table(stream, schema, reading, first)
                table.part = part.name
                yield from (_aligned(chunk, part, first) for chunk in part.chunks if len(chunk))

    table = replace(first, name=name, chunks=chunks())
    return table


def _aligned(chunk: pl.DataFrame, part: Table, first: Table) -> pl.DataFrame:
    """A later part's chunk, with its columns where the first part has them."""
    own, wanted = part.header or [], first.header or []
    cells = cell_columns(chunk)
    if own == wanted and cells.width == first.width and not len(part.users):
        return chunk
    if not own or not {*own} <= {*wanted} or len(part.users):
        have = [
            f"the columns {listed(header)}" if header else f"{width} columns and no header"
            for header, width in ((own, cells.width), (wanted, first.width))
        ]
        raise InputError(
            f"{part.name}: has {have[0]}, while {first.name} has {have[1]}; they are not parts "
            "of one table, so give each on its own"
        )
    moved = (
        (pl.col(str(own.index(title))) if title in own else pl.lit(None, pl.String)).alias(str(at))
        for at, title in enumerate(wanted)
    )
    return chunk.select(*moved, pl.exclude(cells.columns))
