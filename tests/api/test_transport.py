"""The client against a scripted server, for replies that a healthy service never gives."""

import json
import socket
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from seedstream.api import Client, InputError, SeedstreamError, UnavailableError, transport

USER = [{"op": "add_user", "user": "a"}]
BUSY = (503, {"Retry-After": "0"}, {"error": {"message": "the service is recovering"}})
FOLLOWER = (409, {}, {"error": {"message": "this service is a follower"}})
NO_WATCHES = (200, {}, [])


@pytest.fixture
def scripted():
    with scripted_server() as server:
        yield server


@pytest.fixture
def other():
    with scripted_server() as server:
        yield server


@pytest.fixture
def nowhere():
    """The address of a port that refuses connections."""
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{closed.getsockname()[1]}"


@contextmanager
def scripted_server():
    """A server that gives its `replies` in turn, the last for ever, and keeps the `requests`."""

    class Handler(BaseHTTPRequestHandler):
        def answer(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            server.requests.append((self.headers, body))
            code, headers, reply = server.replies[
                min(len(server.requests), len(server.replies)) - 1
            ]
            self.send_response_only(code)
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write((reply if isinstance(reply, str) else json.dumps(reply)).encode())

        do_GET = do_POST = answer

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.url = [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def test_a_busy_service_is_asked_again(scripted):
    scripted.replies = [BUSY, (429, *BUSY[1:]), (200, {}, {"version": 1})]
    assert Client(scripted.url, token="key").apply(USER) == 1
    sent = [(headers["Authorization"], json.loads(body)) for headers, body in scripted.requests]
    assert sent == [("Bearer key", USER)] * 3


def test_patience_ends(scripted):
    scripted.replies = [BUSY]
    with pytest.raises(UnavailableError, match="recovering"):
        Client(scripted.url, retry_seconds=0.2).status()


@pytest.mark.parametrize(
    "failure",
    [BUSY, (429, *BUSY[1:]), (502, {}, "<html>"), (200, {"Content-Length": "99"}, "[")],
    ids=["recovering", "busy", "behind a proxy", "killed in mid-reply"],
)
def test_a_query_goes_on_to_the_next_address_and_comes_back(scripted, other, failure, monkeypatch):
    monkeypatch.setattr(transport, "_SHUN_SECONDS", 3600)
    scripted.replies, other.replies = [failure, NO_WATCHES], [NO_WATCHES, NO_WATCHES, BUSY]
    client = Client([scripted.url, other.url], retry_seconds=0)
    assert [client.watches(), client.watches()] == [[], []]
    assert (len(scripted.requests), len(other.requests)) == (1, 2)
    assert [client.watches(), client.watches()] == [[], []]
    assert (len(scripted.requests), len(other.requests)) == (3, 3)


def test_bad_input_is_not_sent_to_the_next_address(scripted, other):
    scripted.replies = [(404, {}, {"error": {"message": "there is no such watch"}})]
    with pytest.raises(InputError, match="no such watch"):
        Client([scripted.url, other.url]).watch("w")
    assert other.requests == []


def test_changes_find_the_leader_and_a_new_one(scripted, other):
    done = (200, {}, {"version": 1})
    scripted.replies, other.replies = [FOLLOWER, done], [done, done, FOLLOWER]
    client = Client([scripted.url, other.url])
    assert [client.apply(USER), client.apply(USER)] == [1, 1]
    assert (len(scripted.requests), len(other.requests)) == (1, 2)
    assert [client.apply(USER), client.apply(USER)] == [1, 1]
    assert (len(scripted.requests), len(other.requests)) == (3, 3)


def test_a_change_without_a_leader_says_which_is_wrong(scripted, nowhere):
    scripted.replies = [FOLLOWER]
    with pytest.raises(InputError, match="is a follower"):
        Client(scripted.url).apply(USER)
    with pytest.raises(UnavailableError, match=f"cannot reach a service at {nowhere}"):
        Client([scripted.url, nowhere]).apply(USER)


@pytest.mark.parametrize("url", [[], [8642], None, ["http://127.0.0.1", "127.0.0.1"]])
def test_a_bad_list_of_addresses_is_refused(url):
    with pytest.raises(InputError) as caught:
        Client(url)
    assert caught.value.field == "url"


def test_an_absent_service_is_unavailable(cli):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        ran = cli(f"stats --url http://127.0.0.1:{closed.getsockname()[1]}")
    assert ran.code == 3 and ran.err.startswith("error: cannot reach a service at http://127.0.0.1")


@pytest.mark.parametrize(
    "reply", [(200, {}, "<html>"), (404, {}, "<html>"), (302, {"Location": "/login"}, "")]
)
def test_another_kind_of_server_is_a_clear_error(scripted, reply):
    scripted.replies = [reply]
    with pytest.raises(SeedstreamError, match=scripted.url):
        Client(scripted.url).status()
    assert len(scripted.requests) == 1


def test_loopback_is_never_sent_to_a_proxy(scripted, monkeypatch):
    scripted.replies = [(200, {}, {"version": 1})]
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{closed.getsockname()[1]}")
        monkeypatch.setenv("no_proxy", "")
        assert Client(scripted.url).apply(USER) == 1


@pytest.mark.parametrize(
    "options", [{"token": "sesame\r\nX: 1"}, {"url": "http://me:sesame@127.0.0.1"}]
)
def test_a_misplaced_secret_is_refused_and_not_repeated(options):
    with pytest.raises(InputError) as caught:
        Client(**options)
    assert "sesame" not in str(caught.value)


def test_a_broken_stream_resumes_after_its_last_whole_change(scripted):
    def message(sequence):
        change = {"watch": "w", "sequence": sequence, "reason": "better_set", "version": 9}
        change |= {"joined": ["a\u2028b"], "left": [], "seeds": []}
        change |= {"spread_before": 1, "spread_after": 2}
        return f": alive\n\nid: {sequence}\ndata: {json.dumps(change, ensure_ascii=False)}\n\n"

    scripted.replies = [
        (200, {}, message(5) + message(6)[:40]),
        BUSY,
        (200, {}, message(6)),
        (404, {}, ""),
    ]
    changes = list(Client(scripted.url)._follow("/v1/watches/w", 4))
    assert [(each.sequence, each.joined) for each in changes] == [(n, ["a\u2028b"]) for n in (5, 6)]
    assert [headers["Last-Event-ID"] for headers, _ in scripted.requests] == ["4", "5", "5", "6"]
