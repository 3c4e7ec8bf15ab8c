"""Long work on a second thread, which kernels allow since they release the GIL."""

from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from threading import Event
from typing import TypeVar

from ..base.progress import Progress

_Result = TypeVar("_Result")


@contextmanager
def meanwhile(
    work: Callable[[Progress], _Result], progress: Progress
) -> Iterator[Callable[[], _Result]]:
    """Start `work`, and give a function that waits for its result.

    Its progress shows only during that wait. Leaving the block ends it at its next report.
    """
    awaited, abandoned = Event(), Event()

    def report(stage: str, done: int, total: int) -> None:
        if abandoned.is_set():
            raise CancelledError
        if awaited.is_set():
            progress(stage, done, total)

    def result() -> _Result:
        awaited.set()
        return future.result()

    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(work, report)
        try:
            yield result
        finally:
            abandoned.set()
