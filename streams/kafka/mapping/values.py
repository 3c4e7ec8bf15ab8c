"""A field's value as an id, a number, a time or an attribute, however a producer wrote it."""

import base64
import contextlib
import datetime as dt
from decimal import Decimal
from typing import Any
from uuid import UUID

from ....core.base.errors import InputError
from ....core.model.events import Value
from ....core.model.times import seconds_of

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "days": 86_400.0}
# As seconds, this is past the year 5000. As milliseconds, it is 1973.
_NOT_SECONDS = 1e11
# Floats skip whole numbers from here on, so an id may have been rounded.
_EXACT = 2**53
_FLOATS = 2**1000
_MOST_SCALE = 1_000


def as_id(value: Any, field: str) -> str:
    """Text, or a whole number as text."""
    kind = type(value)
    if kind is str or kind is int or kind is UUID:
        return str(value)
    if value is None:
        raise InputError("is null", field)
    number = _variable_decimal(value)
    if (kind is float and abs(value) < _EXACT) or isinstance(number, Decimal):
        with contextlib.suppress(ArithmeticError, ValueError):
            if number == int(number):
                return str(int(number))
    raise InputError(f"must be text or a whole number, not {shown(value)}", field)


def as_number(value: Any, field: str) -> float | None:
    """A number, or text that spells one."""
    if value is None or type(value) is float:
        return value
    if type(value) is int and abs(value) < _FLOATS:
        return float(value)
    if not isinstance(value, bool | bytes):
        with contextlib.suppress(TypeError, ValueError, OverflowError):
            return float(_variable_decimal(value))
    packed = isinstance(value, bytes) or (isinstance(value, str) and len(value) % 4 == 0)
    hint = "; for a NUMERIC column, set Debezium's decimal.handling.mode to double" * packed
    raise InputError(f"must be a number, not {shown(value)}{hint}", field)


def as_time(value: Any, field: str, unit: str | None) -> float | None:
    """Seconds since 1970. Without a unit, a number's size tells seconds from ms, µs and ns."""
    kind = type(value)
    if kind is not int and kind is not float:
        if value is None:
            return None
        if isinstance(value, dt.date):
            return seconds_of(value.isoformat(), field)
        if kind is str and not value.replace(".", "", 1).isdigit():
            return seconds_of(value, field)
    number = as_number(value, field) or 0.0
    if unit is not None:
        return seconds_of(number * _SECONDS[unit], field)
    size = abs(number) / _NOT_SECONDS
    return number / (1e9 if size >= 1e6 else 1e6 if size >= 1e3 else 1e3 if size >= 1 else 1)


def as_attribute(value: Any, field: str) -> Value | None:
    """A number, text or a boolean. Dates and times become ISO 8601 text."""
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, dt.date | dt.time):
        return value.isoformat()
    if isinstance(value, UUID):
        return str(value)
    if isinstance(number := _variable_decimal(value), Decimal):
        return float(number)
    raise InputError(f"must be a number, text or a boolean, not {shown(value)}", field)


def decimal(packed: Any, scale: Any) -> Any:
    """Kafka Connect's decimal: two's complement, as bytes or base64. Anything else is returned."""
    with contextlib.suppress(TypeError, ValueError):
        data = packed if isinstance(packed, bytes) else base64.b64decode(packed, validate=True)
        if abs(int(scale)) <= _MOST_SCALE:
            return Decimal(f"{int.from_bytes(data, signed=True)}e{-int(scale)}")
    return packed


def day(count: Any) -> Any:
    """Kafka Connect's date: days since 1970. Anything else is returned."""
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        return dt.date(1970, 1, 1) + dt.timedelta(count)
    return count


def shown(value: Any) -> str:
    """A value for a message."""
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "an array"
    return repr(value)[:60]


def _variable_decimal(value: Any) -> Any:
    """Debezium writes a NUMERIC column that has no fixed scale as an object."""
    if isinstance(value, dict) and value.keys() == {"scale", "value"}:
        return decimal(value["value"], value["scale"])
    return value
