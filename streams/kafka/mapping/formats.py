"""From bytes to plain values: JSON, MessagePack and Avro, with or without Connect's schema."""

import codecs
import contextlib
from collections import deque
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import msgspec

from ....core.base import limits
from ....core.base.errors import InputError
from ...codec import form_of
from .registry import Registry
from .values import day, decimal

# Confluent's framing: a zero byte and a schema's id in four. No JSON text starts so.
_FRAME_BYTES = 5
_DECIMAL = "org.apache.kafka.connect.data.Decimal"
_DATES = ("org.apache.kafka.connect.data.Date", "io.debezium.time.Date")
# Those of a key and a value, before and after a change of schema.
_KNOWN_HEADS = 4

_Conversions = list[tuple[tuple[str, ...], Callable[[Any], Any]]]


class _Wrapped(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    schema: msgspec.Raw
    payload: Any


_WRAPPED = msgspec.json.Decoder(_Wrapped).decode
PLAIN_DECODERS = {
    "json": msgspec.json.Decoder().decode,
    "msgpack": msgspec.msgpack.Decoder().decode,
}


class Format:
    """Reads one topic's values and keys. Bad bytes raise InputError."""

    def __init__(self, name: str, wrapped: bool, registry: Registry | None) -> None:
        """With `wrapped`, a value of the form {"schema": ..., "payload": ...} is its payload."""
        self._name, self._wrapped, self._registry = name, wrapped, registry
        self._heads: deque[tuple[bytes, _Conversions]] = deque(maxlen=_KNOWN_HEADS)
        """How recent wrapped records began, up to their payload."""

    def value(self, data: bytes) -> Any:
        """A record's value."""
        return self._load(data, self._name, self._wrapped)

    def key(self, data: bytes | None) -> Any:
        """A key's fields, or its text, or None. Keys are often in another format than values."""
        if not data:
            return None
        framed = data[0] == 0 and self._name == "avro"
        try:
            key = self._load(data, "avro" if framed else form_of(data), wrapped=True)
        except InputError:
            pass
        else:
            # A bare 1e3 or true is text that happens to be JSON too.
            if data[0] in b"\0{" or isinstance(key, dict | str):
                return key
        with contextlib.suppress(UnicodeError):
            if (text := data.decode()).isprintable():
                return text
        return None

    def _load(self, data: bytes, name: str, wrapped: bool) -> Any:
        if len(data) > limits.BODY_BYTES:
            raise InputError(f"a record may have {limits.BODY_BYTES:,} bytes, not {len(data):,}")
        framed = len(data) >= _FRAME_BYTES and data[0] == 0
        if name == "avro":
            if not framed:
                raise InputError(
                    "is not Avro in Confluent's framing, which starts with a zero byte"
                )
            if self._registry is None:
                raise InputError("is required for Avro", "schema_registry")
            return self._registry.decode(int.from_bytes(data[1:_FRAME_BYTES]), data[_FRAME_BYTES:])
        if name == "json":
            data = data[_FRAME_BYTES:] if framed else data.removeprefix(codecs.BOM_UTF8)
        try:
            if wrapped and data.startswith(b'{"schema"'):
                try:
                    return self._unwrapped(data)
                except msgspec.ValidationError:
                    pass  # A row with a column of that name.
            value = PLAIN_DECODERS[name](data)
            if wrapped and type(value) is dict and value.keys() == {"schema", "payload"}:
                schema = msgspec.json.encode(value["schema"])
                return _converted(value["payload"], _conversions(schema))
        except (ValueError, TypeError, RecursionError, OverflowError, msgspec.DecodeError) as error:
            fault = str(error).rpartition("malformed: ")[2][:200] if data else "it is empty"
            hint = '; if it is Avro, set format = "avro"' * framed
            title = "JSON" if name == "json" else "MessagePack"
            raise InputError(f"is not valid {title}: {fault}{hint}") from None
        return value

    def _unwrapped(self, data: bytes) -> Any:
        """The schema is most of such a record and rarely changes, so it is only compared."""
        for head, conversions in self._heads:
            if data.startswith(head) and data.endswith(b"}"):
                try:
                    return _converted(PLAIN_DECODERS["json"](data[len(head) : -1]), conversions)
                except msgspec.DecodeError:
                    break
        both = _WRAPPED(data)
        schema = bytes(both.schema)
        conversions = _conversions(schema)
        if data.startswith(head := b'{"schema":%b,"payload":' % schema):
            self._heads.appendleft((head, conversions))
        return _converted(both.payload, conversions)


def _converted(payload: Any, conversions: _Conversions) -> Any:
    """The payload, with the decimals and dates that only its schema tells from text and numbers."""
    for path, convert in conversions:
        holder = payload
        for name in path[:-1]:
            holder = holder.get(name) if type(holder) is dict else None
        if type(holder) is dict and holder.get(path[-1]) is not None:
            holder[path[-1]] = convert(holder[path[-1]])
    return payload


@lru_cache(maxsize=64)
def _conversions(schema: bytes) -> _Conversions:
    found: _Conversions = []

    def visit(node: Any, path: tuple[str, ...]) -> None:
        if not isinstance(node, dict):
            return
        if path and node.get("name") == _DECIMAL and isinstance(node.get("parameters"), dict):
            found.append((path, partial(decimal, scale=node["parameters"].get("scale"))))
        elif path and node.get("name") in _DATES:
            found.append((path, day))
        for field in node.get("fields") or ():
            if isinstance(field, dict):
                visit(field, (*path, str(field.get("field"))))

    visit(msgspec.json.decode(schema), ())
    return found
