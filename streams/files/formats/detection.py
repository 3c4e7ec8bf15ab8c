"""Telling a file's format by its content, since names mislead and a pipe has none."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager

from ....core.base.errors import InputError
from ..base.inputs import File
from ..base.reading import Reading
from ..base.schemas import Schema
from ..base.table import Table
from ..bytes.decoding import document_pieces, opening_text, text_blocks, whole_text
from ..bytes.opening import Stream, open_stream
from ..text.delimited import read_delimited
from .frames import read_parquet
from .graph_text import GML_START, read_gml, read_pajek
from .graph_xml import read_xml
from .json_tables import json_start, read_json
from .matrices import read_matrix_market
from .sheets import read_workbook

_XML_START = re.compile(r"<(?:[?!]|(?:\w+:)?(?:graphml|gexf|html)\b)")
_PAJEK_START = re.compile(r"(?i)(?:%[^\r\n]*[\r\n]\s*)*\*(?:network|vertices)\b")
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "is an old or password-protected Excel file; save it as xlsx or CSV",
    b"\x28\xb5\x2f\xfd": "is packed with zstd; pipe it in: zstdcat FILE | seedstream ... -",
    b"7z\xbc\xaf": "is a 7z archive; unpack it first",
    b"Rar!\x1a": "is a RAR archive; unpack it first",
    b"%PDF-": "is a PDF document",
    b"MATLAB 5.0": "is a MATLAB file; write the matrix as Matrix Market",
    b"version https://git-lfs": "is a Git LFS pointer; fetch the file with git lfs pull",
}


@contextmanager
def open_table(source: File | Table, schema: Schema, reading: Reading) -> Iterator[Table]:
    if isinstance(source, Table):
        yield source
    else:
        with open_stream(source, reading) as stream:
            yield read_table(stream, schema.given(reading.inputs), reading)


def is_binary_table(stream: Stream) -> bool:
    return stream.workbook is not None or stream.head.startswith(b"PAR1\x15")


def read_table(stream: Stream, schema: Schema, reading: Reading) -> Table:
    name = stream.name
    if is_binary_table(stream):
        return read_workbook(stream, schema, reading) if stream.workbook else read_parquet(stream)
    for magic, reason in _UNREADABLE.items():
        if stream.head.startswith(magic):
            raise InputError(f"{name}: {reason}")
    start = opening_text(stream)
    if _XML_START.match(start):
        return read_xml(name, document_pieces(stream, reading), reading)
    if json := json_start(start):
        return read_json(stream, json, schema, reading)
    if re.match(r"(?i)%+\s*MatrixMarket", start):
        return read_matrix_market(name, text_blocks(stream, reading), schema, reading)
    if _PAJEK_START.match(start):
        return read_pajek(name, whole_text(stream, reading), reading)
    if GML_START.match(start):
        return read_gml(name, whole_text(stream, reading), reading)
    return read_delimited(name, text_blocks(stream, reading), schema, reading)
