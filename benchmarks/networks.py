"""The real networks that the engine is measured on, and what is known of them.

NetHEPT and NetPHY: Chen, Wang and Yang 2009. Slashdot: Leskovec, Lang, Dasgupta and Mahoney 2009.
Brightkite and Gowalla: Cho, Myers and Leskovec 2011; places by Malmi, Solin and Gionis 2015.
DBLP: Yang and Leskovec 2012. Twitter's log: Hodas and Lerman, sampled by Wang, Zheng, Liu and Chang
2017. Last.fm: Cantador, Brusilovsky and Kuflik 2011. Ciao: Tang, Gao and Liu 2012.
"""

from pathlib import Path

from seedstream.core.base.arrays import Ints
from seedstream.core.learning.log import Actions
from seedstream.core.model.dataset import Dataset
from seedstream.core.model.settings import Settings
from seedstream.streams.files import Inputs, load
from seedstream.streams.files.networks.adoptions import LogInputs, read_actions

from . import brightkite

FILES = {
    "NetHEPT": "nethept.txt.gz",
    "NetPHY": "netphy.txt.gz",
    "Slashdot": "slashdot.txt.gz",
    "Brightkite": brightkite.EDGES,
    "Gowalla": "gowalla-edges.txt.gz",
    "DBLP": "dblp-edges.txt.gz",
}

LOGS = {
    "Twitter": ("adoptions/twitter-edges.tsv.gz", "adoptions/twitter-actions.tsv.gz"),
    "Last.fm": ("adoptions/lastfm-edges.tsv.gz", "adoptions/lastfm-actions.tsv.gz"),
    "Gowalla NYC": ("gowalla-nyc-edges.tsv.gz", "gowalla-nyc-checkins.tsv.gz"),
    "Ciao": ("ciao-trust.csv.gz", "adoptions/ciao-actions.tsv.gz"),
}

CIAO_COLUMNS = "source=1,target=2"
"""Ciao's header seems to be the wrong way round. docs/studies.md has the evidence."""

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
        edges=[(None, data / FILES[name])],
        locations=data / brightkite.LOCATIONS if name == "Brightkite" else None,
        undirected=name != "Slashdot",
    )
    return load(inputs, Settings()).dataset


def real_log(data: Path, name: str) -> tuple[Dataset, Actions]:
    """A network of `LOGS`, and who adopted what in it."""
    edges, log = LOGS[name]
    inputs = Inputs(
        edges=[(None, data / edges)], edge_columns=CIAO_COLUMNS if name == "Ciao" else None
    )
    dataset = load(inputs, Settings()).dataset
    read = read_actions([data / log], dataset.users, LogInputs(), checkins="checkins" in log)
    return dataset, read.actions


def in_box(dataset: Dataset, box: list[float]) -> Ints:
    users, lats, lons = dataset.locations
    west, south, east, north = box
    return users[(west <= lons) & (lons <= east) & (south <= lats) & (lats <= north)]
