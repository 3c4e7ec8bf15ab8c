"""What every step of one reading shares: the options, and what there is to tell the user."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from ....core.base.errors import InputError
from ....core.base.progress import Progress, silent
from .inputs import Inputs

_ROWS_PER_STRAY = 10


@dataclass
class Tally:
    """How many rows were looked at, and the bad ones among them."""

    rows: int = 0
    bad: int = 0
    first: tuple[str, str] | None = None

    def add(self, place: str, reason: str) -> None:
        self.bad += 1
        self.first = self.first or (place, reason)


@dataclass
class Reading:
    inputs: Inputs
    progress: Progress = silent
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    saw_nodes: bool = False
    is_export: bool = False
    """Whether the files now being read are those that `export` wrote."""
    _skipped: dict[str, tuple[int, str]] = field(default_factory=dict)

    def note(self, name: str, text: str) -> None:
        self.notes.append(f"{name}: {text}")

    def warn(self, name: str, text: str) -> None:
        self.warnings.append(f"{name}: {text}")

    def bad_rows(self, name: str, place: str, reason: str, count: int, among: int) -> None:
        """Stop at the first of `count` bad rows, or count them if the user asked to skip such.

        Many bad rows mean that the file was misunderstood, and skipping them would hide that.
        """
        if self.inputs.skip_bad_rows:
            before, first = self._skipped.get(name, (0, f"{place}: {reason}"))
            self._skipped[name] = (before + count, first)
            return
        if "say so with --" in reason:
            advice = ""
        elif count * _ROWS_PER_STRAY <= among:
            advice = " (--skip-bad-rows skips such rows)"
        else:
            advice = f" ({count:,} of {among:,} rows are bad)" * (count > 1)
        raise InputError(f"{name}, {place}: {reason}{advice}")

    @contextmanager
    def tally(self, name: str) -> Iterator[Tally]:
        """For those who go row by row: bad rows are judged when the block ends."""
        yield (tally := Tally())
        if tally.first is not None:
            self.bad_rows(name, *tally.first, tally.bad, tally.rows)

    def told(self) -> tuple[list[str], list[str]]:
        """The notes and the warnings."""
        skipped = [
            f"{name}: skipped {counted(count, 'bad row')}, such as {first}"
            for name, (count, first) in self._skipped.items()
        ]
        return self.notes, self.warnings + skipped


def shown(value: object) -> str:
    """A user's value for a message: quoted, short, and free of control codes."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(values: Iterable[object], most: int = 12) -> str:
    texts = [shown(value) for value in values]
    return ", ".join(texts[:most] + ["..."] * (len(texts) > most))


def printable(text: object) -> str:
    """A file's name or a library's message, with control codes spelt out."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in str(text)[:400])


def counted(count: int, noun: str) -> str:
    plural = noun[:-1] + "ies" if noun.endswith("y") else noun + "s"
    return f"{count:,} {noun if count == 1 else plural}"
