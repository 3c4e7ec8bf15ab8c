"""Refusals as HTTP responses."""

import logging

import msgspec
from starlette.responses import Response

from ...actors.base.errors import BusyError, DeadlineError, UnknownWatchError
from ...core.base.errors import InputError, UnavailableError
from ...streams.store import StoreWriteError
from ..bodies import ErrorBody, Problem

log = logging.getLogger(__name__)


class Refusal(Exception):
    """A request that HTTP itself turns away."""

    def __init__(self, status: int, message: str, headers: dict[str, str] | None = None) -> None:
        super().__init__(message)
        self.status = status
        self.headers = headers or {}


# The first that fits decides.
_STATUSES: tuple[tuple[type[Exception], int], ...] = (
    (UnknownWatchError, 404),
    (InputError, 400),
    (BusyError, 429),
    (StoreWriteError, 507),
    (UnavailableError, 503),
    (DeadlineError, 504),
)
_RETRY_AFTER = {429: "1", 503: "1", 507: "10"}


def error_response(error: Exception) -> Response:
    """The response for anything that a route raised. An unforeseen error is logged, not shown."""
    problem, headers = Problem(str(error)), {}
    status = next((code for kind, code in _STATUSES if isinstance(error, kind)), 500)
    if isinstance(error, Refusal):
        status, headers = error.status, dict(error.headers)
    elif isinstance(error, InputError):
        problem.field, problem.index = error.field, error.index
    elif status == 507:
        problem.message += ". Nothing was changed; free some space and send it again"
    elif status == 500:
        log.error("a request failed", exc_info=error)
        problem.message = "the service failed; its log has the cause"
    if status in _RETRY_AFTER:
        headers["retry-after"] = _RETRY_AFTER[status]
    return Response(msgspec.json.encode(ErrorBody(problem)), status, headers, "application/json")
