import asyncio
import os
import socket
import sys

import pytest

from seedstream.actors.cluster import wire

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


def test_there_is_no_wire_to_a_process_that_is_not_here():
    assert wire.connect("\0seedstream-nobody") is None
