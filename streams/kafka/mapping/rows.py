"""From the changes of a table's rows to events."""

import re
from collections.abc import Callable
from typing import Any

from ....core.base.errors import InputError
from ....core.model import events as ev
from ....core.model.events import Event
from .envelopes import Change, Row
from .fields import MISSING, Find, absent, dig, finder, listed, tester
from .own import from_plain
from .spec import IDENTITY, KEY_PART, Constant, Field, TopicMapping
from .values import as_attribute, as_id, as_number, as_time

# Debezium's stand-in for a large value that an update left as it was.
_UNCHANGED = "__debezium_unavailable_value"
_REPLICA = "For PostgreSQL, run ALTER TABLE ... REPLICA IDENTITY FULL"

_Identity = list[str]
"""Which edge, membership or user a row is about, in the order of the events' fields."""


class Rows:
    """One table of the mapping. Its methods raise InputError for a row that does not fit."""

    def __init__(self, spec: TopicMapping, lenient: bool) -> None:
        self.seen: dict[str, bool] = {}
        """Whether any row has had each optional field that was looked for."""
        self._spec, self._lenient = spec, lenient
        self._required = len(IDENTITY[spec.kind][0])
        self._roles = spec.identity
        self._fields = list(self._roles.values())
        self._paths = [field for field in self._fields if isinstance(field, str)]
        self._ids = [
            (finder(field) if at < self._required else self._optional(field), _name(field))
            for at, field in enumerate(self._fields)
        ]
        self._wanted = self._tester(spec.where)
        self._deleted = self._tester(spec.delete_when)
        self._weight = None if spec.weight is None else self._optional(spec.weight)
        self._time = None if spec.time is None else self._optional(spec.time)
        self._time_unit = "s" if spec.time == "$timestamp" else spec.time_unit
        self._place = [(finder(path), path) for path in (spec.lat or "lat", spec.lon or "lon")]
        named = spec.attributes or {}
        pairs = named.items() if isinstance(named, dict) else ((path, path) for path in named)
        self._attributes = [(name, self._optional(f, MISSING), _name(f)) for name, f in pairs]
        self._key = None if spec.key is None else _key_pattern(spec.key)
        self._only_tombstones = False
        self._add: Callable[[_Identity, Row, Change], list[Event]] = {
            "edge": self._add_edge,
            "membership": self._join,
            "location": self._move,
        }.get(spec.kind, self._set_user)

    def events(self, change: Change) -> list[Event]:
        """Remove what the row stood for, if that has changed, and add what it stands for now."""
        before, after = change.before, change.after
        if self._spec.kind == "event":
            if after is None or not self._is_wanted(after, change):
                return []
            return from_plain(after, self._lenient)
        if after is None:
            old = (
                self._by_key(change, must=True) if before is None else self._former(before, change)
            )
            return self._remove(old)
        if change.captured and change.envelope is None:
            self._only_tombstones = "__deleted" not in after
        if change.blind and type(change.key()) is dict and self._keyed(change) is None:
            raise InputError(f"the update does not say what {self._named()} were. {_REPLICA}")
        old = None if before is None else self._former(before, change)
        if self._is_live(after, change):
            new = self._identity(after, change)
            added = self._add(new, after, change)
            return added if old is None or old == new else self._remove(old) + added
        if before is None and self._is_wanted(after, change):
            old = self._identity(after, change)
        elif before is None and change.captured:
            old = self._by_key(change)  # The row may have met `where` until now.
        return self._remove(old)

    def tombstone(self, change: Change) -> list[Event]:
        """Delete what the key names. One that names nothing is skipped, if that loses nothing."""
        spec = self._spec
        if spec.kind == "event" or spec.tombstones == "skip":
            return []
        asked = spec.tombstones == "delete" or spec.key is not None
        return self._remove(self._by_key(change, must=asked or self._only_tombstones))

    def _is_wanted(self, row: Row, change: Change) -> bool:
        return self._wanted is None or self._wanted(row, change)

    def _is_live(self, row: Row, change: Change) -> bool:
        if self._wanted is not None and not self._wanted(row, change):
            return False
        return self._deleted is None or not self._deleted(row, change)

    def _identity(self, row: Row, change: Change) -> _Identity:
        ids: _Identity = []
        for find, name in self._ids:
            value = find(row, change)
            if type(value) is int:
                ids.append(str(value))
            elif value is MISSING:
                raise absent(name, row)
            elif value is not None or len(ids) < self._required:
                ids.append(as_id(value, name))
        return ids

    def _former(self, row: Row, change: Change) -> _Identity | None:
        """What a row stood for before the change, if anything.

        Unless a table logs whole rows, a deleted row holds only its key. Debezium fills the other
        columns with null, 0, "" or their defaults, which must not be taken for ids.
        """
        values = [find(row, change) for find, _ in self._ids]
        if self._wanted is self._deleted is None and all(values) and MISSING not in values:
            return self._identity(row, change)
        blank = [value is MISSING or not value for value in values]
        if (any(blank) or self._wanted or self._deleted) and (keyed := self._by_key(change)):
            return keyed
        live = self._is_live(row, change)
        if any(blank) and change.after is None and type(key := change.key()) is dict:
            unknown = [
                at
                for at, field in enumerate(self._fields)
                if isinstance(field, str) and _in_key(key, field) is MISSING
            ]
            if unknown and all(blank[at] for at in unknown):
                # A null layer, or a null id that `where` excludes, may be real if others are.
                others = (value for name, value in row.items() if name not in key)
                excusable = not live or unknown[0] >= self._required
                if not (excusable and all(values[at] is None for at in unknown) and any(others)):
                    raise InputError(f"the deleted row lacks its {self._named()}. {_REPLICA}")
        return self._identity(row, change) if live else None

    def _by_key(self, change: Change, must: bool = False) -> _Identity | None:
        """What the key names, unless it shows that the row never met `where`."""
        if isinstance(where := self._spec.where, dict):
            key = change.key()
            for path, wanted in where.items():
                if _in_key(key, path) not in (MISSING, *listed(wanted)):
                    return None
        return self._keyed(change, must)

    def _keyed(self, change: Change, must: bool = False) -> _Identity | None:
        """What the record's key names, if it holds all of that."""
        key, spec = change.key(), self._spec
        parts = self._key.fullmatch(str(key)) if self._key and isinstance(key, str | int) else None
        bare = len(self._paths) == 1 and self._key is None and isinstance(key, str | int)
        ids: _Identity = []
        for name, field in self._roles.items():
            if isinstance(field, Constant):
                value = field.value
            elif parts is not None:
                value = parts[name]
            elif bare and (spec.tombstones == "delete" or field == "$key"):
                value = key
            elif (value := _in_key(key, field)) is MISSING:
                if must:
                    raise InputError(f"the key of this deletion does not hold {self._named()}")
                return None
            if value is not None or len(ids) < self._required:
                ids.append(as_id(value, _name(field)))
        return ids

    def _add_edge(self, ids: _Identity, row: Row, change: Change) -> list[Event]:
        source, target, layer = ids if len(ids) == 3 else (*ids, ev.DEFAULT)
        weight = None
        if self._weight is not None:
            weight = as_number(self._weight(row, change), _name(self._spec.weight))
        time = self._when(row, change)
        edge = ev.AddEdge(source, target, layer, weight, time)
        if self._spec.both_ways and source != target:
            return [edge, ev.AddEdge(target, source, layer, weight, time)]
        return [edge]

    def _join(self, ids: _Identity, row: Row, change: Change) -> list[Event]:
        user, activity, kind = ids if len(ids) == 3 else (*ids, ev.DEFAULT)
        return [ev.Join(user, activity, kind, self._when(row, change))]

    def _move(self, ids: _Identity, row: Row, change: Change) -> list[Event]:
        place = []
        for find, path in self._place:
            if (value := find(row, change)) is MISSING:
                raise absent(path, row)
            place.append(as_number(value, path))
        return [ev.Move(ids[0], place[0], place[1])]

    def _set_user(self, ids: _Identity, row: Row, change: Change) -> list[Event]:
        values = {
            name: as_attribute(value, path)
            for name, find, path in self._attributes
            if (value := find(row, change)) is not MISSING and value != _UNCHANGED
        }
        return [ev.SetUser(ids[0], values) if values else ev.AddUser(ids[0])]

    def _remove(self, ids: _Identity | None) -> list[Event]:
        spec = self._spec
        if ids is None:
            return []
        if spec.kind == "edge":
            back = [ev.RemoveEdge(ids[1], ids[0], *ids[2:])] * (spec.both_ways and ids[0] != ids[1])
            return [ev.RemoveEdge(*ids), *back]
        if spec.kind == "membership":
            return [ev.Leave(*ids)]
        if spec.kind == "location":
            return [ev.Move(ids[0], None, None, create=False)]
        if spec.keep_user:
            return [ev.SetUser(ids[0], {name: None for name, _, _ in self._attributes})]
        return [ev.RemoveUser(ids[0])]

    def _when(self, row: Row, change: Change) -> float | None:
        if self._time is None:
            return None
        return as_time(self._time(row, change), self._spec.time or "", self._time_unit)

    def _optional(self, field: Field, otherwise: Any = None) -> Find:
        """Rows may leave the field out, except a table's, which have every column."""
        find = finder(field)
        if isinstance(field, Constant):
            return find
        seen = self.seen

        def found(row: Row, change: Change) -> Any:
            value = find(row, change)
            if value is not MISSING:
                seen[field] = True
                return value
            seen.setdefault(field, False)
            if row is change.after and change.captured and change.envelope and "." not in field:
                raise absent(field, row)
            return otherwise

        return found

    def _tester(self, condition: Any) -> Callable[[Row, Change], bool] | None:
        return None if condition is None else tester(condition, self._optional, set(self._fields))

    def _named(self) -> str:
        return " and ".join(self._paths)


def _name(field: Field | None) -> str:
    return field if isinstance(field, str) else "value"


def _in_key(key: Any, path: str) -> Any:
    return dig(key, path.removeprefix("$key.")) if type(key) is dict else MISSING


def _key_pattern(template: str) -> re.Pattern[str]:
    parts = KEY_PART.split(template)
    spelt = (f"(?P<{part}>.+?)" if at % 2 else re.escape(part) for at, part in enumerate(parts))
    return re.compile("".join(spelt), re.DOTALL)
