"""Files that list ids or events."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import msgspec

from ....core.base.errors import InputError
from ....core.base.parsing import explain
from ....core.model.events import Event
from ...codec import form_of
from ..base.inputs import File, Inputs
from ..base.lazy import pl
from ..base.reading import Reading, counted, printable
from ..base.results import Listed
from ..base.schemas import EVENTS, IDS
from ..base.table import LINE, Table
from ..bytes.decoding import opening_text
from ..bytes.opening import Stream, open_stream
from ..bytes.parts import find_parts
from ..formats.detection import is_binary_table, open_table, read_table
from ..formats.json_tables import json_records, json_start
from .rows import Columns, Rows
from .times import TimeColumn

_OBJECTS = ("attributes", "activity_weights")


def read_ids(file: File, inputs: Inputs | None = None) -> Listed[str]:
    """The distinct ids of a list, or of a table's user column. `inputs` gives reading options."""
    reading = Reading(inputs or Inputs())
    ids: dict[str, None] = {}
    with open_table(file, IDS, reading) as table:
        columns = Columns(table, IDS, reading)
        for chunk in filter(len, table.chunks):
            rows = Rows(columns, chunk)
            ids.update(dict.fromkeys(rows.good(rows.ids("user"))["user"]))
    reading.note(table.name, counted(len(ids), "id"))
    return Listed(list(ids), *reading.told())


def read_events(file: File, inputs: Inputs | None = None) -> Listed[Event]:
    """Checked events from JSON Lines, JSON, MessagePack, or a table with an `op` column."""
    reading = Reading(inputs or Inputs())
    events: list[Event] = []
    for part in find_parts(file):
        with open_stream(part, reading) as stream, reading.tally(stream.name) as tally:
            unit, records = _records(stream, reading)
            for number, record in records:
                for item in record if isinstance(record, list) else [record]:
                    tally.rows += 1
                    try:
                        events.append(msgspec.convert(item, Event))
                    except msgspec.ValidationError as error:
                        tally.add(f"{unit} {number}", printable(explain(error)))
        reading.note(stream.name, counted(tally.rows - tally.bad, "event"))
    return Listed(events, *reading.told())


def _records(stream: Stream, reading: Reading) -> tuple[str, Iterator[tuple[int, Any]]]:
    if form_of(stream.head) == "msgpack":
        return "record", _unpacked(stream)
    if not is_binary_table(stream) and (start := json_start(opening_text(stream))):
        return json_records(stream, start, reading)
    table = read_table(stream, EVENTS, reading)
    return table.unit, _table_rows(table, reading)


def _unpacked(stream: Stream) -> Iterator[tuple[int, Any]]:
    import msgpack

    data = stream.whole()
    unpacker = msgpack.Unpacker(max_buffer_size=len(data))
    unpacker.feed(data)
    number = 0
    while unpacker.tell() < len(data):
        try:
            value = unpacker.unpack()
        except (msgpack.UnpackException, ValueError):
            raise InputError(
                f"{stream.name}, record {number + 1}: is cut short, or not valid MessagePack"
            ) from None
        for record in value if isinstance(value, list) else [value]:
            yield (number := number + 1), record


def _table_rows(table: Table, reading: Reading) -> Iterator[tuple[int, Any]]:
    columns = Columns(table, EVENTS, reading)
    times = TimeColumn(reading.inputs.date_order)

    def cells(rows: Rows, role: str) -> pl.Series:
        if role in ("weight", "lat", "lon"):
            return rows.numbers(role, small=role != "weight")
        if role == "time":
            return times.parse_ties(rows)
        return rows.texts(role) if role in _OBJECTS else rows.ids(role, required=role == "op")

    for chunk in filter(len, table.chunks):
        rows = Rows(columns, chunk)
        roles = sorted(columns.roles, key=lambda role: role == "time")
        for row in rows.good(*(cells(rows, role) for role in roles)).iter_rows(named=True):
            line = row.pop(LINE)
            if row["op"] not in ("add_edge", "join"):
                row.pop("time", None)
            cleared = ("lat", "lon") if row["op"] == "move" else ()
            yield (
                line,
                {
                    key: _object(cell) if key in _OBJECTS else cell
                    for key, cell in row.items()
                    if cell is not None or key in cleared
                },
            )


def _object(text: str) -> Any:
    """What is not JSON stays text, for the event's own check to refuse."""
    try:
        return msgspec.json.decode(text)
    except (msgspec.MsgspecError, RecursionError):
        return text
