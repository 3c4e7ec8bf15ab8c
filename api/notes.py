"""Telling the user something on standard error."""

import re
import sys
from collections.abc import Iterable

# Control codes, line separators, the marks that reorder text, and lone surrogates.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """`text` with everything that a terminal would act on written as an escape."""
    return _UNSAFE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def say(text: str) -> None:
    """Write one line on standard error."""
    print(printable(text), file=sys.stderr, flush=True)


def report_load(notes: Iterable[str], warnings: Iterable[str]) -> None:
    """Say what a load understood."""
    for note in notes:
        say(note)
    for warning in warnings:
        say(f"warning: {warning}")
