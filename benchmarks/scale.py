"""Growth with the size of the network and with the number of shards, in process."""

import json
import pickle
import resource
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from seedstream.core.engine.engine import Engine
from seedstream.core.engine.warm_up import warm_up
from seedstream.core.model.dataset import Dataset
from seedstream.core.model.settings import Settings
from seedstream.core.shards.steps import LocalShards
from seedstream.streams.files import Inputs, load
from tests.support.engines import ask

from .changes import BATCH, edge_changes, rate
from .networks import real_network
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
    yield _traffic(real_network(data, "Gowalla"))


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


class _Counted:
    """Shards that count what the service's transport would carry."""

    def __init__(self, count: int) -> None:
        self.count, self._shards = count, LocalShards.start(count)
        self.rounds = self.messages = self.bytes = 0

    def call(self, method: str, arguments: Sequence[tuple[Any, ...] | None]) -> list[Any]:
        results = self._shards.call(method, arguments)
        self.rounds += 1
        for given, result in zip(arguments, results, strict=True):
            if given is not None:
                self.messages += 1
                self.bytes += len(pickle.dumps((method, given))) + len(pickle.dumps(result))
        return results

    def reset(self) -> tuple[int, int, int]:
        counts = self.rounds, self.messages, self.bytes
        self.rounds = self.messages = self.bytes = 0
        return counts


def _traffic(dataset: Dataset) -> Table:
    table = Table(
        f"Calls to shards on Gowalla, with batches of {BATCH:,} events",
        [
            *("Shards", "Largest shard, MB", "Rounds a batch", "Calls an event", "Bytes an event"),
            *("Calls for a lone event", "Calls a query", "kB a query"),
        ],
    )
    events = edge_changes(dataset, 5 * BATCH + 100)
    for count in (1, 2, 4, 8):
        shards = _Counted(count)
        engine = Engine.create(Settings(), dataset, shards)
        engine.prepare()
        largest = max(shard.bytes for shard in engine.status().shards) / 1e6
        shards.reset()
        rate(engine, events[100:])
        rounds, messages, size = shards.reset()
        batched = (rounds / 5, messages / (5 * BATCH), size / (5 * BATCH))
        for event in events[:100]:
            engine.apply([event])
        lone = shards.reset()[1] / 100
        ask(engine, k=50)
        _, messages, size = shards.reset()
        table.add(count, largest, *batched, lone, messages, size / 1000)
    return table


if __name__ == "__main__":
    print(json.dumps(_measure(Path(sys.argv[1]))))
