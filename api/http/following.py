"""The routes by which followers read a leader, and the same routes as a follower calls them."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from starlette.requests import Request
from starlette.responses import Response

from ...core.base.errors import InputError, SeedstreamError, UnavailableError
from ..transport import Transport
from .backend import Backend, read_body

MSGPACK = "application/msgpack"
# A leader answers within a second or so. One that takes this long has frozen, or its network has.
_POLL_SECONDS = 30.0
# It writes and checks a whole backup before it sends the first byte.
_BACKUP_SECONDS = 3600.0


async def log(backend: Backend, request: Request) -> Response:
    """For `seedstream serve --follow` alone: the events that a follower lacks."""
    return Response(await backend.call("feed.read", await read_body(request)), media_type=MSGPACK)


async def records(backend: Backend, request: Request) -> Response:
    """For `seedstream serve --follow` alone: the watches that a follower holds differently."""
    body = await read_body(request)
    return Response(await backend.call("feed.records", body), media_type=MSGPACK)


class RemoteLeader:
    """A leader over HTTP. Its read token is enough."""

    def __init__(self, url: str, token: str | None) -> None:
        self._polls = Transport(url, token, _POLL_SECONDS, retry_seconds=0)
        self._backups = Transport(url, token, _BACKUP_SECONDS, retry_seconds=0)
        (self.address,) = self._polls.addresses

    def read(self, cursor: bytes) -> bytes:
        """The Update after a Cursor."""
        with self._naming():
            return self._polls.request("POST", "/v1/log", cursor, form=MSGPACK)

    def records(self, digests: bytes) -> bytes:
        """The groups of records whose digests differ."""
        with self._naming():
            return self._polls.request("POST", "/v1/log/records", digests, form=MSGPACK)

    def download(self, path: Path) -> None:
        """Write a backup of its store."""
        with self._naming():
            self._backups.download("/v1/backup", path)

    def close(self) -> None:
        """Close the connections."""
        self._polls.close()
        self._backups.close()

    @contextmanager
    def _naming(self) -> Iterator[None]:
        """Say whose refusal it is: "the service is starting" could be taken for this one's."""
        try:
            yield
        except UnavailableError as error:
            raise UnavailableError(f"the leader is away: {error}") from None
        except InputError as error:
            hint = "; set SEEDSTREAM_FOLLOW_TOKEN or --follow-token-file" * (error.field == "token")
            raise SeedstreamError(f"cannot follow {self.address}: {error.reason}{hint}") from None
