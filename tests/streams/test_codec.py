import json
import math

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from seedstream.core.base import limits
from seedstream.core.base.errors import InputError
from seedstream.core.model.events import AddEdge, parse_events
from seedstream.core.model.queries import SeedsQuery
from seedstream.streams.codec import decode_events, decode_json, encode_events

EVENTS = [
    {"op": "add_edge", "source": "ann", "target": 7, "weight": 0.3, "layer": "follows"},
    {"op": "remove_edge", "source": "007", "target": "张三"},
    {"op": "join", "user": "ann", "activity": "chess", "type": "club"},
    {"op": "leave", "user": "ann", "activity": 2**63 + 5},
    {"op": "move", "user": "ann", "lat": 40.74, "lon": -73},
    {"op": "move", "user": "ann", "lat": None, "lon": None},
    {"op": "add_user", "user": "NaN", "activity_weights": {"club": 0.3}},
    {"op": "remove_user", "user": "ann"},
]
WRITERS = {"json": lambda value: json.dumps(value).encode(), "msgpack": msgpack.packb}
both_forms = pytest.mark.parametrize("form", WRITERS)


@both_forms
def test_reads_what_other_libraries_write(form):
    write, expected = WRITERS[form], parse_events(EVENTS)
    assert decode_events(write(EVENTS)) == decode_events(write(EVENTS), form) == expected
    assert decode_events(write(EVENTS * 9000)) == expected * 9000
    assert [decode_events(write(event)) for event in EVENTS] == [[event] for event in expected]
    assert decode_events(encode_events(tuple(expected), form)) == expected
    assert decode_events(write([])) == []
    assert expected[0].target == "7"


def test_skips_a_byte_order_mark():
    text = '\ufeff \n{"op": "add_edge", "source": 1, "target": 2}'
    assert decode_events(text.encode()) == [AddEdge("1", "2")]
    with pytest.raises(InputError, match="not valid JSON"):
        decode_events("\ufeff".encode() * 5000)


@both_forms
@pytest.mark.parametrize(
    ("event", "field"),
    [
        ({"op": "add_edge", "source": "a", "target": "b", "weight": math.nan}, "weight"),
        ({"op": "add_edge", "source": "a", "target": "b", "weight": math.inf}, "weight"),
        ({"op": "add_edge", "source": "a", "target": "b", "weight": -1}, "weight"),
        ({"lat": math.nan, "lon": -math.inf, "user": "is NaN", "op": "move"}, "lat"),
        ({"op": "move", "user": "a", "lat": 91, "lon": 0}, "lat"),
        ({"op": "add_edge", "source": "a", "target": "b", "wieght": 1}, "wieght"),
        ({"op": "add_edge", "source": "a"}, "target"),
        ({"op": "add_edge", "source": 1.5, "target": "b"}, "source"),
        ({"op": "add_user", "user": math.nan}, "user"),
        ({"op": "add_user", "user": True}, "user"),
        ({"op": "add_user", "user": "x" * (limits.ID_LENGTH + 1)}, "user"),
        ({"op": "follow", "user": "a"}, "op"),
        ({"user": "a"}, "op"),
    ],
)
def test_errors_name_field_and_index(form, event, field):
    with pytest.raises(InputError) as refusal:
        decode_events(WRITERS[form]([*EVENTS, event, *EVENTS]))
    assert (refusal.value.field, refusal.value.index) == (field, len(EVENTS))


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"", "empty"),
        (b'{"op": ', "not valid JSON"),
        (b"\x82\xa2op", "not valid MessagePack"),
        (b"\xdd\x7f\xff\xff\xff", "not valid MessagePack"),
        (b'{"op": "add_user", "user": "\xff"}', "UTF-8"),
        (b'{"op": "add_user", "user": "\\ud800"}', "not valid JSON"),
        (b'{"op": "add_user", "user": ' + b"9" * 5000 + b"}", "user"),
        (b'{"a":' + b"[" * 100_000, "nested"),
        (b"\x81\xa1a" + b"\x91" * 100_000, "nested"),
        (b" " * (limits.BODY_BYTES + 1), "bytes"),
        (encode_events([AddEdge("a", "b")] * (limits.BATCH_EVENTS + 1), "msgpack"), "100,001"),
    ],
    ids=range(11),
)
def test_refuses_bad_bodies(data, reason):
    with pytest.raises(InputError, match=reason):
        decode_events(data)


def test_nesting_counts_brackets_outside_strings_only():
    def body(depth):
        value = '\\"[[{{' * 50 + "\\"
        for _ in range(depth - 2):
            value = ["]", value]
        return json.dumps({"k": 1, "options": {"a": value}}).encode()

    assert decode_json(body(limits.NESTING), SeedsQuery).k == 1
    with pytest.raises(InputError, match="nested"):
        decode_json(body(limits.NESTING + 1), SeedsQuery)


def test_nan_in_a_query_is_named():
    with pytest.raises(InputError, match=r"region\.circle\.km: must be a finite number"):
        decode_json(b'{"k":1,"region":{"circle":{"lat":1,"lon":2,"km":NaN}}}', SeedsQuery)


def check_refused_or_sound(data):
    for form in "json", "msgpack":
        try:
            events = decode_events(data, form)
        except InputError as error:
            assert len(str(error).encode()) < 2000
        else:
            assert decode_events(encode_events(events, "json")) == events


@both_forms
@settings(max_examples=600)
@given(st.lists(st.tuples(st.integers(0, 500), st.integers(0, 4), st.binary(max_size=4))))
def test_fuzzed_bytes(form, splices):
    data = bytearray(WRITERS[form](EVENTS))
    for start, length, patch in splices[:4]:
        data[start : start + length] = patch
    check_refused_or_sound(bytes(data))


values = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.floats() | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=4,
)
fields = st.sampled_from(sorted({name for event in EVENTS for name in event})) | st.text()


@settings(max_examples=400)
@given(st.sampled_from(EVENTS), st.dictionaries(fields, values, max_size=2))
def test_fuzzed_values(event, changes):
    for write in WRITERS.values():
        check_refused_or_sound(write([event | changes]))
