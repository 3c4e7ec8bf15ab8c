"""Peers, each in a process of its own. docs/performance.md says what a peer's program must do."""

import importlib.util
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from seedstream.core.model.dataset import Dataset

_PATIENCE = 600
_PYNETIM_PATIENCE = 90


class Run(NamedTuple):
    """Times are in seconds, and seeds are user numbers."""

    build: float
    query: float
    seeds: list[int]
    changes_per_second: float | None = None


def write_edges(dataset: Dataset, file: Path) -> Path:
    sources, targets, _ = dataset.layers["default"]
    header = f"{len(dataset.users)} {len(sources)}"
    np.savetxt(file, np.column_stack([sources, targets]), "%d", header=header, comments="")
    return file


def built(name: str, *arguments: object) -> Run | None:
    """Run the program of that name in the folder SEEDSTREAM_PEERS, if there is one."""
    folder = os.environ.get("SEEDSTREAM_PEERS")
    if not folder or not (Path(folder) / name).exists():
        return None
    return _run([Path(folder) / name, *arguments], _PATIENCE)


def pynetim(edges: Path) -> Run | str:
    """IMM with epsilon 0.1, or why there is no result."""
    if importlib.util.find_spec("pynetim") is None:
        return "not installed"
    try:
        return _run([sys.executable, "-m", __name__, edges], _PYNETIM_PATIENCE)
    except subprocess.TimeoutExpired:
        return f"over {_PYNETIM_PATIENCE} s"


def _run(command: list[object], patience: float) -> Run:
    done = subprocess.run(
        list(map(str, command)), capture_output=True, check=True, text=True, timeout=patience
    )
    return Run(**json.loads(done.stdout.splitlines()[-1]))


def _run_pynetim(file: str) -> None:
    from pynetim import IMGraph, IMMAlgorithm

    edges = np.loadtxt(file, int, skiprows=1)
    chances = 1 / np.bincount(edges[:, 1])[edges[:, 1]]
    graph = IMGraph(list(map(tuple, edges.tolist())), weights=chances.tolist(), renumber=False)
    started = time.perf_counter()
    seeds = IMMAlgorithm(graph, model="IC", epsilon=0.1).run(k=50)
    print(json.dumps({"build": time.perf_counter() - started, "query": 0, "seeds": list(seeds)}))


if __name__ == "__main__":
    _run_pynetim(sys.argv[1])
