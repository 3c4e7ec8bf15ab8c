"""Running kernels that release the GIL on several threads."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numba

from ..base.progress import Progress, silent

_Result = TypeVar("_Result")


def in_blocks(
    work: Callable[[int, int], _Result],
    total: int,
    block: int,
    progress: Progress = silent,
    stage: str = "",
    threads: int | None = None,
) -> Iterator[_Result]:
    """`work(start, stop)` for each block of `range(total)`, in order.

    Only a few blocks are under way at a time, so that an interrupt ends the work soon.
    """
    if 0 < total <= block:
        yield work(0, total)
        return
    threads = threads or numba.config.NUMBA_NUM_THREADS
    starts = iter(range(0, total, block))
    running: deque[Future[_Result]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for done in range(0, total, block):
            while len(running) <= threads and (start := next(starts, None)) is not None:
                running.append(pool.submit(work, start, min(start + block, total)))
            yield running.popleft().result()
            progress(stage, min(done + block, total), total)
