"""Growth with the size of the network, in process."""

import json
import resource
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from seedstream.core.engine.engine import Engine
from seedstream.core.engine.warm_up import warm_up
from seedstream.core.model.dataset import Dataset
from seedstream.core.model.settings import Settings
from seedstream.streams.files import Inputs, load
from tests.support.engines import ask

from .changes import edge_changes, rate
from .report import Table, timed

_USERS = 2_000_000
_PAIRS = 5  # For each user.
_EVENTS = 60_000
_REPEATS = 5


def run(data: Path) -> Iterator[Table]:
    warm_up()
    columns = ["Network", "Users", "Edges", "File to ready, s", "Peak memory, MB", "Shard data, MB"]
    table = Table(
        f"Size, on one shard: medians of {_REPEATS} runs by turns",
        [*columns, "Events a second", "Top 50, ms"],
    )
    with tempfile.TemporaryDirectory() as folder:
        files = {"Gowalla": data / "gowalla-edges.txt.gz", "Generated": generate(Path(folder))}
        figures: dict[str, list[list[float]]] = {name: [] for name in files}
        for name, file in [*files.items()] * _REPEATS:
            command = [sys.executable, "-m", __name__, str(file)]
            figures[name].append(json.loads(subprocess.check_output(command, timeout=900)))
    for name, runs in figures.items():
        table.add(name, *map(statistics.median, zip(*runs, strict=True)))
    yield table


def generate(folder: Path, users: int = _USERS) -> Path:
    """Undirected, with degrees that follow a power law of exponent 2.5 (Chung and Lu 2002)."""
    rng = np.random.default_rng(0)
    ends = (
        ((users + 50) ** (1 / 3) - 50 ** (1 / 3)) * rng.random((2, _PAIRS * users)) + 50 ** (1 / 3)
    ) ** 3
    ends = ends.astype(np.int64) - 50
    ends[0, :users] = np.arange(users)  # Nobody is left out.
    sources, targets = rng.permutation(users)[ends]
    pl.DataFrame({"source": sources, "target": targets}).write_csv(folder / "edges.csv")
    return folder / "edges.csv"


def _measure(file: Path) -> list[float]:
    """In a process of its own, for the sake of its peak memory."""

    def ready() -> tuple[Dataset, Engine]:
        dataset = load(Inputs(edges=[(None, file)], undirected=True), Settings()).dataset
        engine = Engine.create(Settings(), dataset)
        engine.prepare()
        return dataset, engine

    warm_up()
    (dataset, engine), seconds = timed(ready)
    status, events = engine.status(), edge_changes(dataset, _EVENTS)
    taken = rate(engine, events)
    query = timed(lambda: ask(engine, k=50))[1]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    held = engine.status().shards[0].bytes / 1e6
    return [status.users, status.edges, seconds, peak, held, taken, 1000 * query]


if __name__ == "__main__":
    print(json.dumps(_measure(Path(sys.argv[1]))))
