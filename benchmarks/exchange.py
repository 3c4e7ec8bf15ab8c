"""What passes between the processes of a real service on one machine, and what that costs."""

import statistics
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import polars as pl

from tests.support.service import Service
from tests.support.traffic import Traffic, edge_pairs

from .changes import BATCH
from .networks import real_network
from .report import Table, timed
from .scale import generate

_BATCHES, _RUNS = 5, 15
_USERS = (200_000, 2_000_000)
_QUERIES = {
    "Top 50": {"k": 50},
    "The first with prices": {"budget": 1_000, "cost": "price"},
    "A budget of 1,000": {"budget": 1_000, "cost": "price"},
    "A budget of 10,000": {"budget": 10_000, "cost": "price"},
    "A budget of 100,000": {"budget": 100_000, "cost": "price"},
}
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
        "One query on four shards of a generated network, with prices that follow degrees",
        ["Users", "Query", "Seeds", "kB through the coordinator", "kB between shards"],
    )
    for users in _USERS:
        with tempfile.TemporaryDirectory() as folder:
            edges = generate(Path(folder), users)
            flags = "--edges", edges, "--users", _write_prices(edges), "--undirected"
            with Service(*flags, "--shards", 4) as service:
                for name, query in _QUERIES.items():
                    change = {"op": "set_user", "user": "0", "attributes": {"price": len(name)}}
                    service.post("/v1/events", [change])
                    before = traffic(service)
                    seeds = service.post("/v1/seeds", query)["seeds"]
                    moved = zip(traffic(service), before, strict=True)
                    table.add(users, name, len(seeds), *((now - then) / 1e3 for now, then in moved))
    return table


def _write_prices(edges: Path) -> Path:
    degrees = np.bincount(pl.read_csv(edges).to_numpy().ravel())
    prices = np.ceil(
        10 * np.sqrt(degrees) * np.random.default_rng(0).lognormal(0, 0.5, len(degrees))
    )
    file = edges.with_name("users.csv")
    pl.DataFrame({"user": np.arange(len(prices)), "price": prices}).write_csv(file)
    return file
