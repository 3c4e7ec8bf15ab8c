"""What passes between the processes of a real service on one machine, and what that costs."""

import statistics
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import msgspec

from tests.support.service import Service
from tests.support.traffic import Traffic, edge_pairs

from .changes import BATCH
from .networks import real_network
from .report import Table, timed
from .scale import generate

_BATCHES, _RUNS = 5, 15
_USERS = (200_000, 2_000_000)
# The shards' own count reaches the metrics with the coordinator's next check on them.
_SETTLE_SECONDS = 1.5


def traffic(service: Service) -> tuple[float, float]:
    """The bytes so far through the coordinator, and between shards."""
    time.sleep(_SETTLE_SECONDS)
    metrics = service.metrics()
    return tuple(metrics[f"seedstream_{name}_traffic_bytes_total"] for name in ("shard", "peer"))


def event_rate(service: Service, events: list[Any]) -> float:
    """Events a second over HTTP, each batch stored and visible before the next is sent."""
    bodies = [msgspec.json.encode(events[at : at + BATCH]) for at in range(0, len(events), BATCH)]

    def send() -> None:
        for body in bodies:
            service.http.post("/v1/events", content=body).raise_for_status()

    return len(events) / timed(send)[1]


def run(data: Path) -> Iterator[Table]:
    yield _events(data)
    yield _queries()


def _events(data: Path) -> Table:
    table = Table(
        f"Batches of {BATCH:,} events on Gowalla, over HTTP: medians of {_RUNS} runs by turns",
        [
            *("Shards", "Events a second", "Share of one shard's rate"),
            *("Bytes an event through the coordinator", "Between shards"),
        ],
    )
    changes = Traffic(edge_pairs(real_network(data, "Gowalla")))
    flags = "--edges", data / "gowalla-edges.txt.gz", "--undirected"
    with ExitStack() as stack:
        services = {n: stack.enter_context(Service(*flags, "--shards", n)) for n in (1, 2, 4)}
        before = {count: traffic(service) for count, service in services.items()}
        rates: dict[int, list[float]] = {count: [] for count in services}
        for _ in range(_RUNS):
            events = changes.edge_changes(_BATCHES * BATCH)
            for count, service in services.items():
                rates[count].append(event_rate(service, events))
        for count, service in services.items():
            moved = zip(traffic(service), before[count], strict=True)
            sizes = [(now - then) / (_RUNS * _BATCHES * BATCH) for now, then in moved]
            share = statistics.median(a / b for a, b in zip(rates[count], rates[1], strict=True))
            table.add(count, statistics.median(rates[count]), f"{share:.0%}", *sizes)
    return table


def _queries() -> Table:
    table = Table(
        "One top-50 query on four shards of a generated network",
        ["Users", "kB through the coordinator", "kB between shards"],
    )
    for users in _USERS:
        with tempfile.TemporaryDirectory() as folder:
            file = generate(Path(folder), users)
            with Service("--edges", file, "--undirected", "--shards", 4) as service:
                before = traffic(service)
                service.post("/v1/seeds", {"k": 50})
                moved = zip(traffic(service), before, strict=True)
                table.add(users, *((now - then) / 1000 for now, then in moved))
    return table
