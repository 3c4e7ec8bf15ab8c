"""How long whole commands take, with the kernels already compiled."""

import resource
import statistics
import subprocess
from collections.abc import Iterator
from pathlib import Path

from tests.support.service import command

from .report import Table, timed

_RUNS = 7


def run(data: Path) -> Iterator[Table]:
    table = Table(
        f"Whole process, median of {_RUNS}", ["Command", "Seconds", "CPU seconds", "Target"]
    )
    nethept = ["--edges", data / "nethept.txt.gz", "--undirected"]
    for name, arguments, target in (
        ("`--help`", ["--help"], 0.3),
        ("`seeds --help`", ["seeds", "--help"], 0.3),
        ("`seeds -k 50` on NetHEPT", ["seeds", *nethept, "-k", 50], 2.5),
    ):
        _, *runs = (_times(command(*arguments)) for _ in range(1 + _RUNS))
        table.add(name, *map(statistics.median, zip(*runs, strict=True)), target)
    yield table


def _times(arguments: list[str]) -> tuple[float, float]:
    before = _children_seconds()
    _, seconds = timed(lambda: subprocess.run(arguments, capture_output=True, check=True))
    return seconds, _children_seconds() - before


def _children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
