"""The client against a scripted server, for replies that a healthy service never gives."""

import json
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from seedstream.api import Client, InputError, SeedstreamError, UnavailableError

USER = [{"op": "add_user", "user": "a"}]
BUSY = (503, {"Retry-After": "0"}, {"error": {"message": "the service is recovering"}})


@pytest.fixture
def scripted():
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
