"""What the server and the client must agree on: valid tokens, and hosts that need none."""

import ipaddress

from ..core.base.errors import InputError


def check_token(token: str | None, field: str) -> None:
    """Refuse a token that a header could not carry."""
    if token is not None and not (token and all("!" <= letter <= "~" for letter in token)):
        raise InputError("must be printable ASCII without spaces, and not empty", field)


def is_loopback(host: str) -> bool:
    """Whether a host name or address can only mean this machine."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
