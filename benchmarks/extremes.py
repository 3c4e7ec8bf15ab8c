"""Shapes of network that strain an index, in process, with default settings and two threads."""

import statistics
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from seedstream.core.engine.engine import Engine
from seedstream.core.engine.warm_up import warm_up
from seedstream.core.model.dataset import Dataset, Edges, Memberships
from seedstream.core.model.events import AddEdge, Event, Join, RemoveUser
from tests.support.engines import ask, engine_of

from .changes import edge_changes, rate
from .networks import real_network
from .report import Table, timed

_HUB = 100_000


def run(data: Path) -> Iterator[Table]:
    warm_up(None, ["rr", "walks"])
    yield _hard_cases(data)
    yield _large_activity()
    yield _walks(data)


def _megabytes(engine: Engine) -> float:
    return sum(shard.bytes for shard in engine.status().shards) / 1e6


def _with_hub(dataset: Dataset) -> Dataset:
    """One more user, tied both ways to the first 100,000."""
    sources, targets, weights = dataset.layers["default"]
    hub, others = np.full(_HUB, len(dataset.users), np.int32), np.arange(_HUB, dtype=np.int32)
    edges = Edges(
        np.concatenate([sources, hub, others]),
        np.concatenate([targets, others, hub]),
        np.concatenate([weights, np.ones(2 * _HUB)]),
    )
    return Dataset([*dataset.users, "hub"], {"default": edges})


def _hard_cases(data: Path) -> Table:
    columns = ["Case", "Sets a pool", "MB", "Top 50, ms", "Events", "Events a second"]
    table = Table("Large cascades and hubs", columns)

    def measure(case: str, engine: Engine, loads: dict[str, list[Event]]) -> None:
        engine.prepare()
        for what, events in loads.items():
            taken = rate(engine, events)
            answer, seconds = timed(lambda: ask(engine, k=50))
            sets = int(answer.details["samples"])
            table.add(case, sets, _megabytes(engine), 1000 * seconds, what, taken)

    netphy = real_network(data, "NetPHY")
    engine = engine_of(netphy, threads=2, probability="trials:0.06")
    measure("NetPHY, `trials:0.06`", engine, {"edges anywhere": edge_changes(netphy, 10_000)})
    gowalla = _with_hub(real_network(data, "Gowalla"))
    others = gowalla.users[_HUB : _HUB + 20_000]
    loads: dict[str, list[Event]] = {
        "edges anywhere": edge_changes(gowalla, 20_000),
        "edges into the hub": [AddEdge(user, "hub") for user in others],
        "edges out of the hub": [AddEdge("hub", user) for user in others],
        "removing the hub": [RemoveUser("hub")],
    }
    measure("Gowalla with a hub of 100,000", engine_of(gowalla, threads=2), loads)
    return table


def _large_activity() -> Table:
    columns = ["Members", "Graph, MB", "With RR sets, MB", "Joins a second, by 2,000", "By 100"]
    table = Table("One large activity", columns)
    for size in (25_000, 50_000, 100_000):
        members = Memberships(np.arange(size, dtype=np.int32), np.zeros(size, np.int32), ["all"])
        dataset = Dataset([str(user) for user in range(size)], activities={"default": members})
        engine = engine_of(dataset, threads=2)
        graph = _megabytes(engine)
        engine.prepare()
        whole = _megabytes(engine)
        joins: list[Event] = [Join(f"new{user}", "all") for user in range(12_000)]
        table.add(
            size, graph, whole, rate(engine, joins[:10_000]), rate(engine, joins[10_000:], 100)
        )
    return table


def _walks(data: Path) -> Table:
    columns = ["Decay", "Build and top 50, s", "A change and top 50, ms", "MB", "Events a second"]
    table = Table("`imrw` on Gowalla", columns)
    dataset = real_network(data, "Gowalla")
    for decay in (1.0, 0.8):
        engine = engine_of(dataset, threads=2)
        changes = edge_changes(dataset, 20_010)

        def again(events: list[Event], engine: Engine = engine, decay: float = decay) -> float:
            query = {"k": 50, "method": "imrw", "options": {"decay": decay}}
            return timed(lambda: (engine.apply(events), ask(engine, **query)))[1]

        first = again([])
        later = statistics.median(again([event]) for event in changes[:10])
        table.add(decay, first, 1000 * later, _megabytes(engine), rate(engine, changes[10:]))
    return table
