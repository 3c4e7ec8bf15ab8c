"""Three shards on three Ray nodes that share only a bridge, beside an engine in this process.

Every call between the shards then goes through Ray. It needs root, for the network namespaces, and
fails if any answer differs from that of the engine.
"""

import json
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from seedstream.core.engine.engine import Engine
from seedstream.core.model.events import parse_events
from seedstream.core.model.settings import Settings
from seedstream.streams.files import Inputs, load
from tests.support.bridge import Bridged, bridged
from tests.support.service import Service, until
from tests.support.traffic import Traffic, edge_pairs, local_answer

from .changes import BATCH
from .exchange import event_rate
from .report import Table, timed

_BATCHES, _LONE_EVENTS = 5, 20
_RECOVERY_SECONDS = 300


def run(data: Path) -> Iterator[Table]:
    file = data / "gowalla-edges.txt.gz"
    command = ["unshare", "--net", sys.executable, "-m", __name__, str(file)]
    table = Table("Gowalla on three nodes, joined by a bridge", ["Figure", "Value"])
    table.rows += json.loads(subprocess.check_output(command, timeout=1800)).items()
    yield table


class _Trial:
    def __init__(self, cluster: Bridged, service: Service, file: Path) -> None:
        self._cluster, self._service = cluster, service
        dataset = load(Inputs(edges=[(None, file)], undirected=True), Settings()).dataset
        self._twin, self._changes = Engine.create(Settings(), dataset), Traffic(edge_pairs(dataset))
        self._asked = 0

    def rate(self, count: int) -> float:
        events = self._changes.edge_changes(count)
        rate = event_rate(self._service, events)
        self._twin.apply(parse_events(events))
        return rate

    def answer_seconds(self) -> float | None:
        """The time of a query that no cache holds, or None for a 503."""
        self._asked += 1
        body = {"k": 50, "exclude": [f"nobody {self._asked}"]}
        reply, seconds = timed(lambda: self._service.http.post("/v1/seeds", json=body))
        if reply.status_code == 503:
            return None
        assert reply.json() | {"took_ms": None} == local_answer(self._twin, "seeds", body)
        return seconds

    def cut(self, for_good: bool) -> tuple[float, float]:
        """The seconds from cutting a shard's link until readiness fails, and until an answer."""
        pids = [self._service.actor("shard", number).pid for number in range(3)]
        node, started = max(map(self._cluster.node_of, pids)), time.monotonic()
        assert node, "every shard is on the head"
        self._cluster.set_link(node, "down")
        with ThreadPoolExecutor(1) as pool:
            in_flight = pool.submit(self.answer_seconds)
            until(lambda: self._service.http.get("/readyz").status_code == 503)
            noticed = time.monotonic() - started
            assert in_flight.result() is None
        if not for_good:
            self._cluster.set_link(node, "up")
        until(self.answer_seconds, _RECOVERY_SECONDS, "the service to recover")
        recovered = time.monotonic() - started
        self.rate(BATCH)
        assert self.answer_seconds()
        return noticed, recovered


def _measure(file: Path) -> dict[str, float]:
    flags = "--edges", file, "--undirected", "--shards", 3
    with (
        bridged() as cluster,
        Service(*flags, "--ray-address", cluster.address, env=cluster.env) as service,
    ):
        assert sorted(map(cluster.node_of, service.actors("shard"))) == [0, 1, 2]
        trial = _Trial(cluster, service, file)
        rate = trial.rate(_BATCHES * BATCH)
        lone = [(1 / trial.rate(1), trial.answer_seconds()) for _ in range(_LONE_EVENTS)]
        event, query = (1000 * statistics.median(times) for times in zip(*lone, strict=True))
        (noticed, mended), (_, moved) = trial.cut(for_good=False), trial.cut(for_good=True)
    return {
        f"Events a second, in batches of {BATCH:,}": rate,
        "A lone event, median ms": event,
        "Top 50, median ms": query,
        "From a cut link until readiness fails, s": noticed,
        "Until an answer, if the link returns at the first 503, s": mended,
        "Until an answer, if it stays cut, s": moved,
    }


if __name__ == "__main__":
    print(json.dumps(_measure(Path(sys.argv[1]))))
