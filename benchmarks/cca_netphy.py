"""Core covering against its rivals on NetPHY, with repeated rows kept and merged."""

from collections.abc import Iterator
from pathlib import Path

from .covering import leads
from .report import Table


def run(data: Path) -> Iterator[Table]:
    rules = ["trials:0.04", "uniform:0.04", "trials:0.06", "uniform:0.06", "trivalency"]
    yield leads("NetPHY", data / "netphy.txt.gz", rules, simulations=2000)
