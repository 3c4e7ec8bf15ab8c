"""Finding the fields that a mapping names, in a row or around it."""

from collections.abc import Callable
from typing import Any

from ....core.base.errors import InputError
from .envelopes import Change, Row
from .spec import Condition, Constant, Field

MISSING: Any = object()
"""In place of a field that is not there at all, which is not the same as null."""

Find = Callable[[Row, Change], Any]
_SHOWN_FIELDS = 12


def finder(field: Field) -> Find:
    """A function that gives the field's value, or MISSING."""
    if isinstance(field, Constant):
        return lambda row, change: field.value
    head, _, rest = field.partition(".")
    if field == "$timestamp":
        return lambda row, change: None if (ms := change.record.timestamp) < 0 else ms / 1000
    if field == "$key":
        return lambda row, change: change.key()
    if head == "$key":
        return lambda row, change: dig(change.key(), rest)
    if head == "$envelope":
        return lambda row, change: dig(change.envelope, rest)
    if head == "$headers":
        return lambda row, change: _header(change, rest)
    if rest:
        return lambda row, change: dig(row, field)
    return lambda row, change: row.get(field, MISSING)


def dig(value: Any, path: str) -> Any:
    """Follow a dotted path through objects and arrays. A name that holds the dots comes first."""
    while True:
        if type(value) is dict and path in value:
            return value[path]
        name, dot, path = path.partition(".")
        if type(value) is dict and name in value:
            value = value[name]
        elif type(value) is list and name.isdecimal() and int(name) < len(value):
            value = value[int(name)]
        else:
            return MISSING
        if not dot or value is None:
            return value


def absent(path: str, row: Row) -> InputError:
    """The refusal of a row that lacks a field."""
    names = [str(name)[:40] for name in list(row)[:_SHOWN_FIELDS]]
    held = ", ".join(names + ["..."] * (len(row) > _SHOWN_FIELDS)) or "no field"
    if "payload" in row or "after" in row or "specversion" in row:
        held += ". Is the envelope right?"
    return InputError(f"is missing; the row has {held}", path)


def tester(
    condition: Condition, optional: Callable[[str], Find], ids: set[Field]
) -> Callable[[Row, Change], bool]:
    """Whether a row meets a condition. Among the fields `ids`, 0 is a value like any other."""
    if isinstance(condition, str):
        find = optional(condition)
        unset = (None, "") if condition in ids else (None, "", False, "false")
        return lambda row, change: find(row, change) not in unset
    tests = [(optional(path), listed(wanted)) for path, wanted in condition.items()]
    return lambda row, change: all(find(row, change) in wanted for find, wanted in tests)


def listed(wanted: Any) -> list[Any]:
    """The values that a condition allows a field."""
    return wanted if isinstance(wanted, list) else [wanted]


def _header(change: Change, name: str) -> Any:
    value = dict(change.record.headers).get(name)
    return MISSING if value is None else value.decode(errors="replace")
