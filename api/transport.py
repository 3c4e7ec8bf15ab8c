"""HTTP for the client: tokens, retries, failing over, and the service's errors as exceptions."""

import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import httpx
import msgspec

from ..core.base.errors import InputError, SeedstreamError, UnavailableError
from .bodies import NOT_THE_LEADER, ErrorBody
from .credentials import check_token, is_loopback

_CONNECT_SECONDS = 10.0
# A batch may have been stored despite a 503. Events are idempotent, so it is sent again.
_TRY_AGAIN = (429, 503)
# What a proxy says of a service that has gone.
_BAD_GATEWAY = 502
_UNAVAILABLE = (*_TRY_AGAIN, _BAD_GATEWAY, 504, 507)
_DENIED = (401, 403)
# A service that failed is asked last for this long, or for ten times what the failure took.
_SHUN_SECONDS = 2.0


class _Service:
    """Connections to one address. No redirect is followed, as that would carry the token off."""

    def __init__(self, url: str, token: str | None, timeout: float) -> None:
        base = parse_url(url, "url")
        self.address = str(base).rstrip("/")
        self.shunned_until = 0.0
        self.follows = False
        """Whether it refused the last change that it was sent."""
        self.http = httpx.Client(
            base_url=base,
            headers={} if token is None else {"Authorization": f"Bearer {token}"},
            timeout=httpx.Timeout(timeout, connect=min(timeout, _CONNECT_SECONDS)),
            # A proxy named in the environment could not reach this machine's loopback.
            mounts={f"all://{base.netloc.decode()}": None} if is_loopback(base.host) else None,
        )

    @contextmanager
    def restating(self) -> Iterator[None]:
        """Turn a broken connection into UnavailableError."""
        try:
            yield
        except (httpx.ConnectError, httpx.ConnectTimeout) as error:
            raise UnavailableError(f"cannot reach a service at {self.address}: {error}") from None
        except httpx.TransportError as error:
            cause = str(error) or type(error).__name__
            raise UnavailableError(f"no answer from {self.address}: {cause}") from None

    def refusal(self, response: httpx.Response) -> SeedstreamError:
        """The error for a reply that is no success."""
        code = response.status_code
        failure = UnavailableError if code in _UNAVAILABLE else SeedstreamError
        try:
            problem = msgspec.json.decode(response.read(), type=ErrorBody).error
        except msgspec.DecodeError:
            return failure(f"{self.address} answered {code} {response.reason_phrase}")
        if code in _DENIED:
            return InputError(problem.message, "token")
        if response.is_client_error and code not in _UNAVAILABLE:
            place = str(InputError("", problem.field, problem.index))
            return InputError(problem.message.removeprefix(place), problem.field, problem.index)
        return failure(problem.message)


class Transport:
    """A service, or a leader and its followers: a request goes to the first that serves it."""

    def __init__(
        self, urls: str | Sequence[str], token: str | None, timeout: float, retry_seconds: float
    ) -> None:
        listed: list[Any] = list(urls) if isinstance(urls, list | tuple) else [urls]
        if not listed or not all(isinstance(url, str | httpx.URL) for url in listed):
            raise InputError("must be an address, or a list of one or more", "url")
        check_token(token, "token")
        self._services = [_Service(url, token, timeout) for url in listed]
        self.addresses = [service.address for service in self._services]
        self._retry_seconds = retry_seconds

    def request(
        self,
        method: str,
        route: str,
        content: bytes | None = None,
        *,
        change: bool = False,
        form: str = "application/json",
    ) -> bytes:
        """The body of a successful reply. A `change` is for the leader."""
        headers = {} if content is None else {"Content-Type": form}
        service, response = self._send(method, route, content, headers, change=change)
        if not response.is_success:
            raise service.refusal(response)
        return response.content

    def download(self, route: str, path: Path) -> None:
        """Write the body of a successful reply to a file."""
        service, response = self._send("GET", route, None, {}, stream=True)
        with closing(response), service.restating():
            if not response.is_success:
                raise service.refusal(response)
            with path.open("wb") as file:
                file.writelines(response.iter_bytes())

    @contextmanager
    def events(self, route: str, after: int | str) -> Iterator[Iterator[bytes] | None]:
        """The data of each server-sent event after the id `after`; None if the route is gone."""
        headers = {"Last-Event-ID": str(after)}
        service, response = self._send("GET", route, None, headers, stream=True)
        with closing(response), service.restating():
            if not response.is_success and response.status_code != 404:
                raise service.refusal(response)
            yield _messages(response.iter_bytes()) if response.is_success else None

    def close(self) -> None:
        """Close the connections."""
        for service in self._services:
            service.http.close()

    def _send(
        self,
        method: str,
        route: str,
        content: bytes | None,
        headers: dict[str, str],
        *,
        change: bool = False,
        stream: bool = False,
    ) -> tuple[_Service, httpx.Response]:
        """The first reply that another service, or a little patience, would not improve on."""
        deadline = time.monotonic() + self._retry_seconds
        while True:
            failures: list[SeedstreamError] = []
            pauses = []
            for service in self._in_turn(change):
                request = service.http.build_request(
                    method, route, content=content, headers=headers
                )
                started = time.monotonic()
                try:
                    with service.restating():
                        response = service.http.send(request, stream=stream)
                        code = response.status_code
                        if change:
                            service.follows = code == NOT_THE_LEADER
                        if code not in (*_TRY_AGAIN, _BAD_GATEWAY, NOT_THE_LEADER):
                            service.shunned_until = 0.0
                            return service, response
                        with closing(response):
                            failures.append(service.refusal(response))
                except UnavailableError as error:
                    failures.append(error)
                else:
                    if code == NOT_THE_LEADER:
                        continue
                    if code in _TRY_AGAIN:
                        pauses.append(_pause(response))
                now = time.monotonic()
                service.shunned_until = now + max(_SHUN_SECONDS, 10 * (now - started))
            left = deadline - time.monotonic()
            if not pauses or left <= 0:
                raise _joined(failures)
            time.sleep(min(*pauses, left))

    def _in_turn(self, change: bool) -> list[_Service]:
        now = time.monotonic()
        return sorted(
            self._services, key=lambda each: (change and each.follows, each.shunned_until > now)
        )


def _pause(response: httpx.Response) -> float:
    asked = response.headers.get("Retry-After", "")
    return max(int(asked) if asked.isdecimal() else 1, 0.05)


def _joined(failures: list[SeedstreamError]) -> SeedstreamError:
    """One error for all addresses. A follower's refusal matters only if no leader is missing."""
    passing = [str(each) for each in failures if isinstance(each, UnavailableError)]
    return UnavailableError("; ".join(dict.fromkeys(passing))) if passing else failures[0]


def parse_url(url: str, field: str) -> httpx.URL:
    """A service's address, or InputError."""
    try:
        base = httpx.URL(url)
    except httpx.InvalidURL:
        base = httpx.URL()
    # The text is not repeated, because it may hold a password.
    if base.scheme not in ("http", "https") or not base.host or (base.port or 0) >= 2**16:
        raise InputError("must be an address such as http://127.0.0.1:8642", field)
    if base.userinfo or base.query:
        raise InputError("must hold no login or query; a token is given separately", field)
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
