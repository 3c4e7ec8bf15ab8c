import asyncio
import errno
import os
import socket
import sys
import threading

import pytest

from seedstream.actors.cluster import wire
from tests.support.service import until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="other systems call through Ray")


def test_messages_of_any_size_arrive_whole():
    address = wire.listen(lambda message: message[::-1])
    blocking, looped = wire.connect(address), wire.connect(address)
    with blocking.socket, looped.socket:
        for message in (b"", b"abc", os.urandom(5 * 2**20)):
            blocking.send(message)
            assert blocking.receive() == asyncio.run(looped.exchange(message)) == message[::-1]


def test_a_reply_that_is_cut_off_is_an_error():
    ours, theirs = socket.socketpair()
    with theirs:
        theirs.sendall((10).to_bytes(8) + b"half")
    with ours, pytest.raises(OSError, match="has gone"):
        wire.Wire(ours).receive()


def test_neither_end_talks_to_another_account(monkeypatch):
    heard = []
    address = wire.listen(heard.append)
    monkeypatch.setattr(os, "geteuid", lambda: os.getuid() + 1)
    assert wire.connect(address) is None
    with socket.socket(socket.AF_UNIX) as stranger:
        stranger.connect(address)
        assert stranger.recv(1) == b""
    assert not heard


@pytest.mark.parametrize(
    ("owner", "name", "error"),
    [
        (socket.socket, "accept", OSError(errno.EMFILE, "Too many open files")),
        (threading.Thread, "start", RuntimeError("can't start new thread")),
    ],
)
def test_the_listener_outlives_a_shortage(monkeypatch, owner, name, error):
    def fail(*_):
        raise error

    address, before = wire.listen(bytes.upper), wire.accept_errors
    with monkeypatch.context() as patch:
        patch.setattr(owner, name, fail)
        wire.connect(address).socket.close()
        until(lambda: wire.accept_errors > before)
    later = wire.connect(address)
    with later.socket:
        later.send(b"back")
        assert later.receive() == b"BACK"


def test_cutting_a_wire_frees_whoever_waits_on_it():
    ours, theirs = socket.socketpair()
    with ours, theirs, pytest.raises(OSError, match="has gone"):
        threading.Timer(0.05, wire.Wire(ours).cut).start()
        wire.Wire(ours).receive()


def test_there_is_no_wire_to_a_process_that_is_not_here():
    assert wire.connect("\0seedstream-nobody") is None
