"""Polars, imported at first use: commands that read no file should not wait for it.

Its threads do not survive a fork, and a query in the child would wait for them for ever.
"""

import importlib
import multiprocessing
import os
import sys
import threading
from typing import TYPE_CHECKING, Any

from ....core.base.errors import SeedstreamError

__all__ = ["pl"]

# A trivial query takes milliseconds, unless the threads that should run it are gone.
_PROBE_SECONDS = 5
_IMPORTED_IN = os.getpid()


class _Polars:
    def __init__(self) -> None:
        self._works_in: int | None = None
        self._is_lost = False

    def __getattr__(self, name: str) -> Any:
        if self._works_in != os.getpid():
            self._check()
        return getattr(importlib.import_module("polars"), name)

    def _check(self) -> None:
        is_child = os.getpid() != _IMPORTED_IN or (
            multiprocessing.parent_process() is not None
            and multiprocessing.get_start_method(allow_none=True) != "spawn"
        )
        if self._works_in is not None:
            self._is_lost = True
        elif is_child and "polars" in sys.modules and not self._is_lost:
            self._is_lost = not _answers()  # The caller's own code may have started the threads.
        if self._is_lost:
            raise SeedstreamError(
                "this process was forked from one that had read or written tables, and Polars, "
                "which does that, cannot run after a fork. Start workers with "
                'multiprocessing.get_context("spawn"), or load the network before forking'
            )
        self._works_in = os.getpid()


def _answers() -> bool:
    polars = importlib.import_module("polars")
    query = polars.LazyFrame({"key": [1, 2, 1]}).group_by("key").len()
    probe = threading.Thread(target=query.collect, daemon=True)
    probe.start()
    probe.join(_PROBE_SECONDS)
    return not probe.is_alive()


if TYPE_CHECKING:
    import polars as pl
else:
    pl = _Polars()
