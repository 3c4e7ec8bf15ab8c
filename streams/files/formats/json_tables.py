"""Tables in JSON: a record on each line, an array of records, or one object that holds it all."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import msgspec

from ....core.base import limits
from ....core.base.errors import InputError
from ...codec import NOT_FINITE
from ..base.reading import Reading, printable
from ..base.schemas import Schema
from ..base.table import Table, text_chunk
from ..base.titles import spellings
from ..bytes.decoding import text_blocks, whole_text
from ..bytes.opening import Stream
from ..bytes.parking import Parked
from ..text.headers import names_columns
from .graph_json import read_graph_object

_CHUNK_ROWS = 2**14
_MOST_FIELDS = 200
_NODE_LINK = re.compile(
    r'\{\s*"(?:directed|multigraph|graph|nodes|links|edges|elements|format_version)"\s*:'
)
_JSON_START = re.compile(r'\{\s*["}]|\[\s*(?:["{\[\]]|-?\d[\d.]*\s*[,\]])')
_REMARKS = re.compile(r"(?:(?:#|//|```)[^\r\n]*(?:[\r\n]\s*|$))*")
_FAULTS = (msgspec.MsgspecError, RecursionError)


def json_start(start: str) -> str | None:
    """A file's opening text without its comments, if it is JSON."""
    start = _REMARKS.sub("", start, count=1)
    return start if _JSON_START.match(start) else None


def json_records(
    stream: Stream, start: str, reading: Reading
) -> tuple[str, Iterator[tuple[int, Any]]]:
    """The unit in which records are counted, and each with its number."""
    first_line = re.split("[\r\n]", start)[0].rstrip()
    has_more = len(first_line) < len(start.rstrip())
    is_whole_line = first_line[-1] == {"[": "]", "{": "}"}[start[0]]
    is_array = start[0] == "[" and not (is_whole_line and has_more)
    goes_on = has_more and not is_whole_line and not re.search(r"[\r\n]\{", start)
    if not (is_array or goes_on or first_line == "{" or _NODE_LINK.match(start)):
        return "line", _lines(stream, reading)
    try:
        text = whole_text(stream, reading).strip("\ufeff\x1a \t\r\n").removesuffix("```")
        value = msgspec.json.decode(_REMARKS.sub("", text, count=1))
    except _FAULTS as error:
        raise InputError(f"{stream.name}: {_malformed(error)}") from None
    return "record", enumerate(value if isinstance(value, list) else [value], 1)


def _lines(stream: Stream, reading: Reading) -> Iterator[tuple[int, Any]]:
    decode = msgspec.json.Decoder().decode
    number = 0
    for block in text_blocks(stream, reading):
        with reading.tally(stream.name) as tally:
            for line in block.encode().splitlines():
                number += 1
                line = line.removeprefix(b"\xef\xbb\xbf").strip()
                if line and not line.startswith((b"#", b"//", b"```")):
                    tally.rows += 1
                    try:
                        yield number, decode(line)
                    except _FAULTS as error:
                        hint = "; JSON has no NaN or Infinity" if NOT_FINITE.search(line) else ""
                        tally.add(f"line {number}", _malformed(error) + hint)


def _malformed(error: Exception) -> str:
    if isinstance(error, RecursionError):
        return f"is nested more than {limits.NESTING} levels deep"
    return "is not valid JSON: " + printable(error).removeprefix("JSON is malformed: ")


def read_json(stream: Stream, start: str, schema: Schema, reading: Reading) -> Table:
    unit, records = json_records(stream, start, reading)
    opening = list(islice(records, 2))
    records = chain(opening, records)
    if len(opening) == 1 and start[0] == "{":
        data = opening[0][1]
        rows = _from_columns(data, schema)
        if rows is None and not _is_record(data, schema):
            if schema.is_edges and (graph := read_graph_object(stream.name, data, reading)):
                return graph
            rows = _by_user(data, schema)
        if rows is not None:
            unit, records = "record", enumerate(rows, 1)
    # A field may first appear on the last line, so the columns are known only at the end.
    fields: dict[str | int, None] = {}
    chunks = Parked(stream)
    while batch := list(islice(records, _CHUNK_ROWS)):
        kept: dict[int, dict[Any, Any]] = {}
        with reading.tally(stream.name) as tally:
            tally.rows = len(batch)
            for at, (number, record) in enumerate(batch):
                if isinstance(record, dict):
                    kept[at] = record
                elif isinstance(record, list):
                    kept[at] = dict(enumerate(record))
                elif len(schema.required) == 1:
                    kept[at] = {0: record}
                else:
                    tally.add(f"{unit} {number}", "is neither an object nor an array")
        fields.update(dict.fromkeys(chain.from_iterable(kept.values())))
        if len(fields) > _MOST_FIELDS:
            raise InputError(f"{stream.name}: has over {_MOST_FIELDS} fields, so it is no table")
        columns = [[record.get(field) for record in kept.values()] for field in fields]
        chunks.add(text_chunk(columns, [batch[at][0] for at in kept]))
    is_named = any(isinstance(field, str) for field in fields)
    header = [str(field) for field in fields] if is_named else None
    return Table(stream.name, "JSON", header, chunks.read(), unit)


def _is_record(data: dict[str, Any], schema: Schema) -> bool:
    """Whether an object has a usual name for each required column among its keys."""
    names = {name for key in islice(data, _MOST_FIELDS) for name in spellings(key)}
    return all(not names.isdisjoint(schema.usual(role)) for role in schema.required)


def _by_user(data: dict[str, Any], schema: Schema) -> list[Any] | None:
    """The records of {"ann": {"price": 3}}, or of {"ann": ["chess", "go"]} for two columns."""
    if schema.required[0] != "user" or not data:
        return None
    if all(isinstance(value, dict) for value in data.values()):
        return [{"user": user, **values} for user, values in data.items()]
    if len(schema.required) == 2 and all(isinstance(value, list) for value in data.values()):
        role = schema.required[1]
        return [{"user": user, role: item} for user, items in data.items() for item in items]
    return None


def _from_columns(data: dict[str, Any], schema: Schema) -> list[Any] | None:
    """The records of a table that is held column by column, or under one key, as pandas may."""
    if isinstance(names := data.get("columns"), list) and isinstance(data.get("data"), list):
        rows = [row if isinstance(row, list) else [row] for row in data["data"]]
        return [dict(zip(map(str, names), row, strict=False)) for row in rows]
    columns = [[*each.values()] if isinstance(each, dict) else each for each in data.values()]
    if not all(isinstance(each, list) for each in columns) or len({*map(len, columns)}) != 1:
        return None
    if any(isinstance(cell, dict) for each in columns for cell in each[:1]):
        is_wrapped = len(columns) == 1 and data.keys().isdisjoint(
            {"graph", "elements", "edges", "links"}
        )
        return columns[0] if is_wrapped and isinstance(next(iter(data.values())), list) else None
    if not names_columns([*data], schema):
        return None
    keys_listed = (isinstance(cell, str) and cell in data for each in columns for cell in each)
    if not _is_record(data, schema) and any(keys_listed):
        return None
    return [dict(zip(data, row, strict=True)) for row in zip(*columns, strict=True)]
