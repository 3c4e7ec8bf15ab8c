"""The service's own events, where they come with more fields, with nulls, or in an envelope."""

import codecs
import datetime as dt
from decimal import Decimal
from typing import Any, Union, get_args

import msgspec

from ....core.base import limits
from ....core.base.errors import InputError
from ....core.base.parsing import parse
from ....core.model.events import Event
from ...codec import decode_events, form_of
from .formats import PLAIN_DECODERS

# Each encodes as the event that it derives from.
_LENIENT: Any = Union[  # noqa: UP007
    tuple(
        msgspec.defstruct(
            kind.__name__,
            [],
            bases=(kind,),
            tag=kind.__struct_config__.tag,
            forbid_unknown_fields=False,
        )
        for kind in get_args(Event)
    )
]
_DECODERS = {
    "json": msgspec.json.Decoder(_LENIENT | list[_LENIENT]).decode,
    "msgpack": msgspec.msgpack.Decoder(_LENIENT | list[_LENIENT]).decode,
}


def decode_leniently(data: bytes) -> list[Event]:
    """As `decode_events`, but unknown fields are ignored, and a null optional field is absent."""
    form = form_of(data)
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        try:
            found = _DECODERS[form](data)
        except msgspec.ValidationError:
            plain = PLAIN_DECODERS[form](data)
            if type(plain) is not list:
                return from_plain(plain, lenient=True)
            found = parse([_tidied(each) for each in plain], list[_LENIENT])
    except (msgspec.DecodeError, RecursionError, UnicodeError, TypeError):
        return decode_events(data)  # It fails too, and says why.
    events: list[Event] = found if type(found) is list else [found]
    return within_limit(events)


def from_plain(row: Any, lenient: bool) -> list[Event]:
    """The event that a decoded object spells."""
    kind: Any = _LENIENT if lenient else Event
    return [parse(_tidied(row), kind)]


def within_limit(events: list[Event]) -> list[Event]:
    """Refuse a record that no batch could hold."""
    if len(events) > limits.BATCH_EVENTS:
        raise InputError(f"a record may give {limits.BATCH_EVENTS:,} events, not {len(events):,}")
    return events


def _tidied(row: Any) -> Any:
    """Avro and Connect write every field of a schema. Only a `move` needs its nulls."""
    if type(row) is not dict:
        return row
    kept = ("lat", "lon") if row.get("op") == "move" else ()
    return {name: _plain(each) for name, each in row.items() if each is not None or name in kept}


def _plain(value: Any) -> Any:
    if isinstance(value, dt.date):
        return value.isoformat()
    return float(value) if isinstance(value, Decimal) else value
