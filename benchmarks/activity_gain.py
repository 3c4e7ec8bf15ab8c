"""What knowing the activities is worth when choosing 50 seeds, and imrw beside rr."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from seedstream.api import Network

from .networks import CIAO_COLUMNS
from .report import Table

_K = 50
_SIMULATIONS = 1000


def run(data: Path) -> Iterator[Table]:
    networks: dict[str, dict[str, Any]] = {
        "Ciao": {
            "edges": data / "ciao-trust.csv.gz",
            "edge_columns": CIAO_COLUMNS,
            "activities": data / "ciao-ratings.csv.gz",
            "min_rating": 3,
        },
        "Gowalla NYC": {
            "edges": data / "gowalla-nyc-edges.tsv.gz",
            "checkins": data / "gowalla-nyc-checkins.tsv.gz",
        },
    }
    table = Table(
        f"Simulated spread of {_K} seeds, with activities",
        ["network", "activity weight", "rr on edges alone", "rr", "gain", "imrw", "imrw / rr"],
    )
    for name, files in networks.items():
        blind = Network.from_files(**files, activity_weight=0).seeds(_K).seeds
        for weight in (0.2, 0.5, 0.8):
            network = Network.from_files(**files, activity_weight=weight)
            choices = [blind, network.seeds(_K).seeds, network.seeds(_K, method="imrw").seeds]
            without, rr, imrw = (
                network.spread(seeds, simulations=_SIMULATIONS).spread for seeds in choices
            )
            table.add(
                name, weight, without, rr, f"{rr / without - 1:.1%}", imrw, f"{imrw / rr:.1%}"
            )
    yield table
