"""The schemas and the service's own checks give the same verdict, at and around every limit."""

import math
from typing import get_args

import jsonschema
import pytest

from seedstream.api.http.openapi import reference
from seedstream.api.http.openapi.document import description
from seedstream.core.base import limits
from seedstream.core.base.errors import InputError
from seedstream.core.base.parsing import parse
from seedstream.core.geometry.specs import parse_region
from seedstream.core.methods.registry import lookup
from seedstream.core.model import queries
from seedstream.core.model.events import Event
from seedstream.core.watches.model import WatchSpec

SCHEMAS = description()["components"]["schemas"]
REQUESTS = [name for name, schema in SCHEMAS.items() if schema.get("additionalProperties") is False]
KINDS = {kind.__name__: kind for kind in (*get_args(Event), WatchSpec)} | vars(queries)
# What a field holds while another is tried.
SOUND = {"lat": 1, "lon": 1, "km": 1, "weight": 1, "base": 1, "seeds": [], "attributes": {}}
STARTS = {
    "SeedsQuery": [{"k": 9}, {"budget": 1, "cost": "price"}],
    "CoverQuery": [{"target": 1}, {"fraction": 1}],
    "RegionSpec": [{"bbox": [0, 0, 1, 1]}, {"circle": {"lat": 1, "lon": 1, "km": 1}}],
    "AudienceSpec": [{"users": []}, {"where": {}}],
    "Range": [{}],
    "WatchSpec": [{"seeds": {"k": 1}}, {"cover": {"target": 1}}],
}
EDGES = (0, 1, 2, 90, 180, 10**5, 10**6, 10**9, 62_135_596_800, 253_402_300_800, 2**63 - 1)
INTEGERS = [sign * edge + step for edge in EDGES for sign in (1, -1) for step in (-1, 0, 1)]
FRACTIONS = [0.5, 0.999999, 1e30, -1e30, 1e-300, -1e-300]
FRACTIONS += [math.nextafter(edge, towards) for edge in FRACTIONS for towards in (-1e308, 1e308)]
TEXTS = ["", "rr", "x" * limits.ID_LENGTH, "x" * (limits.ID_LENGTH + 1)]
SCALARS = [None, True, *INTEGERS, *FRACTIONS, *TEXTS]
VALUES = [
    *SCALARS,
    [],
    {},
    *([each] for each in SCALARS),
    *({"a": each} for each in [*SCALARS, [], [TEXTS[-1]], {}, {"min": 1}, {"max": 2e30}]),
    *({each: 1} for each in TEXTS),
    *({str(key): 0 for key in range(size)} for size in (64, 65)),
    *([sign * lon, -lat, 0, lat] for lon in (180, 181) for lat in (90, 91) for sign in (1, -1)),
    {"k": 1},
    {"k": 0},
]


def valid(name, body):
    schema = {"$ref": f"#/components/schemas/{name}", "components": {"schemas": SCHEMAS}}
    return jsonschema.Draft202012Validator(schema).is_valid(body)


def accepted(name, body):
    """Whether the service takes it, on a network that has all that it names."""
    if name in ("Circle", "Range"):
        outer = {"circle": body} if name == "Circle" else {"where": {"age": body}}
        return accepted("RegionSpec" if name == "Circle" else "AudienceSpec", outer)
    try:
        checked = parse(body, KINDS[name])
        if region := checked if name == "RegionSpec" else getattr(checked, "region", None):
            parse_region(region)
        lookup(getattr(checked, "method", "rr"))
    except InputError:
        return False
    return True


def expressible(field, value):
    """Schemas say nothing of GeoJSON or of a time's spelling, and take 1e30 for an integer."""
    if field == "geojson" or (field == "time" and isinstance(value, str)):
        return False
    listed = value[0] if isinstance(value, list) and value else value
    return not (isinstance(listed, float) and listed.is_integer() and field in IDS)


IDS = {"source", "target", "layer", "user", "activity", "type"}
IDS |= {"seeds", "include", "exclude", "candidates", "users"}


@pytest.mark.parametrize("name", REQUESTS)
def test_the_schema_and_the_service_agree_on_every_field(name):
    schema = SCHEMAS[name]
    required = {field: SOUND.get(field, "a") for field in schema["required"]}
    if "op" in required:
        required["op"] = schema["properties"]["op"]["enum"][0]
    verdicts = set()
    for start in STARTS.get(name, [{}]):
        for field in schema["properties"].keys() - {"op"}:
            for value in VALUES:
                if expressible(field, value):
                    body = required | start | {field: value}
                    verdicts.add(verdict := accepted(name, body))
                    assert valid(name, body) == verdict, str(body)[:200]
    assert verdicts == {True, False}


def test_the_limits_on_lists_are_stated_and_the_page_shows_ranges():
    document = description()
    (batch, _) = document["paths"]["/v1/events"]["post"]["requestBody"]["content"].values()
    assert batch["schema"]["maxItems"] == limits.BATCH_EVENTS
    assert SCHEMAS["SpreadQuery"]["properties"]["seeds"]["maxItems"] == limits.LISTED_USERS
    assert "integer from 1 up to 100,000" in reference.page(document)
