"""The real networks that the engine is measured on, and what is known of them.

NetHEPT and NetPHY: Chen, Wang and Yang 2009. Slashdot: Leskovec, Lang, Dasgupta and Mahoney 2009.
Brightkite and Gowalla: Cho, Myers and Leskovec 2011; places by Malmi, Solin and Gionis 2015.
DBLP: Yang and Leskovec 2012.
"""

from pathlib import Path

from seedstream.core.base.arrays import Ints
from seedstream.core.model.dataset import Dataset
from seedstream.core.model.settings import Settings
from seedstream.streams.files import Inputs, load

from . import brightkite

_FILES = {
    "NetHEPT": "nethept.txt.gz",
    "NetPHY": "netphy.txt.gz",
    "Slashdot": "slashdot.txt.gz",
    "Brightkite": brightkite.EDGES,
    "Gowalla": "gowalla-edges.txt.gz",
    "DBLP": "dblp-edges.txt.gz",
}

BEST_SPREADS = {"NetHEPT": 967, "Slashdot": 17_750, "Brightkite": 9_020, "Gowalla": 35_770}
"""The best spreads known for 50 seeds, under `ic` and `wc`."""

_WEST, _DENVER = [-125, 32, -114, 49], [-105.5, 39.4, -104.5, 40.3]
COVER_CASES = [
    (_WEST, 0.1, 12),
    (_WEST, 0.25, 90),
    (_WEST, 0.5, 639),
    (_DENVER, 0.1, 5),
    (_DENVER, 0.25, 20),
    (_DENVER, 0.5, 118),
]
"""Boxes of Brightkite, fractions, and the seeds that a batch run with 64 sets a user needed."""


def real_network(data: Path, name: str) -> Dataset:
    inputs = Inputs(
        edges=[(None, data / _FILES[name])],
        locations=data / brightkite.LOCATIONS if name == "Brightkite" else None,
        undirected=name != "Slashdot",
    )
    return load(inputs, Settings()).dataset


def in_box(dataset: Dataset, box: list[float]) -> Ints:
    users, lats, lons = dataset.locations
    west, south, east, north = box
    return users[(west <= lons) & (lons <= east) & (south <= lats) & (lats <= north)]
