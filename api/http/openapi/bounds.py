"""The limits of requests, in JSON Schema's words.

The structs check these by hand, for the sake of their messages, so msgspec's schemas lack them.
A test holds the two to the same verdict on every field.
"""

from typing import Any

from ....core.base import limits
from ....core.model import events, queries, times

Schema = dict[str, Any]

_KEYWORDS = {
    "integer": ("minimum", "exclusiveMinimum", "maximum"),
    "number": ("minimum", "exclusiveMinimum", "maximum"),
    "string": ("minLength", "maxLength", "enum"),
    "array": ("minItems", "maxItems"),
    "object": ("maxProperties", "propertyNames"),
}


def _between(low: float, high: float) -> Schema:
    return {"minimum": low, "maximum": high}


def _given(*fields: str) -> Schema:
    """Holds if all these fields are there, and not null."""
    return {"required": list(fields), "properties": dict.fromkeys(fields, _NOT_NULL)}


def _one_of(*fields: str) -> Schema:
    return {"oneOf": [_given(name) for name in fields]}


def _any_of(*fields: str) -> Schema:
    return {"anyOf": [_given(name) for name in fields]}


_NOT_NULL = {"not": {"type": "null"}}
_NAME = {"minLength": 1, "maxLength": limits.ID_LENGTH}
_USERS = {"maxItems": limits.LISTED_USERS, "items": _NAME}
_LAT, _LON, _SHARE = _between(-90, 90), _between(-180, 180), _between(0, 1)
_AMOUNT = _between(0, events.LARGEST_NUMBER)
_NUMBER = _between(-events.LARGEST_NUMBER, events.LARGEST_NUMBER)
_VALUE = _NUMBER | {"maxLength": events.TEXT_LENGTH}
_WHERE = {
    "maxProperties": events.MOST_ATTRIBUTES,
    "propertyNames": _NAME,
    "values": _VALUE | {"minItems": 1, "maxItems": limits.LISTED_USERS, "items": _VALUE},
}

# A field means the same wherever it stands, unless "Struct.field" says otherwise.
_FIELDS: dict[str, Schema] = {
    **dict.fromkeys(("source", "target", "layer", "user", "activity", "type"), _NAME),
    "weight": _between(0, limits.WEIGHT),
    "time": _between(times.EARLIEST, times.LATEST),
    "lat": _LAT,
    "lon": _LON,
    "activity_weights": {"propertyNames": _NAME, "values": _SHARE},
    "attributes": {"propertyNames": _NAME, "values": _VALUE},
    **dict.fromkeys(("base", "influence", "susceptibility"), _AMOUNT),
    **dict.fromkeys(("default_influence", "default_susceptibility"), _AMOUNT),
    "cap": _SHARE,
    **dict.fromkeys(("seeds", "include", "exclude", "candidates", "users"), _USERS),
    **dict.fromkeys(("value", "cost", "by"), _NAME),
    **dict.fromkeys(("where", "candidates_where"), _WHERE),
    **dict.fromkeys(("min", "max"), _NUMBER),
    "bbox": {"prefixItems": [_LON, _LAT, _LON, _LAT]},
    "km": {"minimum": 0},
    "k": _between(1, limits.K),
    "budget": _AMOUNT,
    "CoverQuery.target": {"exclusiveMinimum": 0},
    "fraction": {"exclusiveMinimum": 0, "maximum": 1},
    "confidence": _between(0.5, 0.999999),
    "simulations": _between(2, queries.MOST_SIMULATIONS),
    "top": _between(0, queries.MOST_TOP),
    "min_version": _between(0, queries.MOST_VERSION),
    "min_gain": _between(0, 1e6),
}
# What holds between the fields of one struct.
_RULES: dict[str, Schema] = {
    "Move": {"if": _any_of("lat", "lon"), "then": _given("lat", "lon")},
    "RegionSpec": _one_of("bbox", "circle", "geojson"),
    "AudienceSpec": _any_of("users", "where"),
    "Range": _any_of("min", "max"),
    "SeedsQuery": _any_of("k", "budget") | {"if": _given("budget"), "then": _given("cost")},
    "CoverQuery": _one_of("target", "fraction"),
    "WatchSpec": _one_of("seeds", "cover"),
}
BATCH = {"maxItems": limits.BATCH_EVENTS}


def add_bounds(components: dict[str, Schema]) -> None:
    """Complete the schemas of requests. They are those that refuse unknown fields."""
    from ....core.methods.registry import NAMES  # Slow to import, and seldom needed here.

    fields = _FIELDS | {"method": {"enum": list(NAMES)}}
    for name, schema in components.items():
        if schema.get("additionalProperties") is False:
            schema.update(_RULES.get(name, {}))
            for field, kind in schema["properties"].items():
                _bound(kind, fields.get(f"{name}.{field}", fields.get(field, {})))


def _bound(schema: Schema, bounds: Schema) -> None:
    """Put each keyword beside the type that it is for, where code generators look for it."""
    for branch in schema.get("anyOf", ()):
        _bound(branch, bounds)
    schema.update(
        {key: bounds[key] for key in _KEYWORDS.get(schema.get("type", ""), ()) if key in bounds}
    )
    for part, key in ("items", "items"), ("additionalProperties", "values"):
        if key in bounds and schema.get(part):
            _bound(schema[part], bounds[key])
    for item, own in zip(
        schema.get("prefixItems", ()), bounds.get("prefixItems", ()), strict=False
    ):
        _bound(item, own)
