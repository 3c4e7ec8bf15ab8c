import logging

import pytest

from seedstream.api.http.routes import ENDPOINTS
from seedstream.api.server import ServeOptions
from seedstream.core.base.errors import InputError
from seedstream.streams.kafka import KafkaSettings
from tests.support.coordinator import edge, served

TOKENS = {"read_token": "reading-secret", "write_token": "writing-secret"}
OPEN = {"/healthz", "/readyz"}
CHANGES = {("POST", "/v1/events"), ("PUT", "/v1/watches/{name}"), ("DELETE", "/v1/watches/{name}")}


def bearer(token):
    return {"authorization": f"Bearer {token}"}


def test_every_route_needs_its_token_and_none_is_logged(local, caplog):
    caplog.set_level(logging.DEBUG, "seedstream")
    with served(local, **TOKENS) as http:
        for method, route, *_ in ENDPOINTS:
            codes = [
                http.request(method, route.format(name="absent"), headers=headers).status_code
                for headers in ({}, bearer("reading-secre"), *map(bearer, TOKENS.values()))
            ]
            refused = [code for code in codes if code in (401, 403)]
            writes = (method, route) in CHANGES
            assert refused == ([] if route in OPEN else [401, 401, 403] if writes else [401, 401])
            assert codes[: len(refused)] == refused
        assert http.get("/v1/status?token=reading-secret").status_code == 401
        assert [http.get(path).status_code for path in ("/", "/docs")] == [200, 200]
    assert caplog.records
    assert "secre" not in repr([vars(record) for record in caplog.records])
    assert "secret" not in repr(ServeOptions(**TOKENS))


def test_with_a_read_token_alone_nothing_can_be_changed(local):
    with served(local, read_token="r") as http:
        assert http.post("/v1/events", json=[], headers=bearer("r")).status_code == 403
        assert (
            http.post("/v1/events", json=[], headers={"authorization": "Bearer"}).status_code == 401
        )


def test_without_a_token_foreign_pages_are_kept_out(local):
    with served(local) as http:
        port = http.base_url.port

        def status(**headers):
            headers = {name.replace("_", "-"): value for name, value in headers.items()}
            return http.post("/v1/events", json=[edge("a", "b")], headers=headers).status_code

        assert status(origin="https://other.example") == 403
        assert status(origin="null") == 403
        assert status(origin=f"http://127.0.0.1:{port + 1}") == 403
        assert status(sec_fetch_site="cross-site") == 403
        assert (
            status(host=f"rebound.example:{port}", origin=f"http://rebound.example:{port}") == 403
        )
        assert status(host="127.0.0.1.rebound.example") == 403
        assert local.store.version == 0
        assert status(origin=f"http://127.0.0.1:{port}", sec_fetch_site="same-origin") == 200
        assert status(host=f"localhost:{port}") == status(host=f"[::1]:{port}") == 200


def test_no_auth_allows_any_name_but_no_foreign_page(local):
    with served(local, no_auth=True) as http:
        named = {"host": "seedstream:8642"}
        assert http.get("/v1/status", headers=named).status_code == 200
        foreign = named | {"origin": "https://other.example"}
        assert http.post("/v1/events", json=[], headers=foreign).status_code == 403


@pytest.mark.parametrize(
    ("options", "field"),
    [
        ({"host": "0.0.0.0"}, "host"),
        ({"host": "::"}, "host"),
        ({"host": ""}, "host"),
        ({"host": "0.0.0.0", "write_token": ""}, "write_token"),
        ({"read_token": "same", "write_token": "same"}, "read_token"),
        ({"write_token": "w", "no_auth": True}, "no_auth"),
        ({"watch_topic": "changes"}, "watch_topic"),
        ({"watch_topic": "t", "kafka": KafkaSettings("localhost:1", ["t"])}, "watch_topic"),
        ({"shards": 0}, "shards"),
        ({"indexes": ("cores",)}, "indexes"),
    ],
)
def test_unsafe_or_idle_options_are_refused(options, field):
    with pytest.raises(InputError) as refusal:
        ServeOptions(**options)
    assert refusal.value.field == field


def test_a_token_or_the_flag_allows_any_address():
    assert ServeOptions(host="0.0.0.0", read_token="r").has_token
    assert not ServeOptions(host="0.0.0.0", no_auth=True).has_token
