"""HTTP for the client: tokens, retries, and the service's errors as exceptions."""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import httpx
import msgspec

from ..core.base.errors import InputError, SeedstreamError, UnavailableError
from .bodies import ErrorBody
from .credentials import check_token, is_loopback

_CONNECT_SECONDS = 10.0
# A batch may have been stored despite a 503. Events are idempotent, so it is sent again.
_TRY_AGAIN = (429, 503)
_UNAVAILABLE = (*_TRY_AGAIN, 502, 504, 507)
_DENIED = (401, 403)


class Transport:
    """Connections to one service. It never follows a redirect, which would carry the token off."""

    def __init__(self, url: str, token: str | None, timeout: float, retry_seconds: float) -> None:
        base = _parse_url(url)
        check_token(token, "token")
        self.address = str(base).rstrip("/")
        self._retry_seconds = retry_seconds
        self._http = httpx.Client(
            base_url=base,
            headers={} if token is None else {"Authorization": f"Bearer {token}"},
            timeout=httpx.Timeout(timeout, connect=min(timeout, _CONNECT_SECONDS)),
            # A proxy named in the environment could not reach this machine's loopback.
            mounts={f"all://{base.netloc.decode()}": None} if is_loopback(base.host) else None,
        )

    def request(self, method: str, route: str, content: bytes | None = None) -> bytes:
        """The body of a successful reply."""
        headers = {} if content is None else {"Content-Type": "application/json"}
        request = self._http.build_request(method, route, content=content, headers=headers)
        with self._reply(request) as response:
            self._check(response)
            return response.read()

    def download(self, route: str, path: Path) -> None:
        """Write the body of a successful reply to a file."""
        with self._reply(self._http.build_request("GET", route)) as response:
            self._check(response)
            with path.open("wb") as file:
                file.writelines(response.iter_bytes())

    @contextmanager
    def events(self, route: str, after: int) -> Iterator[Iterator[bytes] | None]:
        """The data of each server-sent event after the id `after`; None if the route is gone."""
        request = self._http.build_request("GET", route, headers={"Last-Event-ID": str(after)})
        with self._reply(request) as response:
            if response.status_code == 404:
                yield None
                return
            self._check(response)
            yield _messages(response.iter_bytes())

    def close(self) -> None:
        """Close the connections."""
        self._http.close()

    @contextmanager
    def _reply(self, request: httpx.Request) -> Iterator[httpx.Response]:
        """The first reply that does not ask for patience, or the last; its body is yet unread."""
        deadline = time.monotonic() + self._retry_seconds
        try:
            while True:
                with closing(self._http.send(request, stream=True)) as response:
                    left = deadline - time.monotonic()
                    if response.status_code not in _TRY_AGAIN or left <= 0:
                        yield response
                        return
                asked = response.headers.get("Retry-After", "")
                time.sleep(min(max(int(asked) if asked.isdecimal() else 1, 0.05), left))
        except (httpx.ConnectError, httpx.ConnectTimeout) as error:
            raise UnavailableError(f"cannot reach a service at {self.address}: {error}") from None
        except httpx.TransportError as error:
            cause = str(error) or type(error).__name__
            raise UnavailableError(f"no answer from {self.address}: {cause}") from None

    def _check(self, response: httpx.Response) -> None:
        if response.is_success:
            return
        code = response.status_code
        failure = UnavailableError if code in _UNAVAILABLE else SeedstreamError
        try:
            problem = msgspec.json.decode(response.read(), type=ErrorBody).error
        except msgspec.DecodeError:
            raise failure(f"{self.address} answered {code} {response.reason_phrase}") from None
        if code in _DENIED:
            raise InputError(problem.message, "token")
        if response.is_client_error and code not in _UNAVAILABLE:
            place = str(InputError("", problem.field, problem.index))
            raise InputError(problem.message.removeprefix(place), problem.field, problem.index)
        raise failure(problem.message)


def _parse_url(url: str) -> httpx.URL:
    try:
        base = httpx.URL(url)
    except httpx.InvalidURL:
        base = httpx.URL()
    # The text is not repeated, because it may hold a password.
    if base.scheme not in ("http", "https") or not base.host or (base.port or 0) >= 2**16:
        raise InputError("must be an address such as http://127.0.0.1:8642", "url")
    if base.userinfo or base.query:
        raise InputError("must hold no login or query; a token is given separately", "url")
    return base


def _messages(chunks: Iterator[bytes]) -> Iterator[bytes]:
    # Lines are split as bytes: as text, they would also break at separators inside user ids.
    rest, data = b"", []
    for chunk in chunks:
        *lines, rest = (rest + chunk).split(b"\n")
        for line in lines:
            if line.startswith(b"data:"):
                data.append(line[5:])
            elif data and not line.rstrip(b"\r"):
                yield b"\n".join(data)
                data = []
