"""Core covering against its rivals on DBLP."""

from collections.abc import Iterator
from pathlib import Path

from .covering import leads
from .report import Table


def run(data: Path) -> Iterator[Table]:
    rules = ["uniform:0.04", "uniform:0.06", "trivalency"]
    yield leads("DBLP", data / "dblp-edges.txt.gz", rules, simulations=500)
