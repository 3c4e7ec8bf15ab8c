"""How long whole commands take, with the kernels already compiled."""

import statistics
import subprocess
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from tests.support.service import command

from .release import RELEASE, environment
from .report import Table, timed

_RUNS = 7


def run(data: Path) -> Iterator[Table]:
    table = Table(
        f"Whole process, in seconds: medians of {_RUNS} runs by turns",
        ["Command", RELEASE, "This tree", "Target"],
    )
    nethept = ["--edges", data.absolute() / "nethept.txt.gz", "--undirected"]
    for name, arguments, target in (
        ("`--help`", ["--help"], 0.3),
        ("`seeds --help`", ["seeds", "--help"], 0.3),
        ("`seeds -k 50` on NetHEPT", ["seeds", *nethept, "-k", 50], 2.5),
    ):
        turn = [partial(_seconds, command(*arguments), released) for released in (True, False)]
        _, *runs = ([seconds() for seconds in turn] for _ in range(1 + _RUNS))
        table.add(name, *map(statistics.median, zip(*runs, strict=True)), target)
    yield table


def _seconds(arguments: list[str], released: bool) -> float:
    env = environment(released)
    return timed(lambda: subprocess.run(arguments, env=env, capture_output=True, check=True))[1]
