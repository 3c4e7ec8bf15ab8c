"""What the bound, an audience and a budget add to a query over HTTP, on Gowalla (Cho et al. 2011).

Gowalla has no attributes, so ages are uniform and prices follow degrees, with noise. The queries
take turns, each just after an event, so that no answer comes from the cache.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tests.support.service import Service

from .networks import real_network
from .report import Table, timed

_TURNS, _WARM_UP = 100, 5
_BOUGHT = {"cost": "price", "audience": {"where": {"age": {"min": 18, "max": 50}}}}
_QUERIES: dict[str, dict[str, Any]] = {
    "Top 50, bound_rounds 0": {"k": 50, "options": {"bound_rounds": 0}},
    "Top 50": {"k": 50},
    "Top 50 for the audience": {"k": 50, "audience": _BOUGHT["audience"]},
    "Budget 1,000 for the audience": {"budget": 1_000, **_BOUGHT},
    "Budget 10,000 for the audience": {"budget": 10_000, **_BOUGHT},
    "Budget 100,000 for the audience": {"budget": 100_000, **_BOUGHT},
}


def run(data: Path) -> Iterator[Table]:
    with tempfile.TemporaryDirectory() as folder:
        users, edges = Path(folder, "users.csv"), data / "gowalla-edges.txt.gz"
        _write_users(data, users)
        with Service("--edges", edges, "--undirected", "--users", users) as service:
            times: dict[str, list[float]] = {name: [] for name in _QUERIES}
            answers = {}
            for _ in range(_WARM_UP + _TURNS):
                for name, query in _QUERIES.items():
                    answers[name], seconds = _asked(service, query)
                    times[name].append(1000 * seconds)
    medians = {name: float(np.median(taken[_WARM_UP:])) for name, taken in times.items()}
    columns = ["Query", "Audience", "Seeds", "Guarantee", "Median ms", "Times the first"]
    table = Table("Queries over HTTP on Gowalla", columns)
    for name, answer in answers.items():
        figures = answer["audience"], len(answer["seeds"]), answer["guarantee"]
        table.add(name, *figures, medians[name], medians[name] / next(iter(medians.values())))
    yield table


def _asked(service: Service, query: dict[str, Any]) -> tuple[dict[str, Any], float]:
    event = {"op": "set_user", "user": "0", "attributes": {"seen": True}}
    service.http.post("/v1/events", json=[event]).raise_for_status()
    reply, seconds = timed(lambda: service.http.post("/v1/seeds", json=query))
    return reply.raise_for_status().json(), seconds


def _write_users(data: Path, path: Path) -> None:
    dataset, rng = real_network(data, "Gowalla"), np.random.default_rng(0)
    count = len(dataset.users)
    degrees = np.bincount(dataset.layers["default"].sources, minlength=count)
    prices = np.ceil(10 * np.sqrt(degrees + 1) * rng.lognormal(0, 0.5, count))
    rows = zip(dataset.users, prices, rng.integers(16, 70, count), strict=True)
    path.write_text("user,price,age\n" + "".join(f"{u},{p:.0f},{age}\n" for u, p, age in rows))
