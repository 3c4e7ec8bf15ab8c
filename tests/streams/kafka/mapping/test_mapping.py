"""Records as producers write them, and the events that they must give."""

import base64
import json

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seedstream.core.base.errors import InputError
from seedstream.core.model.events import (
    AddEdge,
    AddUser,
    Join,
    Leave,
    Move,
    RemoveEdge,
    RemoveUser,
    SetUser,
)
from seedstream.streams.codec import encode_events, unpack_events
from seedstream.streams.kafka import KafkaSettings, parse_mapping
from seedstream.streams.kafka.mapping.decoder import Decoder
from seedstream.streams.kafka.wire.records import Record, pack_headers

EDGE = 'kind = "edge"\nsource = "a"\ntarget = "b"\n'
DEBEZIUM = EDGE + 'envelope = "debezium"\n'
NOON = 1_740_830_400  # 2025-03-01


def decoder(table=None, **options):
    if table is not None:
        options["mapping"] = parse_mapping(table if table[0] == "[" else f"[topics.t]\n{table}")
    return Decoder(KafkaSettings("127.0.0.1:1", ["t"], **options))


def events(table, value, key=None, headers=(), **options):
    """What reaches the coordinator. Anything but bytes and None is sent as JSON."""
    key, value = (
        each if each is None or isinstance(each, bytes) else json.dumps(each).encode()
        for each in (key, value)
    )
    reader = table if isinstance(table, Decoder) else decoder(table, **options)
    found = reader.decode(Record("t", 0, 0, NOON * 1000, key, value, pack_headers(headers)))
    return unpack_events(encode_events(found, "msgpack"))


def refusal(*record, **options):
    with pytest.raises(InputError) as caught:
        events(*record, **options)
    return str(caught.value)


def change(op, before=None, after=None):
    return {"before": before, "after": after, "source": {"ts_ms": NOON * 1000}, "op": op}


def wrapped(payload, *fields):
    return {"schema": {"type": "struct", "fields": list(fields)}, "payload": payload}


def row(a, b, **more):
    return {"a": a, "b": b, **more}


@pytest.mark.parametrize(
    "wrap",
    [
        lambda value: value,
        wrapped,
        lambda value: dict(reversed(wrapped(value).items())),
        lambda value: b"\0\0\0\0\7" + json.dumps(value).encode(),
    ],
)
@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (change("r", after=row(1, 2)), [AddEdge(1, 2)]),
        (change("c", after=row("x", 0)), [AddEdge("x", 0)]),
        (change("u", row(1, 2), row(1, 2)), [AddEdge(1, 2)]),
        (change("u", row(1, 2), row(1, 3)), [RemoveEdge(1, 2), AddEdge(1, 3)]),
        (change("d", row(1, 2)), [RemoveEdge(1, 2)]),
        (change("d", row(0, 2)), [RemoveEdge(0, 2)]),
        ({"op": "m", "message": {"prefix": "p"}}, []),
        (row(1, 2, op="a column"), [AddEdge(1, 2)]),
        (row(1, 2, __deleted="false"), [AddEdge(1, 2)]),
        (row(1, 2, __deleted="true"), [RemoveEdge(1, 2)]),
        (row(1, 2, __op="d"), [RemoveEdge(1, 2)]),
        (None, []),
    ],
)
def test_debezium_in_each_of_its_forms(wrap, value, expected):
    assert events(DEBEZIUM, value and wrap(value), wrap({"id": 7})) == expected


def test_a_change_that_does_not_say_which_edge_went_is_refused():
    for value in (
        change("u", None, row(1, 2, id=7)),
        change("d", row(0, 0, id=7)),
        change("d", row("", "", id=7, status="a default")),
        change("d", row(None, None, id=7)),
    ):
        assert "REPLICA IDENTITY FULL" in refusal(DEBEZIUM, value, {"id": 7})
    assert "does not hold a and b" in refusal(DEBEZIUM, change("d"), {"id": 7})
    assert "truncated" in refusal(DEBEZIUM, change("t"))
    assert events(DEBEZIUM, change("u", None, row(1, 2)), row(1, 2)) == [AddEdge(1, 2)]
    assert events(DEBEZIUM, change("d"), row(1, 2)) == [RemoveEdge(1, 2)]

    layered = DEBEZIUM + 'layer = "l"'
    assert "REPLICA" in refusal(layered, change("d", row(1, 2, l=None, n=0)), row(1, 2))
    assert events(layered, change("d", row(1, 2, l=None, n=5)), row(1, 2)) == [RemoveEdge(1, 2)]

    flattened = decoder(DEBEZIUM)  # Here a tombstone is all that tells of a deletion.
    assert events(flattened, row(1, 2), {"id": 7}) == [AddEdge(1, 2)]
    assert "does not hold" in refusal(flattened, None, {"id": 7})


def test_rows_that_enter_and_leave_a_condition():
    table = DEBEZIUM + 'where = {state = ["on", "muted"]}\ndelete_when = "gone"'
    on, off = row(1, 2, state="on", gone=None), row(1, 2, state="asked", gone=None)
    gone, key = on | {"gone": NOON}, {"id": 7}
    assert events(table, change("c", after=off), key) == []
    assert events(table, change("u", off, on), key) == [AddEdge(1, 2)]
    assert events(table, change("u", on, off), key) == [RemoveEdge(1, 2)]
    assert events(table, change("u", on, gone), key) == [RemoveEdge(1, 2)]
    assert events(table, change("d", gone), key) == []  # Another row may hold the edge by now.
    assert events(table, change("d", off), row(1, 2)) == [RemoveEdge(1, 2)]  # Maybe a default.
    assert events(table, change("u", None, off), row(1, 2)) == [RemoveEdge(1, 2)]

    blocked = row(1, 2, state="blocked")  # All of it is the key, so another row may hold the edge.
    for value in change("d", blocked), change("u", None, blocked | {"gone": None}), None:
        assert events(table, value, blocked) == []

    referred = DEBEZIUM + 'where = "a"'
    assert events(referred, change("c", after=row(None, 2)), {"b": 2}) == []
    assert events(referred, change("c", after=row(0, 2)), {"b": 2}) == [AddEdge(0, 2)]
    assert events(referred, change("u", row(1, 2), row(None, 2)), {"b": 2}) == [RemoveEdge(1, 2)]
    assert events(referred, change("d", row(None, 2, name="n")), {"b": 2}) == []
    assert "REPLICA" in refusal(referred, change("d", row(None, 2, name="")), {"b": 2})


def test_plain_rows_with_their_own_names():
    table = """kind = "edge"
        source = "to.id"
        target = "from.ids.0"
        layer = {value = "mail"}
        weight = "n"
        time = "sent.at"
        both_ways = true
        delete_when = {action = "unfriend"}"""
    value = {"to": {"id": 1}, "from": {"ids": [2.0]}, "n": "2.5", "sent.at": NOON, "extra": []}
    both = [AddEdge(1, 2, "mail", 2.5, NOON), AddEdge(2, 1, "mail", 2.5, NOON)]
    assert events(table, value) == both
    assert events(table + '\nformat = "msgpack"', msgpack.packb([value, value])) == both * 2
    assert events(table, value | {"n": None, "sent.at": None})[0] == AddEdge(1, 2, "mail")
    removed = events(table, value | {"action": "unfriend"})
    assert removed == [RemoveEdge(1, 2, "mail"), RemoveEdge(2, 1, "mail")]


@pytest.mark.parametrize(
    ("time", "unit"),
    [
        (NOON, None),
        (NOON * 10**3, None),
        (NOON * 10**6, None),
        (NOON * 10**9, None),
        (str(NOON * 10**3), None),
        ("2025-03-01T13:00:00.000000000+01:00", None),
        ("2025-03-01 12:00:00", None),
        (NOON / 86_400, "days"),
    ],
)
def test_times_in_any_unit(time, unit):
    table = EDGE + 'time = "at"\n' + (f'time_unit = "{unit}"' if unit else "")
    assert events(table, row(1, 2, at=time)) == [AddEdge(1, 2, time=NOON)]


def test_fields_from_around_the_row():
    table = 'kind = "membership"\nuser = "$key"\ntype = "$headers.t"\ntime = "$timestamp"'
    joined = events(table, {"activity": 5}, b"007", [("t", b"club")])
    assert joined == [Join("007", 5, "club", NOON)]
    table = DEBEZIUM + 'time = "$envelope.source.ts_ms"'
    assert events(table, change("c", after=row(1, 2))) == [AddEdge(1, 2, time=NOON)]


def test_decimals_and_dates_follow_connects_schema():
    def packed(number):
        return base64.b64encode(number.to_bytes(4, signed=True)).decode()

    table = """[[topics.t]]
        envelope = "connect"
        kind = "user"
        user = "id"
        attributes = {price = "cost", born = "born", vip = "vip", source = {value = "shop"}}
        [[topics.t]]
        envelope = "connect"
        kind = "location"
        user = "id"
        """
    decimal = {"name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "2"}}
    fields = [decimal | {"field": "cost"}, decimal | {"field": "lat"}]
    fields.append({"field": "born", "name": "io.debezium.time.Date"})
    value = {"id": 1, "cost": packed(1250), "born": 365, "vip": None, "lat": packed(-3350)}
    value["lon"] = {"scale": 1, "value": packed(1512)}
    attributes = {"price": 12.5, "born": "1971-01-01", "vip": None, "source": "shop"}
    assert events(table, wrapped(value, *fields)) == [SetUser(1, attributes), Move(1, -33.5, 151.2)]
    assert "decimal.handling.mode" in refusal(table, value)
    assert events(table, None, {"id": 1}) == [Move(1, None, None, create=False), RemoveUser(1)]


def test_a_schema_that_was_seen_before_changes_no_reading():
    def record(scale):
        decimal = {"name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": scale}}
        value = wrapped({"a": 1, "b": 2, "w": "ZA=="}, decimal | {"field": "w"})
        return json.dumps(value, separators=(",", ":")).encode()

    reader = decoder(EDGE + 'envelope = "connect"\nweight = "w"')
    for scale in (0, 0, 1, 0, 2, 3, 4, 5, 0, 1):
        assert events(reader, record(str(scale))) == [AddEdge(1, 2, weight=100 / 10**scale)]
    assert "not valid JSON" in refusal(reader, record("0")[:-1])
    assert "a: is missing" in refusal(reader, record("0")[:-1] + b',"more":{}}')


def test_a_users_side_table():
    table = 'kind = "user"\nenvelope = "debezium"\nattributes = ["bio", "n"]\nkeep_user = true'
    after = {"user": 1, "bio": "__debezium_unavailable_value", "n": 2}
    assert events(table, change("u", None, after), {"user": 1}) == [SetUser(1, {"n": 2})]
    assert events(table, change("d", after)) == [SetUser(1, {"bio": None, "n": None})]
    assert "bio: is missing" in refusal(table, change("c", after={"user": 1, "n": 2}))


@pytest.mark.parametrize(
    ("table", "key", "expected"),
    [
        (EDGE, row(1, 2), [RemoveEdge(1, 2)]),
        (EDGE, wrapped(row(1, 2)), [RemoveEdge(1, 2)]),
        (EDGE, msgpack.packb(row(1, 2)), [RemoveEdge(1, 2)]),
        (EDGE, {"a": 1}, []),
        (EDGE, None, []),
        (EDGE + 'tombstones = "skip"', row(1, 2), []),
        (EDGE + 'key = "{target}|{source}"', b"x|y", [RemoveEdge("y", "x")]),
        ('kind = "membership"', {"user": 1, "activity": 2}, [Leave(1, 2)]),
        ('kind = "user"', b"a session", []),
        ('kind = "user"\ntombstones = "delete"', b"1e3", [RemoveUser("1e3")]),
        ('kind = "user"\nuser = "$key"', wrapped(7), [RemoveUser(7)]),
    ],
)
def test_a_tombstone_deletes_by_its_key(table, key, expected):
    assert events(table, None, key) == expected


def test_a_tombstone_that_must_delete_and_cannot_is_refused():
    assert "does not hold a and b" in refusal(EDGE + 'tombstones = "delete"', None, b"\xff")
    assert "does not hold" in refusal(EDGE + 'key = "{source}:{target}"', None, b"x")


def test_cloud_events_structured_and_binary():
    table = EDGE + (
        'envelope = "cloudevents"\ntime = "$envelope.time"\n'
        'where = {"$envelope.type" = ["followed", "unfollowed"]}\n'
        'delete_when = {"$envelope.type" = "unfollowed"}'
    )
    head = {"specversion": "1.0", "type": "followed", "time": "2025-03-01T12:00:00Z"}
    added, data = [AddEdge(1, 2, time=NOON)], json.dumps(row(1, 2))
    assert events(table, head | {"data": row(1, 2)}) == added
    assert events(table, head | {"data": data}) == added
    assert events(table, head | {"data_base64": base64.b64encode(data.encode()).decode()}) == added
    assert (
        events(table, row(1, 2), None, [(f"ce_{k}", v.encode()) for k, v in head.items()]) == added
    )
    assert events(table, head | {"type": "unfollowed", "data": row(1, 2)}) == [RemoveEdge(1, 2)]
    assert events(table, head | {"type": "viewed"}) == []
    assert "no CloudEvent" in refusal(table, row(1, 2))


def test_own_events_with_more_fields_and_nulls():
    event = {"op": "add_edge", "source": 1, "target": 2, "ts": 5}
    lenient = decoder(ignore_unknown_fields=True)
    assert refusal(None, event) == "ts: unknown field"
    assert events(lenient, event) == events(lenient, msgpack.packb(event)) == [AddEdge(1, 2)]
    cleared = {"op": "move", "user": 1, "lat": None, "lon": None, "x": None}
    assert events(lenient, [event | {"layer": None}, cleared]) == [
        AddEdge(1, 2),
        Move(1, None, None),
    ]
    assert refusal(lenient, [event, event | {"weight": -1}]).startswith("event 1: weight: ")
    assert "not valid JSON" in refusal(lenient, b"{")

    table = 'kind = "event"\nenvelope = "connect"'
    assert events(table, wrapped({"op": "add_user", "user": 1, "source": None})) == [AddUser(1)]
    assert refusal(table, wrapped(event)) == "ts: unknown field"
    assert events(table, wrapped(event), ignore_unknown_fields=True) == [AddEdge(1, 2)]


@pytest.mark.parametrize(
    ("value", "reason"),
    [
        ({"a": 1, "c": 2}, "b: is missing; the row has a, c"),
        (change("c", after=row(1, 2)), "Is the envelope right?"),
        (row(1, None), "b: is null"),
        (row(1, True), "b: must be text or a whole number, not True"),
        (row(1, 2.5), "b: must be text or a whole number"),
        (row(1, 1e17), "b: must be text or a whole number"),
        (row(1, 2, w="NaN"), "weight: must be from"),
        (row(1, 2, w=10**400), "w: must be a number"),
        (row(1, 2, at="soon"), "at: must be a number of seconds"),
        (b"\0\0\0\0\1\2x", 'set format = "avro"'),
        (b"[" * 100_000, "is not valid JSON"),
        (5, "must be an object"),
    ],
)
def test_a_refusal_names_the_field(value, reason):
    assert reason in refusal(EDGE + 'weight = "w"\ntime = "at"', value)


def test_a_field_that_no_row_has_is_doubted():
    reader = decoder(EDGE + 'layer = "follows"\nweight = "w"')
    events(reader, row(1, 2))
    events(reader, row(1, 2, w=None))
    (doubt,) = reader.doubts()
    assert "has follows." in doubt


_NAMES = "a b w at op before after schema payload fields field name parameters scale value data"
_JUNK = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.sampled_from(["", "c", "u", "d"]),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(st.sampled_from([*_NAMES.split(), "specversion"]), inner, max_size=6)
    ),
)


@pytest.mark.parametrize("envelope", ["none", "connect", "debezium", "cloudevents"])
@given(_JUNK, _JUNK)
def test_any_value_gives_events_or_a_refusal(envelope, value, key):
    kinds = [
        EDGE + 'weight = "w"\ntime = "at"\nlayer = "$key.name"\ndelete_when = "value"',
        'kind = "user"\nuser = "a"\nattributes = ["b", "w.value"]',
        'kind = "location"\nuser = "$key"\nlat = "a"\nlon = "b"',
        'kind = "event"',
    ]
    for kind in kinds:
        for each in value, change("u", key, value), change("d", value), wrapped(value, key):
            try:
                found = events(f'envelope = "{envelope}"\n{kind}', each, key)
            except InputError as reason:
                found = str(reason)
            assert isinstance(found, list) or found


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("[topics.t", "not valid TOML"),
        ('[topic.t]\nkind = "edge"', "must hold tables"),
        ('[topics.shop.follows]\nkind = "edge"', "needs quotes"),
        ("[topics.t]", "kind: is required"),
        ('kind = "edges"', 'topics."t".kind: invalid enum value'),
        (EDGE + 'sorce = "x"', "sorce: unknown field"),
        (EDGE + 'lat = "x"', "lat: has no effect with the kind 'edge'"),
        (EDGE + 'time = "$now"', "time: must be a field"),
        (EDGE + 'time_unit = "ms"', "has no effect without time"),
        (EDGE + 'key = "{source}"', "{source}:{target}"),
        (EDGE + 'format = "avro"', "schema_registry: is required"),
        ('[topics.other]\nkind = "edge"', "names none of the topics"),
        (
            '[[topics.t]]\nkind = "user"\n[[topics.t]]\nkind = "user"\nformat = "avro"',
            "one envelope",
        ),
    ],
)
def test_a_bad_mapping_is_refused_with_its_place(text, reason):
    with pytest.raises(InputError) as caught:
        decoder(text)
    assert reason in str(caught.value)
