"""Who may make which request."""

import hashlib
import hmac
from typing import Literal
from urllib.parse import urlsplit

from starlette.datastructures import Headers

from ..credentials import is_loopback
from .errors import Refusal
from .options import ServeOptions

Right = Literal["none", "read", "write"]
_CHALLENGE = {"www-authenticate": 'Bearer realm="seedstream"'}


class Access:
    """With tokens, a request must carry one. Without, it must not come from a foreign web page."""

    def __init__(self, options: ServeOptions) -> None:
        self._read = options.read_token and _digest(options.read_token)
        self._write = options.write_token and _digest(options.write_token)
        self._local_only = not options.no_auth

    def check(self, headers: Headers, right: Right) -> None:
        """Raise Refusal unless the request has the right."""
        if right == "none":
            return
        if self._read or self._write:
            self._check_token(headers.get("authorization", ""), right)
        else:
            self._check_origin(headers)

    def _check_token(self, authorization: str, right: Right) -> None:
        scheme, _, token = authorization.partition(" ")
        if scheme.lower() != "bearer":
            raise Refusal(401, "send a token in the header 'Authorization: Bearer'", _CHALLENGE)
        # Comparing digests in constant time hides both a token's letters and its length.
        given = _digest(token.strip())
        reads = hmac.compare_digest(given, self._read or b"")
        writes = hmac.compare_digest(given, self._write or b"")
        if not (reads or writes):
            raise Refusal(401, "the token is not valid", _CHALLENGE)
        if right == "write" and not writes:
            raise Refusal(403, "this token only reads; changes need the write token")

    def _check_origin(self, headers: Headers) -> None:
        host = headers.get("host", "localhost")
        # A page can point its own name at this machine (DNS rebinding). Its Host gives it away.
        if self._local_only and not is_loopback(_host_name(host)):
            raise Refusal(
                403, "without a token the service answers only to localhost and loopback addresses"
            )
        origin = headers.get("origin")
        foreign = origin is not None and origin.partition("://")[2].lower() != host.lower()
        if foreign or headers.get("sec-fetch-site", "none") not in ("none", "same-origin"):
            raise Refusal(403, "requests from the pages of another origin are refused")


def _host_name(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.encode()).digest()
