"""How long work reports where it is."""

from collections.abc import Callable

Progress = Callable[[str, int, int], None]
"""Called with (stage, done, total). A total of 0 means that it is not known."""


def silent(stage: str, done: int, total: int) -> None:
    """The progress callback of a caller who does not want any."""
