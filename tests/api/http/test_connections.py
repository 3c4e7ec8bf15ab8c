"""Clients that leave, and clients that hold more connections than the service has files for."""

import asyncio
import errno
import json
import resource
import socket
from contextlib import ExitStack

import httpx
import pytest

from seedstream.api.http import backend, listener
from seedstream.api.http.capacity import STREAM_CALLS, capacity
from seedstream.api.http.options import ServeOptions
from seedstream.core.base import limits
from tests.support import service as support
from tests.support.coordinator import removal, star
from tests.support.service import Service, until


def opened(url, method, path, body=""):
    """A connection on which a request has been sent."""
    address = httpx.URL(url)
    connection = socket.create_connection((address.host, address.port), timeout=120)
    head = f"{method} {path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body)}\r\n\r\n"
    connection.sendall((head + body).encode())
    return connection


def read_until(connection, wanted):
    received = b""
    while wanted not in received:
        part = connection.recv(2**16)
        assert part, received
        received += part
    return received


class Stuck:
    """In the place of the actors: no call ever returns."""

    def __init__(self):
        self.begun, self.cancelled = [], []

    async def call(self, method, *_):
        self.begun.append(method)
        try:
            await asyncio.Event().wait()
        finally:
            self.cancelled.append(method)


@pytest.fixture
def stuck(tmp_path):
    behind = backend.Backend(ServeOptions(port=0), tmp_path)
    behind.supervisor = Stuck()
    serving = listener.Listener(behind)
    serving.backend, serving.calls = behind, behind.supervisor
    yield serving
    serving.close()


def test_a_client_that_leaves_cancels_its_query(stuck):
    with opened(stuck.url, "POST", "/v1/spread", "{}"), opened(stuck.url, "PUT", "/v1/watches/w"):
        until(lambda: len(stuck.calls.begun) == 2)
        assert stuck.calls.cancelled == []
    until(lambda: sorted(stuck.calls.cancelled) == ["put_watch", "query"])
    until(lambda: b"abandoned_queries_total 2.0" in stuck.backend.metrics.exposition())


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(listener, "_DRAIN_SECONDS", 0.1)


def test_an_event_that_outlasts_the_service_gets_503_in_json(impatient, stuck):
    with opened(stuck.url, "POST", "/v1/events", "[]") as connection:
        until(lambda: stuck.calls.begun)
        stuck.close()
        head, _, body = read_until(connection, b"}}").partition(b"\r\n\r\n")
    assert head.startswith(b"HTTP/1.1 503")
    assert json.loads(body)["error"]["message"] == "the service is stopping"


def test_failures_to_accept_are_logged_once_and_end_nothing(stuck, monkeypatch, caplog):
    accept, failures = socket.socket.accept, []

    def out_of_files(self):
        if len(failures) < 20:
            failures.append(1)
            raise OSError(errno.EMFILE, "Too many open files")
        return accept(self)

    monkeypatch.setattr(socket.socket, "accept", out_of_files)
    assert httpx.get(f"{stuck.url}/healthz", timeout=60, trust_env=False).is_success
    assert (len(failures), caplog.text.count("Too many open files")) == (20, 1)


@pytest.mark.parametrize("files", [1024, 1400, 4096, 65_536])
def test_all_quotas_at_once_leave_files_to_spare(files):
    room = capacity(files, shards=4)
    calls = sum(room.quotas.values()) - room.quotas["streams"] + STREAM_CALLS
    assert sum(room.quotas.values()) < room.connections < files - calls - 64
    assert room.short_of_files == (files <= 1400)


class LimitedService(Service):
    """As under `ulimit -n 1024`, which sets the hard limit too."""

    def start(self, *flags):
        with pytest.MonkeyPatch.context() as patch:
            limit = "import resource; resource.setrlimit(resource.RLIMIT_NOFILE, (1024, 1024)); "
            patch.setattr(support, "_MAIN", limit + support._MAIN)
            return super().start(*flags)


@pytest.mark.slow
def test_a_thousand_streams_under_a_limit_of_1024_files():
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(hard, 65_536), hard))
    with LimitedService("--samples-per-user", 64) as service, ExitStack() as stack:
        service.post("/v1/events", star("a", 5) + star("b", 3))
        service.request("PUT", "/v1/watches/w", {"seeds": {"k": 1}})
        (warning,) = (each for each in service.records() if "ulimit" in each["message"])
        asked = [
            stack.enter_context(opened(service.url, "GET", "/v1/watches/w/events"))
            for _ in range(limits.WATCH_STREAMS)
        ]
        heads = [read_until(each, b"\r\n\r\n") for each in asked]
        streams = [each for each, head in zip(asked, heads, strict=True) if b" 200 " in head[:15]]
        assert len(streams) == warning["streams"] > 500
        assert sum(b" 429 " in head[:15] for head in heads) == len(asked) - len(streams)
        refusal = service.http.get("/v1/watches/w/events").json()["error"]["message"]
        assert "ulimit -n" in refusal

        # More connections than there are files, which say nothing.
        address = service.http.base_url.host, service.http.base_url.port
        for _ in range(600):
            stack.enter_context(socket.create_connection(address, timeout=120))
        for path in "/healthz", "/readyz":
            assert httpx.get(service.url + path, timeout=120, trust_env=False).is_success
        with httpx.Client(base_url=service.url, timeout=120, trust_env=False) as http:
            assert http.post("/v1/events", json=removal("a")).is_success
            assert all(read_until(each, b"seed_removed") for each in streams)
        assert service.metrics()["seedstream_http_connections_refused_total"] > 600
        assert "Too many open files" not in service.log()
        assert len([each for each in service.records() if each["level"] != "info"]) < 8
