"""How long a checkpoint holds an event up, in a real service of two shards.

Moves fill the log until a checkpoint is just due. Then lone events are timed until it is written.
"""

import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path

from seedstream.streams.store import Store
from tests.support.service import Service

from . import large, scale
from .release import RELEASE, environment
from .report import Table, timed

_BATCH, _MOST_BATCHES, _MOST_LONE_EVENTS = 50_000, 100, 5000


def run(data: Path) -> Iterator[Table]:
    table = Table(
        "Lone events over HTTP during a checkpoint",
        ["Code", "Users", "Edges", "Median, ms", "Worst, ms"],
    )
    with tempfile.TemporaryDirectory() as folder:
        for flags in _networks(Path(folder)):
            for name, released in (RELEASE, True), ("this tree", False):
                table.add(name, *_measure(flags, released))
    yield table


def _networks(folder: Path) -> Iterator[list[object]]:
    yield ["--edges", scale.generate(folder, 100_000), "--undirected"]
    yield ["--edges", large.generate(folder / "edges.csv", 100_000)]
    yield ["--edges", scale.generate(folder, 2_000_000), "--undirected"]


def _measure(flags: list[object], released: bool) -> list[float]:
    with (
        tempfile.TemporaryDirectory() as folder,
        Service(*flags, "--shards", 2, "--data-dir", folder, env=environment(released)) as service,
    ):

        def move(count: int) -> float:
            events = [{"op": "move", "user": user, "lat": 1, "lon": 1} for user in range(count)]
            return 1000 * timed(lambda: service.post("/v1/events", events))[1]

        def written() -> bool:
            records = service.records()
            return any(r["message"] == "wrote a checkpoint" and r["version"] for r in records)

        for _ in range(_MOST_BATCHES):
            move(_BATCH)
            with Store(folder, read_only=True) as store:
                if store.checkpoint_due:
                    break
        taken: list[float] = []
        while not written():
            assert len(taken) < _MOST_LONE_EVENTS, "no checkpoint was written"
            taken += [move(1) for _ in range(10)]
        status = service.get("/v1/status")
    return [status["users"], status["edges"], statistics.median(taken), max(taken)]
