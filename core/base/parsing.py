"""Turning plain data into checked structs, with errors that name the field."""

import re
from typing import Any, TypeVar

import msgspec

from . import limits
from .errors import InputError

_Struct = TypeVar("_Struct")
_PLACE = re.compile(r"(?s)(.*?)(?: - at `(?:key` in `)?\$(?:\[(\d+)\])?\.?([^`]*)`)?")
_NAMED = re.compile(r"(?s)Object (contains unknown|missing required) field `(.*)`")


def parse(data: Any, kind: type[_Struct], within: str | None = None) -> _Struct:
    """Check `data` against `kind`. `within` is the path of `data` itself, for errors."""
    try:
        return msgspec.convert(data, kind)
    except msgspec.ValidationError as error:
        raise explain(error, within) from None
    except UnicodeError:
        raise InputError("holds text that is not valid Unicode", within) from None


def explain(error: msgspec.ValidationError, within: str | None = None) -> InputError:
    """Restate a msgspec error, or the InputError that a struct's own check raised inside it."""
    place = _PLACE.fullmatch(str(error))
    assert place is not None
    reason, index, path = place.groups()
    leaf = None
    if isinstance(error.__cause__, InputError):
        reason, leaf = error.__cause__.reason, error.__cause__.field
    elif named := _NAMED.fullmatch(reason):
        reason = "unknown field" if named[1] == "contains unknown" else "is required"
        leaf = named[2][:100]
    else:
        reason = reason[:1].lower() + reason[1:200].replace("`", "")
    field = ".".join(part for part in (within, path, leaf) if part)
    return InputError(reason, field or None, None if index is None else int(index))


def identifier(value: str | int, field: str) -> str:
    """The text of a user id, or of the name of a layer, an activity or a type."""
    text = str(value)
    if not 0 < len(text) <= limits.ID_LENGTH:
        raise InputError(f"must have 1 to {limits.ID_LENGTH} characters, not {len(text)}", field)
    if not text.isascii():
        try:
            text.encode()
        except UnicodeError:
            raise InputError("is not valid Unicode", field) from None
    return text


def check_range(value: float, low: float, high: float, field: str) -> None:
    """Refuse a value outside [low, high], and NaN."""
    if not low <= value <= high:
        raise InputError(f"must be from {low:,.10g} to {high:,.10g}, not {value}", field)


def check_place(lat: float, lon: float) -> None:
    """Refuse coordinates that are not on the globe."""
    if not -90 <= lat <= 90:
        fits = -180 <= lat <= 180 and -90 <= lon <= 90
        hint = "; are latitude and longitude swapped?" if fits else ""
        raise InputError(f"latitude must be from -90 to 90, not {lat}{hint}", "lat")
    if not -180 <= lon <= 180:
        raise InputError(f"longitude must be from -180 to 180, not {lon}", "lon")
