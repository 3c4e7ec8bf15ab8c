"""The HTTP bodies that are neither queries nor answers, as the server and the client share them."""

import msgspec

NOT_THE_LEADER = 409
"""The status with which a follower refuses a change."""


class Applied(msgspec.Struct):
    """The events are durable, and queries see them."""

    version: int


class Problem(msgspec.Struct):
    """What went wrong."""

    message: str
    """For people. It begins with the index and the field, where there are such."""
    field: str | None = None
    index: int | None = None
    """The place in its batch of the event at fault."""


class ErrorBody(msgspec.Struct):
    """The body of every response with a status of 400 or more."""

    error: Problem
