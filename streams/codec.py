"""Events and other bodies as bytes: JSON and MessagePack."""

import codecs
import re
from collections.abc import Sequence
from functools import cache
from typing import Any, Literal, TypeVar

import msgspec
import numpy as np

from ..core.base import limits
from ..core.base.errors import InputError
from ..core.base.parsing import explain
from ..core.model.events import Event

Form = Literal["json", "msgpack"]
_Struct = TypeVar("_Struct")

_JSON_EVENTS: msgspec.json.Decoder[Any] = msgspec.json.Decoder(Event | list[Event])
_MSGPACK_EVENTS: msgspec.msgpack.Decoder[Any] = msgspec.msgpack.Decoder(Event | list[Event])
# The first bytes of MessagePack maps and arrays. None of them can begin a JSON text.
_MSGPACK_STARTS = frozenset([*range(0x80, 0xA0), *range(0xDC, 0xE0)])
NOT_FINITE = re.compile(rb"(?<=[:,\[\s])-?(?:NaN|Infinity)")
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_TOO_DEEP = f"is nested more than {limits.NESTING} levels deep"


def form_of(data: bytes) -> Form:
    """The form of events that begin so."""
    return "msgpack" if data and data[0] in _MSGPACK_STARTS else "json"


def decode_events(data: bytes, form: Form | None = None) -> list[Event]:
    """Read one event or an array of them. Without `form`, the first byte tells it.

    Any bad input raises InputError, with the field and the event's index where there are such.
    """
    _check_size(data)
    if form is None:
        form = form_of(data)
    events = _decode(_JSON_EVENTS if form == "json" else _MSGPACK_EVENTS, data)
    if type(events) is not list:
        return [events]
    if len(events) > limits.BATCH_EVENTS:
        raise InputError(
            f"a batch may hold {limits.BATCH_EVENTS:,} events, and this holds {len(events):,}"
        )
    return events


def encode_events(events: Sequence[Event], form: Form) -> bytes:
    """Write events as an array."""
    encode = msgspec.json.encode if form == "json" else msgspec.msgpack.encode
    return encode(events if isinstance(events, list) else list(events))


def unpack_events(payload: bytes) -> list[Event]:
    """Undo `encode_events(events, "msgpack")`, for events already admitted: no size limits."""
    events: list[Event] = _MSGPACK_EVENTS.decode(payload)
    return events


def decode_json(data: bytes, kind: type[_Struct]) -> _Struct:
    """Read a JSON body as `kind`. Any bad input raises InputError."""
    _check_size(data)
    if _depth(data) > limits.NESTING:
        raise InputError(f"the body {_TOO_DEEP}")
    value: _Struct = _decode(_json_decoder(kind), data)  # type: ignore[arg-type]
    return value


@cache
def _json_decoder(kind: Any) -> msgspec.json.Decoder[Any]:
    return msgspec.json.Decoder(kind)


def _check_size(data: bytes) -> None:
    if len(data) > limits.BODY_BYTES:
        raise InputError(f"a body may have {limits.BODY_BYTES:,} bytes, and this has {len(data):,}")


def _decode(decoder: msgspec.json.Decoder[Any] | msgspec.msgpack.Decoder[Any], data: bytes) -> Any:
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return decoder.decode(data)
    except msgspec.ValidationError as error:
        raise explain(error) from None
    except RecursionError:
        raise InputError(f"the body {_TOO_DEEP}") from None
    except UnicodeError:
        raise InputError("the body holds text that is not valid UTF-8") from None
    except msgspec.DecodeError as error:
        fault = str(error).rpartition("malformed: ")[2]
    fault = fault[:1].lower() + fault[1:] if data else "it is empty"
    if isinstance(decoder, msgspec.msgpack.Decoder):
        raise InputError(f"the body is not valid MessagePack: {fault}")
    raise _not_finite(decoder, data) or InputError(f"the body is not valid JSON: {fault}")


def _not_finite(decoder: msgspec.json.Decoder[Any], data: bytes) -> InputError | None:
    """Find the field that holds NaN or Infinity, which many encoders write though JSON has neither.

    A number too large to hold stands in for them, because the decoder reports that with its path.
    """
    patched, found = NOT_FINITE.subn(b"1e999", data, count=100)
    if not found:
        return None
    try:
        decoder.decode(patched)
    except msgspec.ValidationError as error:
        problem = explain(error)
        if "out of range" in problem.reason:
            reason = "must be a finite number, not NaN or Infinity"
            return InputError(reason, problem.field, problem.index)
        return problem
    except (msgspec.DecodeError, RecursionError, UnicodeError):
        pass
    return None


def _depth(data: bytes) -> int:
    """An upper bound on the nesting of a JSON text; exact where it passes the limit."""
    marks = data.replace(b"\\\\", b"").replace(b'\\"', b"").translate(None, _NOT_STRUCTURE)
    if len(marks) <= limits.NESTING:
        return len(marks)
    codes = np.frombuffer(marks, np.uint8)
    quotes = codes == ord('"')
    brackets = codes[~(quotes | np.logical_xor.accumulate(quotes))]
    opens = (brackets == ord("[")) | (brackets == ord("{"))
    return int(np.cumsum(np.where(opens, np.int8(1), np.int8(-1)), dtype=np.int32).max(initial=0))
