"""The mapping file: how each topic's records become events."""

import re
import tomllib
from typing import Literal

import msgspec

from ....core.base.errors import InputError
from ....core.base.parsing import parse

Scalar = bool | int | float | str
Condition = str | dict[str, Scalar | list[Scalar]]
"""A field that must be set, or the values that some fields must have."""

# For each kind: what names the thing, what may name it further, and the other keys that it takes.
IDENTITY = {
    "edge": (("source", "target"), ("layer",)),
    "membership": (("user", "activity"), ("type",)),
    "location": (("user",), ()),
    "user": (("user",), ()),
    "event": ((), ()),
}
_FURTHER = {
    "edge": {"weight", "time", "time_unit", "both_ways"},
    "membership": {"time", "time_unit"},
    "location": {"lat", "lon"},
    "user": {"attributes", "keep_user"},
    "event": set(),
}
_OUTSIDE = re.compile(r"\$(?:timestamp|key|(?:key|headers|envelope)\..+)")
KEY_PART = re.compile(r"\{(\w*)\}")


class Constant(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """`{value = ...}` in place of a field's name."""

    value: int | float | str


Field = str | Constant


class TopicMapping(msgspec.Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    """One table of the file. docs/mappings.md describes each key."""

    kind: Literal["edge", "membership", "location", "user", "event"]
    envelope: Literal["none", "connect", "debezium", "cloudevents"] = "none"
    format: Literal["json", "msgpack", "avro"] = "json"
    source: Field | None = None
    target: Field | None = None
    layer: Field | None = None
    weight: Field | None = None
    both_ways: bool = False
    user: Field | None = None
    activity: Field | None = None
    type: Field | None = None
    time: str | None = None
    time_unit: Literal["s", "ms", "us", "ns", "days"] | None = None
    lat: str | None = None
    lon: str | None = None
    attributes: list[str] | dict[str, Field] | None = None
    keep_user: bool = False
    where: Condition | None = None
    delete_when: Condition | None = None
    tombstones: Literal["delete", "skip"] | None = None
    key: str | None = None

    def __post_init__(self) -> None:
        required, optional = IDENTITY[self.kind]
        taken = {"kind", "envelope", "format", "where", *required, *optional, *_FURTHER[self.kind]}
        if required:
            taken |= {"delete_when", "tombstones", "key"}
        for name in self.__struct_fields__:
            value = getattr(self, name)
            if name not in taken and value is not None and value is not False:
                raise InputError(f"has no effect with the kind {self.kind!r}", name)
            for path in _paths(name, value):
                if not path or (path[0] == "$" and not _OUTSIDE.fullmatch(path)):
                    raise InputError(
                        "must be a field, $timestamp, $key, $key.FIELD, $headers.NAME or "
                        f"$envelope.FIELD, not {path!r}",
                        name,
                    )
        if self.time_unit is not None and self.time is None:
            raise InputError("has no effect without time", "time_unit")
        if self.key is not None:
            named = [name for name, field in self.identity.items() if isinstance(field, str)]
            if sorted(KEY_PART.findall(self.key)) != sorted(named):
                example = ":".join(f"{{{name}}}" for name in named)
                raise InputError(f"must name each of these once, as in {example!r}", "key")

    @property
    def identity(self) -> dict[str, Field]:
        """The fields that say which edge, membership or user a row is about."""
        required, optional = IDENTITY[self.kind]
        fields: dict[str, Field] = {name: getattr(self, name) or name for name in required}
        return fields | {name: getattr(self, name) for name in optional if getattr(self, name)}


Mapping = dict[str, tuple[TopicMapping, ...]]
"""By topic. A row of a topic with several tables gives the events of each."""


def parse_mapping(text: str) -> Mapping:
    """Read and check a mapping file's TOML."""
    try:
        file = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"is not valid TOML: {error}", "mapping") from None
    topics = file.get("topics")
    if set(file) != {"topics"} or not isinstance(topics, dict) or not topics:
        raise InputError('must hold tables named [topics."NAME"], and nothing else', "mapping")
    try:
        return {topic: _tables(topic, tables) for topic, tables in topics.items()}
    except InputError as error:
        raise InputError(str(error), "mapping") from None


def _tables(topic: str, given: object) -> tuple[TopicMapping, ...]:
    within = f'topics."{topic}"'
    if isinstance(given, dict) and given and all(isinstance(v, dict) for v in given.values()):
        raise InputError('a name with dots needs quotes, as in [topics."shop.follows"]', within)
    listed = given if isinstance(given, list) and given else [given]
    tables = tuple(parse(table, TopicMapping, within) for table in listed)
    if len({(table.envelope, table.format) for table in tables}) > 1:
        raise InputError("all of a topic's tables must have one envelope and format", within)
    return tables


def _paths(name: str, value: object) -> list[str]:
    if isinstance(value, dict):
        value = list(value.values() if name == "attributes" else value)
    listed = value if isinstance(value, list) else [value]
    return [] if name == "key" else [each for each in listed if isinstance(each, str)]
