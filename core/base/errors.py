"""The errors that reach users."""


class SeedstreamError(Exception):
    """Base of every error that seedstream raises on purpose. Its text is meant for the user."""


class InputError(SeedstreamError, ValueError):
    """Bad input. Nothing was changed.

    `field` names what was wrong and `index` the event's place in its batch, where they are known.
    """

    def __init__(self, reason: str, field: str | None = None, index: int | None = None) -> None:
        super().__init__(reason, field, index)
        self.reason = reason
        self.field = field
        self.index = index

    def __str__(self) -> str:
        event = "" if self.index is None else f"event {self.index}: "
        field = "" if self.field is None else f"{self.field}: "
        return event + field + self.reason


class EmptyRegionError(InputError):
    """The query's region holds no user."""


class UnavailableError(SeedstreamError):
    """The service cannot answer now. Trying again later is safe."""


class CostlyQuery(Exception):
    """A query asked to be quick would hold up events; run it on a copy of the network."""


class OverBudget(Exception):
    """The RR sets outgrew their memory budget, and were dropped. The graph is intact."""
