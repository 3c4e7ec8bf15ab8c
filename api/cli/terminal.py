"""Writing for a person: notes and progress on standard error, tables on standard output."""

import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext

from ...core.base.progress import Progress
from ..notes import printable, say

_COMPILING = "Compiling kernels (only the first time)"
# Work that ends sooner shows no progress at all.
_PATIENCE_SECONDS = 0.5
# A log gets a line at most this often.
_LOG_SECONDS = 5.0


def print_table(columns: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Print aligned columns. Those that hold numbers are aligned to the right."""
    from rich.cells import cell_len

    right = [not all(isinstance(row[place], str) for row in rows) for place in range(len(columns))]
    lines = [[_cell(value) for value in line] for line in [columns, *rows]]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        gaps = [" " * (width - cell_len(text)) for text, width in zip(line, widths, strict=True)]
        cells = zip(line, gaps, right, strict=True)
        print("  ".join(gap + text if flush else text + gap for text, gap, flush in cells).rstrip())


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.2f}"
    if isinstance(value, int):
        return f"{value:,}"
    return "" if value is None else printable(str(value))


class _Reporter:
    """Holds the latest stage, and shows it from a thread so that reporting costs nothing."""

    def __init__(self) -> None:
        self._latest: tuple[str, int, int] | None = None
        self._compiling = 0
        self.finished = threading.Event()

    def __call__(self, stage: str, done: int, total: int) -> None:
        self._latest = (printable(stage[:1].upper() + stage[1:]), done, total)

    def compiling(self, step: int) -> None:
        self._compiling += step

    def _stages(self, every: float) -> Iterator[tuple[str, int, int]]:
        while not self.finished.wait(every):
            if latest := (_COMPILING, 0, 0) if self._compiling else self._latest:
                yield latest

    def draw(self) -> None:
        if self.finished.wait(_PATIENCE_SECONDS):
            return
        from rich import progress as bars
        from rich.console import Console

        columns = (
            bars.SpinnerColumn(),
            bars.TextColumn("{task.description}", markup=False),
            bars.BarColumn(),
            bars.TaskProgressColumn(),
            bars.TimeElapsedColumn(),
        )
        console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
        with bars.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task("Working", total=None)
            for stage, done, total in self._stages(0.1):
                bar.tasks[0].total = total or None
                # Rich stops the clock for good once a task is complete, but other stages follow.
                bar.update(task, description=stage, completed=min(done, total * 0.999))

    def log(self) -> None:
        last, shown = time.monotonic() - _LOG_SECONDS / 2, ""
        for stage, done, total in self._stages(_PATIENCE_SECONDS):
            count = f": {done / total:.0%}" if total else f": {done:,}" if done else ""
            if stage + count != shown and time.monotonic() - last >= _LOG_SECONDS:
                last, shown = time.monotonic(), stage + count
                say(shown)


@contextmanager
def progress(kernels: bool = True) -> Iterator[Progress]:
    """Show long work on standard error: as a bar on a terminal, else as occasional lines.

    With `kernels`, which imports Numba, compilation is reported too.
    """
    reporter = _Reporter()
    thread = threading.Thread(
        target=reporter.draw if sys.stderr.isatty() else reporter.log, daemon=True
    )
    with _compilations(reporter.compiling) if kernels else nullcontext():
        thread.start()
        try:
            yield reporter
        finally:
            reporter.finished.set()
            thread.join()


@contextmanager
def _compilations(count: Callable[[int], None]) -> Iterator[None]:
    from numba.core import event

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            count(1)

        def on_end(self, _: object) -> None:
            count(-1)

    with event.install_listener("numba:compile", Listener()):
        yield
