import json
import re
import selectors
import socket
from contextlib import ExitStack

import jsonschema
import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from seedstream.core.base import limits
from seedstream.streams.store import FILE_NAME, Store, decode_state
from tests.support.coordinator import Local, edge, moves, removal, served, star
from tests.support.service import until

HOME = {"bbox": [1, 0, 3, 2]}


@pytest.fixture(scope="module")
def http(tmp_path_factory):
    with Local(tmp_path_factory.mktemp("http")) as local, served(local) as client:
        client.post("/v1/events", json=star("a", 5, at=(1, 2)) + star("b", 3))
        yield client


def version(http):
    return http.get("/v1/status").json()["version"]


def test_replies_fit_the_openapi_schemas(http):
    document = http.get("/openapi.json").json()
    for method, route, body in [
        ("post", "/v1/seeds", {"k": 2}),
        ("post", "/v1/cover", {"fraction": 0.5, "region": HOME}),
        ("post", "/v1/spread", {"seeds": ["a"]}),
        ("post", "/v1/events", [edge("a", "a0")]),
        ("put", "/v1/watches/{name}", {"cover": {"target": 4}}),
        ("get", "/v1/watches/{name}", None),
        ("get", "/v1/watches", None),
        ("get", "/v1/status", None),
    ]:
        operation = document["paths"][route][method]
        reply = http.request(method, route.format(name="w"), json=body)
        assert reply.status_code == 200
        checks = [(reply.json(), operation["responses"]["200"])]
        for value, message in checks + ([(body, operation["requestBody"])] if body else []):
            schema = message["content"]["application/json"]["schema"] | document
            jsonschema.validate(value, schema)
            assert not jsonschema.Draft202012Validator(schema).is_valid("nonsense")
    assert http.delete("/v1/watches/w").status_code == 204
    assert http.get("/v1/watches/w").status_code == 404


def test_events_come_as_json_or_messagepack(http):
    before = version(http)
    packed = msgpack.packb([edge("b", "b0")])
    for headers in {"content-type": "application/msgpack"}, {}:
        assert http.post("/v1/events", content=packed, headers=headers).status_code == 200
    assert http.post("/v1/events", json=[edge("b", "b0")] * 5000).json() == {
        "version": before + 5002
    }


@pytest.mark.parametrize(
    ("path", "body", "field", "index"),
    [
        ("seeds", '{"k": 0}', "k", None),
        ("seeds", '{"k": 1, "colour": 1}', "colour", None),
        ("seeds", '{"k": 1, "method": "magic"}', "method", None),
        ("cover", '{"target": 1000}', "target", None),
        ("spread", '{"seeds": ["nobody"]}', "seeds", None),
        ("events", json.dumps([edge("x", "y"), *moves("x", (91, 0))]), "lat", 1),
        ("events", '[{"op":"add_edge","source":"x","target":"y","weight":NaN}]', "weight", 0),
        ("events", "[" * 100_000, None, 0),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_input_is_named_and_changes_nothing(http, path, body, field, index):
    before = version(http)
    reply = http.post(f"/v1/{path}", content=body)
    assert reply.status_code == 400
    assert (reply.json()["error"]["field"], reply.json()["error"]["index"]) == (field, index)
    assert version(http) == before


def test_unknown_routes_and_methods_are_refused_in_json(http):
    assert "/docs" in http.get("/v2/seeds").json()["error"]["message"]
    reply = http.get("/v1/seeds")
    assert (reply.status_code, reply.headers["allow"]) == (405, "POST")


def test_places_state_and_backup_hold_the_network(http, tmp_path):
    assert np.frombuffer(http.get("/v1/places").content, "<f4").tolist() == [2, 1] * 6
    assert decode_state(http.get("/v1/state").content).header.version == version(http)
    (tmp_path / FILE_NAME).write_bytes(http.get("/v1/backup").content)
    with Store(tmp_path) as store:
        assert store.load().version == version(http)


def test_pages_need_nothing_from_elsewhere(http):
    for path in "/", "/docs":
        page = http.get(path)
        assert "default-src 'none'" in page.headers["content-security-policy"]
        for link in re.findall(r'(?:src|href)="(?!#|data:)([^"]*)"', page.text):
            assert "//" not in link
            assert http.get(link).status_code == 200
    assert "/v1/watches/{name}/events" in http.get("/docs").text
    for path in "%2e%2e%2fserver.py", "%2e%2e", "%00":
        assert http.get(f"/console/{path}").status_code == 404


def started_request(http, path, length):
    connection = socket.create_connection((http.base_url.host, http.base_url.port), timeout=60)
    head = f"POST {path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {length}\r\n\r\n"
    connection.sendall(head.encode())
    return connection


def test_a_large_body_is_refused_unread(http, monkeypatch):
    with started_request(http, "/v1/events", limits.BODY_BYTES + 1) as connection:
        assert connection.recv(100).startswith(b"HTTP/1.1 413")
    monkeypatch.setattr(limits, "BODY_BYTES", 1000)
    assert http.post("/v1/events", content=iter([b" " * 600] * 2)).status_code == 413


def answered(connection):
    with selectors.DefaultSelector() as selector:
        selector.register(connection, selectors.EVENT_READ)
        return bool(selector.select(0))


def test_too_many_queries_are_refused_while_events_and_probes_go_on(http):
    with ExitStack() as stack:
        held = set()

        def full():
            # The probe below takes a place too, and may crowd out a request that is on its way.
            held.difference_update(each for each in list(held) if answered(each))
            while len(held) < limits.CONCURRENT_REQUESTS:
                held.add(stack.enter_context(started_request(http, "/v1/seeds", 10)))
            return http.get("/v1/status").status_code == 429

        until(full)
        assert http.post("/v1/seeds", json={"k": 1}).headers["retry-after"] == "1"
        assert http.post("/v1/events", json=[]).status_code == 200
        assert http.get("/readyz").status_code == 200
    until(lambda: http.get("/v1/status").status_code == 200)


@pytest.mark.slow
def test_recovery_shows_as_503_and_in_the_probes(local):
    with served(local) as http:
        local.shards.down = True
        until(lambda: http.get("/readyz").status_code == 503)
        reply = http.post("/v1/seeds", json={"k": 1})
        assert (reply.status_code, reply.headers["retry-after"]) == (503, "1")
        assert http.get("/healthz").status_code == 200
        assert "seedstream_ready 0.0" in http.get("/metrics").text
        local.shards.down = False
        until(lambda: http.get("/readyz").status_code == 200)


def changes(response):
    lines = response.iter_lines()
    for line in lines:
        if line.startswith("id: "):
            change = json.loads(next(lines).removeprefix("data: "))
            assert change["sequence"] == int(line[4:])
            yield change


def test_a_stream_follows_resumes_and_ends_with_its_watch(local):
    with served(local) as http:
        local.send(star("a\n\ndata: <b>", 9) + star("b", 6) + star("c", 3))
        http.put("/v1/watches/w", json={"seeds": {"k": 1}})
        with http.stream("GET", "/v1/watches/w/events") as response:
            local.send(removal("a\n\ndata: <b>"))
            assert next(changes(response))["left"] == ["a\n\ndata: <b>"]
        local.send(removal("b"))
        local.settled("w")
        with http.stream("GET", "/v1/watches/w/events", headers={"last-event-id": "1"}) as response:
            http.delete("/v1/watches/w")
            assert [change["joined"] for change in changes(response)] == [["b"], ["c"]]
        assert http.get("/v1/watches/w/events").status_code == 404


_VOCABULARY = """
k seeds cover target fraction confidence region bbox circle geojson lat lon km method options
include exclude candidates min_gain hops type coordinates Polygon op user source weight layer
activity activity_weights add_edge move join add_user remove_user a b rr degree random
"""
_WORDS = st.sampled_from(_VOCABULARY.split())
_TRIANGLE = {"type": "Polygon", "coordinates": [[[0, 0], [9, 0], [0, 9], [0, 0]]]}
_SCALARS = st.one_of(
    _WORDS,
    st.none(),
    st.booleans(),
    st.integers(-2, 12),
    st.sampled_from([2**31, 2**63, -(2**64), 10**40, 1e308, 5e-324, 0.5]),
    st.floats(),
    st.text(st.characters(exclude_categories=()), max_size=4),
)
_VALUES = st.recursive(
    _SCALARS, lambda inner: st.lists(inner, max_size=4) | st.dictionaries(_WORDS, inner, max_size=3)
)
_VALID = [
    ("POST", "/v1/seeds", {"k": 2, "include": ["a"], "region": HOME, "options": {"hops": 2}}),
    ("POST", "/v1/seeds", {"k": 2, "method": "degree", "candidates": ["a", "b"], "exclude": [1]}),
    ("POST", "/v1/cover", {"target": 3, "region": {"circle": {"lat": 1, "lon": 2, "km": 9}}}),
    ("POST", "/v1/cover", {"fraction": 0.5, "confidence": 0.9}),
    ("POST", "/v1/spread", {"seeds": ["a"], "region": {"geojson": _TRIANGLE}}),
    ("POST", "/v1/events", [edge("x", "y") | {"weight": 1, "layer": "default"}]),
    ("POST", "/v1/events", [{"op": "add_user", "user": "x", "activity_weights": {"default": 0.1}}]),
    ("POST", "/v1/events", [{"op": "move", "user": "x", "lat": 1, "lon": 2}]),
    ("PUT", "/v1/watches/f", {"cover": {"fraction": 0.5, "region": HOME}, "min_gain": 0.1}),
]


def mutated(draw, value):
    """`value` with one part replaced, or one field added."""
    if not isinstance(value, dict | list) or draw(st.integers(0, 9)) == 0:
        return draw(_SCALARS | _VALUES)
    copy = value.copy()
    key = draw(st.sampled_from(list(copy) if isinstance(copy, dict) else range(len(copy))))
    if isinstance(copy, dict) and draw(st.integers(0, 5)) == 0:
        return copy | {draw(_WORDS): draw(_SCALARS)}
    copy[key] = mutated(draw, copy[key])
    return copy


@pytest.fixture(scope="module")
def fuzzed(tmp_path_factory):
    with Local(tmp_path_factory.mktemp("fuzzed")) as local, served(local) as client:
        client.post("/v1/events", json=star("a", 5, at=(1, 2)) + star("b", 3))
        yield client


@pytest.mark.slow
@settings(max_examples=600)
@given(st.sampled_from(_VALID), st.data())
def test_no_body_gives_a_500(fuzzed, request_, data):
    method, path, body = request_
    text = json.dumps(mutated(data.draw, body)).encode()
    if data.draw(st.integers(0, 7)) == 0:
        cut = data.draw(st.integers(0, len(text)))
        text = text[:cut] + data.draw(st.binary(max_size=4)) + text[cut + 1 :]
    reply = fuzzed.request(method, path, content=text)
    assert reply.status_code in (200, 400), reply.text
    assert reply.status_code == 200 or reply.json()["error"]["message"]


@settings(max_examples=150)
@given(
    st.sampled_from(["GET", "PUT", "DELETE", "POST", "HEAD", "OPTIONS"]),
    st.sampled_from(["/v1/watches/{}", "/v1/watches/{}x/events", "/console/{}", "/v1/status?{}"]),
    st.binary(max_size=6),
    st.sampled_from(["last-event-id", "content-type", "content-encoding", "origin", "host"]),
    st.text(st.characters(min_codepoint=33, max_codepoint=255, exclude_characters="\x7f")),
)
def test_no_path_or_header_gives_a_500(fuzzed, method, path, name, header, value):
    path = path.format("".join(f"%{byte:02x}" for byte in name))
    headers = {header: value.encode("latin-1")}
    with fuzzed.stream(method, path, headers=headers, json={"seeds": {"k": 1}}) as reply:
        assert reply.status_code < 500
