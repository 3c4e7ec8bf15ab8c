"""A short cut for calls between the service's processes on one machine.

A Ray call passes through several threads on each side and takes milliseconds, and a batch on
several shards makes dozens in turn. A Unix socket takes a tenth of that. Ray still places, restarts
and finds the actors, and carries every call for which there is no wire: between nodes, between
accounts, and on systems other than Linux.

Messages are pickles, so both ends ask the kernel whether the other runs under their own account.
"""

import asyncio
import logging
import os
import select
import socket
import struct
import sys
import threading
import time
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import ExitStack, suppress
from typing import TypeVar

log = logging.getLogger(__name__)

_LENGTH = struct.Struct("!Q")
_CHUNK = 2**16
_CREDENTIALS = struct.Struct("iII")  # Process, user, group.
_RETRY_SECONDS = 0.1
# A core that has gone idle can take longer to wake than a round takes. So `cross` stays awake for
# this long, and no longer: an idle core can take over the shard that is being waited for.
_AWAKE_SECONDS = 0.0003
_CHECK_MILLISECONDS = 250

Reply = Callable[[bytes], "bytes | Callable[[Wire], object] | None"]
_Moving = Generator[None, None, bytearray | None]
_Received = TypeVar("_Received", bytes, int)

accept_errors = 0
"""How often this process has failed to take a connection."""


def listen(reply: Reply) -> str | None:
    """Answer messages for as long as this process lives, in a thread for each connection.

    None is no answer, and a function takes the connection over. Returns the address, which is no
    file and so goes when the process does.
    """
    if sys.platform != "linux":
        return None
    address = f"\0seedstream-{uuid.uuid4().hex}"
    listener = socket.socket(socket.AF_UNIX)
    listener.bind(address)
    listener.listen(socket.SOMAXCONN)

    def accept() -> None:
        global accept_errors
        failing = False
        while True:
            try:
                if wire := _trusted(listener.accept()[0]):
                    _converse_in_thread(wire, reply)
                failing = False
            except (OSError, RuntimeError) as error:  # No file descriptor or no thread is left.
                accept_errors += 1
                if not failing:
                    log.warning("cannot take a connection for now", extra={"cause": str(error)})
                failing = True
                time.sleep(_RETRY_SECONDS)

    threading.Thread(target=accept, name="wires", daemon=True).start()
    return address


def _converse_in_thread(wire: "Wire", reply: Reply) -> None:
    def converse() -> None:
        with ExitStack() as cleanup, suppress(OSError):
            cleanup.enter_context(wire.socket)
            while not callable(answer := reply(wire.receive())):
                if answer is not None:
                    wire.send(answer)
                del answer  # It may be large, and the next message long in coming.
            cleanup.pop_all()
            answer(wire)

    try:
        threading.Thread(target=converse, name="wire", daemon=True).start()
    except RuntimeError:
        wire.socket.close()
        raise


def connect(address: str | None) -> "Wire | None":
    """A connection, or None if this process cannot have one."""
    if address is None or sys.platform != "linux":
        return None
    try:
        connection = socket.socket(socket.AF_UNIX)
    except OSError:  # No file descriptor is left.
        return None
    connection.setblocking(False)  # Rather than wait for a listener that has stalled.
    if connection.connect_ex(address):
        connection.close()
        return None
    connection.setblocking(True)
    return _trusted(connection)


def _trusted(connection: socket.socket) -> "Wire | None":
    peer = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size)
    if _CREDENTIALS.unpack(peer)[1] == os.geteuid():
        return Wire(connection)
    connection.close()
    return None


class Wire:
    """One exchange at a time. Every method raises OSError once the other end has gone."""

    def __init__(self, connection: socket.socket) -> None:
        self.socket = connection

    def __del__(self) -> None:
        self.socket.close()

    def send(self, message: bytes) -> None:
        self.socket.sendall(_LENGTH.pack(len(message)) + message[:_CHUNK])
        if len(message) > _CHUNK:
            self.socket.sendall(memoryview(message)[_CHUNK:])

    def receive(self) -> bytes:
        return self._read(*_LENGTH.unpack(self._read(_LENGTH.size)))

    def cut(self) -> None:
        """Make whoever sends or receives now, in another thread, or later raise OSError."""
        with suppress(OSError):
            self.socket.shutdown(socket.SHUT_RDWR)

    def _read(self, length: int) -> bytes:
        parts = []
        while length:
            parts.append(_unless_closed(self.socket.recv(length, socket.MSG_WAITALL)))
            length -= len(parts[-1])
        return b"".join(parts)

    async def exchange(self, message: bytes) -> bytes:
        """Send and receive on an event loop. A wire that is used so cannot be used otherwise."""
        self.socket.setblocking(False)
        loop = asyncio.get_running_loop()
        await loop.sock_sendall(self.socket, _LENGTH.pack(len(message)) + message)
        reply = bytearray()
        while (body := len(reply) - _LENGTH.size) < 0 or body < _LENGTH.unpack_from(reply)[0]:
            reply += _unless_closed(await loop.sock_recv(self.socket, _CHUNK))
        return bytes(memoryview(reply)[_LENGTH.size :])


def cross(
    outgoing: Mapping[Wire, bytes], incoming: Iterable[Wire], check: Callable[[], None]
) -> Iterator[bytearray]:
    """Send these messages while taking one from each other wire, so that no two ends jam.

    While nothing moves it calls `check` now and then, which may raise.
    """
    moving = {wire.socket: _sending(wire.socket, message) for wire, message in outgoing.items()}
    moving |= {wire.socket: _receiving(wire.socket) for wire in incoming}
    poll, ready = select.poll(), list(moving)
    for wire in outgoing:
        poll.register(wire.socket, select.POLLOUT)
    for connection in moving.keys() - {wire.socket for wire in outgoing}:
        poll.register(connection, select.POLLIN)
    by_number = {connection.fileno(): connection for connection in moving}
    while True:
        for connection in ready:
            try:
                next(moving[connection])
            except StopIteration as end:
                del moving[connection]
                poll.unregister(connection)
                if end.value is not None:
                    yield end.value
        if not moving:
            return
        drowsy = time.perf_counter() + _AWAKE_SECONDS
        while not (events := poll.poll(0)) and time.perf_counter() < drowsy:
            os.sched_yield()
        while not events and not (events := poll.poll(_CHECK_MILLISECONDS)):
            check()
        ready = [by_number[number] for number, _ in events]


def _sending(connection: socket.socket, message: bytes) -> _Moving:
    """Yields whenever it would have to wait."""
    whole = memoryview(message)
    for part in memoryview(_LENGTH.pack(len(message)) + whole[:_CHUNK]), whole[_CHUNK:]:
        done = 0
        while done < len(part):
            try:
                done += connection.send(part[done:], socket.MSG_DONTWAIT)
            except BlockingIOError:
                yield
    return None


def _receiving(connection: socket.socket) -> _Moving:
    header = bytearray(_LENGTH.size)
    yield from _filling(connection, header)
    message = bytearray(*_LENGTH.unpack(header))
    yield from _filling(connection, message)
    return message


def _filling(connection: socket.socket, buffer: bytearray) -> Iterator[None]:
    rest = memoryview(buffer)
    while rest:
        try:
            rest = rest[_unless_closed(connection.recv_into(rest, 0, socket.MSG_DONTWAIT)) :]
        except BlockingIOError:
            yield


def _unless_closed(received: _Received) -> _Received:
    if not received:
        raise ConnectionResetError("the other process has gone")
    return received
