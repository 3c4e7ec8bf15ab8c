"""Moves, tree upkeep and region queries on Brightkite, and `pmia` on DBLP."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import msgspec
import numpy as np

from seedstream.core.engine.engine import Engine
from seedstream.core.engine.warm_up import warm_up
from seedstream.core.model.dataset import Dataset
from seedstream.core.model.events import Event, Move
from seedstream.core.model.queries import SeedsQuery
from seedstream.core.model.settings import Settings
from tests.support.service import Service

from . import brightkite
from .changes import edge_changes
from .networks import real_network
from .report import Table, timed

_BATCH = 1_000
_QUERIES = 100


def run(data: Path) -> Iterator[Table]:
    warm_up(indexes=("rr", "trees"))
    dataset = real_network(data, "Brightkite")
    yield _events(dataset)
    yield _pmia(data)
    yield _over_http(data, dataset)


def _moves(dataset: Dataset, count: int, rng: np.random.Generator) -> list[Event]:
    """Random users go to where others are."""
    users, lats, lons = dataset.locations
    return [
        Move(dataset.users[users[mover]], float(lats[host]), float(lons[host]))
        for mover, host in rng.integers(len(users), size=(count, 2))
    ]


def _events(dataset: Dataset) -> Table:
    table = Table(
        f"Events on Brightkite, in process, in batches of {_BATCH:,}",
        ["Events", "Indexes", "Per second", "Entries regrown per event"],
    )
    rng = np.random.default_rng(0)
    moves, edges = _moves(dataset, 100_000, rng), edge_changes(dataset, 20_000)
    for name, events, indexes in (
        ("moves", moves, ["rr"]),
        ("moves", moves, ["rr", "trees"]),
        ("edge changes", edges, ["trees"]),
    ):
        engine = Engine.create(Settings(), dataset)
        engine.prepare(indexes)
        batches = [events[first : first + _BATCH] for first in range(0, len(events), _BATCH)]
        results, seconds = zip(*(timed(partial(engine.apply, b)) for b in batches), strict=True)
        regrown = sum(applied.repaired for applied in results)
        table.add(name, ", ".join(indexes), len(events) / sum(seconds), regrown / len(events))
    return table


def _pmia(data: Path) -> Table:
    engine = Engine.create(Settings(), real_network(data, "DBLP"))
    table = Table("pmia on DBLP, k = 50", ["Query", "Seconds", "Spread"])
    for name in ("first, growing the trees and the RR sets that score it", "again"):
        answer = engine.query(SeedsQuery(k=50, method="pmia"))
        table.add(name, answer.took_ms / 1000, answer.spread)
    return table


def _over_http(data: Path, dataset: Dataset) -> Table:
    table = Table(
        "Cover 25% of 10,000 Brightkite users over HTTP, just after two edge changes and a move",
        ["Method", "First, ms", "Median, ms", "p95, ms"],
    )
    rng = np.random.default_rng(1)
    region = msgspec.to_builtins(brightkite.circle_of(dataset, 10_000))
    files = ("--edges", data / brightkite.EDGES, "--locations", data / brightkite.LOCATIONS)
    with Service(*files, "--undirected", "--indexes", "rr,trees") as service:
        for method in ("rr", "partition"):
            query = {"region": region, "fraction": 0.25, "method": method}
            took = []
            for _ in range(1 + _QUERIES):
                events = edge_changes(dataset, 2, rng.integers(2**32)) + _moves(dataset, 1, rng)
                service.post("/v1/events", msgspec.to_builtins(events))
                took.append(1000 * timed(partial(service.post, "/v1/cover", query))[1])
            table.add(method, took[0], *np.percentile(took[1:], [50, 95]).tolist())
    return table
