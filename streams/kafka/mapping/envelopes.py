"""Taking rows out of their envelopes: Debezium's, Kafka Connect's and CloudEvents'."""

import base64
from collections.abc import Callable
from typing import Any

import msgspec

from ....core.base.errors import InputError
from ..wire.records import Record
from .formats import Format
from .values import shown

Row = dict[str, Any]


class Change(msgspec.Struct, gc=False):
    """What a record says of one row. With neither `before` nor `after`, its key is deleted."""

    record: Record
    format: Format
    after: Row | None = None
    before: Row | None = None
    envelope: Row | None = None
    captured: bool = False
    """Whether it mirrors a table, so that it has every column and replaces the row's past."""
    blind: bool = False
    """Whether it is an update that does not say what the row was."""

    def key(self) -> Any:
        """The key's fields, its text, or None."""
        return self.format.key(self.record.key)


def _plain(record: Record, format: Format, value: Any) -> list[Change]:
    rows = value if type(value) is list else [value]
    return [Change(record, format, _row(row, "the value")) for row in rows]


def _debezium(record: Record, format: Format, value: Any) -> list[Change]:
    value = _row(value, "the value")
    if "op" not in value or not ("after" in value or "before" in value):
        return [] if "op" in value and "message" in value else [_flattened(record, format, value)]
    op, before, after = value["op"], value.get("before"), value.get("after")
    if op in ("c", "r"):
        return [Change(record, format, _row(after, "after"), None, value, True)]
    before = None if before is None else _row(before, "before")
    if op == "u":
        return [Change(record, format, _row(after, "after"), before, value, True, before is None)]
    if op == "d":
        return [Change(record, format, None, before, value, True)]
    if op == "t":
        raise InputError(
            "the table was truncated, and the record does not say which rows went; load a fresh "
            "copy of the network"
        )
    raise InputError(f"must be c, r, u or d, not {shown(op)}", "op")


def _flattened(record: Record, format: Format, row: Row) -> Change:
    """What Debezium's ExtractNewRecordState leaves."""
    if row.get("__deleted") in ("true", True) or row.get("__op") == "d":
        return Change(record, format, None, row, captured=True)
    return Change(record, format, row, captured=True)


def _cloud_event(record: Record, format: Format, value: Any) -> list[Change]:
    if type(value) is dict and "specversion" in value:
        envelope, data = value, value.get("data")
        if data is None and "data_base64" in value:
            try:
                data = base64.b64decode(value["data_base64"], validate=True)
            except (TypeError, ValueError):
                raise InputError("is not base64", "data_base64") from None
        if isinstance(data, bytes | str):
            data = format.value(data if isinstance(data, bytes) else data.encode())
    else:
        headers = (header for header in record.headers if header[0].startswith("ce_"))
        envelope, data = {name[3:]: text.decode(errors="replace") for name, text in headers}, value
        if "specversion" not in envelope:
            raise InputError("is no CloudEvent: it has specversion neither as a field nor a header")
    rows = data if type(data) is list else [{} if data is None else data]
    return [Change(record, format, _row(row, "data"), None, envelope) for row in rows]


def _row(value: Any, what: str) -> Row:
    if type(value) is not dict:
        raise InputError(
            f"{what} must be an object, not {'null' if value is None else shown(value)}"
        )
    return value


OPENERS: dict[str, Callable[[Record, Format, Any], list[Change]]] = {
    "none": _plain,
    "connect": _plain,
    "debezium": _debezium,
    "cloudevents": _cloud_event,
}
