"""The durable service on Gowalla (Cho et al. 2011), with a real broker on the same machine.

Events add and remove edges by turns, at users drawn by degree, one event to a Kafka record.
That rewires the network, and its RR sets grow. So for memory, edges go and come back instead.
"""

import contextlib
import gc
import json
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from tests.support.broker import Broker
from tests.support.service import Service, until
from tests.support.traffic import Traffic, as_records, edge_pairs, held_back

from .networks import real_network
from .report import Table, timed

_BACKLOG, _BACKLOGS = 100_000, 7
_RATE, _PACED_SECONDS, _TICK = 1_000, 10, 0.005
_QUERIES = 200
# Long enough for a checkpoint, and for the service to give back the memory that it has freed.
_REST_SECONDS = 4
_CHURN, _CHURN_STEPS = 2_000_000, 4


def _resident_mb(service: Service, kind: str) -> float:
    """Of the largest actor of a kind."""
    pids = until(lambda: service.actors(kind))
    return max(psutil.Process(pid).memory_info().rss for pid in pids) / 1e6


class _Run:
    """One service, and the traffic that it is given."""

    def __init__(self, broker: Broker, topic: str, service: Service, traffic: Traffic) -> None:
        self.broker, self.topic, self.service, self.traffic = broker, topic, service, traffic

    def version(self) -> int:
        return self.service.get("/v1/status")["version"]

    def top_50(self) -> float:
        """The milliseconds of one query."""
        reply, seconds = timed(lambda: self.service.http.post("/v1/seeds", json={"k": 50}))
        assert len(reply.json()["seeds"]) == 50
        return 1000 * seconds

    def probe(self) -> float:
        """The milliseconds of a request that does nothing, after a pause as between queries."""
        time.sleep(0.01)
        return 1000 * timed(lambda: self.service.http.get("/healthz"))[1]

    def seconds_to_ready(self) -> float:
        """From Ray being up."""
        logged = {r["message"]: datetime.fromisoformat(r["time"]) for r in self.service.records()}
        return (logged["ready"] - logged["Ray is up"]).total_seconds()

    def resident_mb(self, kind: str) -> float:
        return _resident_mb(self.service, kind)

    def data_mb(self) -> float:
        """The graph and the indexes of the largest shard."""
        return max(shard["bytes"] for shard in self.service.get("/v1/status")["shards"]) / 1e6

    def drain(self, changes: list[Any], per_record: int = 1) -> float:
        """Events a second, from a backlog appearing to its last event being visible."""
        events, goal = len(changes), self.version() + len(changes)
        if per_record > 1:
            changes = [
                changes[start : start + per_record] for start in range(0, events, per_record)
            ]
        with held_back(self.broker, self.topic, as_records(changes)):
            return events / timed(lambda: until(lambda: self.version() == goal, 900))[1]

    def after_changes(self) -> tuple[list[float], list[float]]:
        """Milliseconds of a query just after a change, and of its repeat."""
        first, again = [], []
        for event in self.traffic.edge_changes(_QUERIES):
            self.service.post("/v1/events", [event])
            first.append(self.top_50())
            again.append(self.top_50())
        return first, again

    def paced(self, meanwhile: Callable[[], object], period: float) -> np.ndarray:
        """Produce at _RATE, calling `meanwhile` until all is visible. Returns when each was due."""
        values = as_records(self.traffic.edge_changes(_RATE * _PACED_SECONDS))
        goal = self.version() + len(values)
        with (
            contextlib.closing(self.broker.producer(linger_ms=0)) as producer,
            ThreadPoolExecutor(1) as pool,
        ):
            producer.partitions_for(self.topic)
            due = time.monotonic() + 0.1 + np.arange(len(values)) / _RATE

            def produce() -> None:
                for value, when in zip(values, due.tolist(), strict=True):
                    if when > time.monotonic():
                        time.sleep(max(_TICK, when - time.monotonic()))
                    producer.send(self.topic, value, partition=0)
                producer.flush(60)

            producing, deadline = pool.submit(produce), time.monotonic() + 120
            while not producing.done() or self.version() < goal:
                assert time.monotonic() < deadline, "the service does not keep up"
                meanwhile()
                time.sleep(period)
            producing.result()
        meanwhile()
        return due

    def visibility(self) -> np.ndarray:
        """Milliseconds from each event being due to a status that includes it arriving."""
        base, seen = self.version(), []
        due = self.paced(lambda: seen.append((self.version() - base, time.monotonic())), 0.01)
        counts, times = np.array(seen).T
        return 1000 * (times[np.searchsorted(counts, np.arange(len(due)) + 1)] - due)

    def under_load(self) -> list[float]:
        """Milliseconds of queries while events arrive."""
        taken: list[float] = []
        self.paced(lambda: taken.append(self.top_50()), 0.05)
        return taken


def run(data: Path) -> Iterator[Table]:
    file = data / "gowalla-edges.txt.gz"
    edges = edge_pairs(real_network(data, "Gowalla"))
    with tempfile.TemporaryDirectory() as folder, Broker(Path(folder) / "broker") as broker:

        @contextlib.contextmanager
        def serving(shards: int) -> Iterator[_Run]:
            topic = broker.topic()
            flags = ["--edges", file, "--undirected", "--data-dir", Path(folder) / topic]
            flags += ["--shards", shards, "--kafka", broker.address, "--topic", topic]
            with Service(*flags) as service:
                live = _Run(broker, topic, service, Traffic(edges))
                gc.freeze()  # Or this process's collections would count as the service's delays.
                yield live

        with Service() as empty:  # This also caches the kernels.
            idle = _resident_mb(empty, "shard")
        with serving(1) as one, serving(2) as two:
            yield _shards({1: one, 2: two}, idle)
        with serving(1) as live:
            yield _latencies(live)
            yield _memory(live)
            yield _restart(live)


def _shards(runs: dict[int, _Run], idle: float) -> Table:
    """The services take turns at the same backlogs, as a shared machine's speed drifts."""
    table = Table(
        f"Gowalla, from Kafka to visible. An empty shard's RSS is {idle:,.0f} MB",
        [
            *("Shards", "Ready after Ray, s", "Events a second, median", "Least", "Most"),
            "Share of one shard's, median",
            *("Shard data, MB", "Shard RSS just after, MB", "At rest, MB"),
        ],
    )
    taken: dict[int, list[tuple[float, float]]] = {count: [] for count in runs}
    for _ in range(_BACKLOGS):
        for count, live in runs.items():
            rate = live.drain(live.traffic.edge_changes(_BACKLOG))
            taken[count].append((rate, live.resident_mb("shard")))
            time.sleep(_REST_SECONDS)
    for count, live in runs.items():
        rates, busy = zip(*taken[count], strict=True)
        memory = live.data_mb(), max(busy), live.resident_mb("shard")
        share = np.median(np.divide(rates, [rate for rate, _ in taken[1]]))
        spread = np.percentile(rates, [50, 0, 100])
        table.add(count, live.seconds_to_ready(), *spread, f"{share:.0%}", *memory)
    return table


def _latencies(live: _Run) -> Table:
    table = Table("Gowalla on one shard, ms", ["What", "Median", "p95", "Worst"])
    first, again = live.after_changes()
    for what, taken in [
        ("Top 50 over HTTP, just after a change", first),
        ("The same again, at the same version", again),
        ("`/healthz`, for the client's own share", [live.probe() for _ in range(_QUERIES)]),
        (f"Kafka to visible, at {_RATE:,} events a second", live.visibility()),
        (f"Top 50 over HTTP, at {_RATE:,} events a second", live.under_load()),
    ]:
        table.add(what, *np.percentile(taken, [50, 95, 100]).tolist())
    return table


def _memory(live: _Run) -> Table:
    actors = ["shard", "coordinator", "ingestor"]
    table = Table(
        "Memory at rest while edges go and come back, 100 events to a record, MB",
        ["Events", "Events a second", "Shard data", *(f"RSS of the {a}" for a in actors), "Disk"],
    )
    events = _CHURN // _CHURN_STEPS
    for step in range(_CHURN_STEPS + 1):
        rate = live.drain(live.traffic.round_trips(events), per_record=100) if step else ""
        time.sleep(_REST_SECONDS)
        disk = live.service.metrics()["seedstream_store_bytes"] / 1e6
        table.add(step * events, rate, live.data_mb(), *map(live.resident_mb, actors), disk)
    return table


def _restart(live: _Run) -> Table:
    def answer() -> str:
        return json.dumps(live.service.post("/v1/seeds", {"k": 50}) | {"took_ms": None})

    def log_length() -> int:
        records = live.service.records()
        written = [r["version"] for r in records if r["message"] == "wrote a checkpoint"]
        return live.version() - max(written)

    if (room := 98_000 - log_length()) > 0:
        live.drain(live.traffic.edge_changes(room), per_record=100)
    before, replayed = answer(), log_length()
    live.service.kill()
    _, seconds = timed(live.service.start)
    assert answer() == before
    table = Table(
        "Gowalla after SIGKILL, with the log almost due for a checkpoint",
        ["Events replayed", "Ready after Ray, s", "Whole start, s"],
    )
    table.add(replayed, live.seconds_to_ready(), seconds)
    return table
