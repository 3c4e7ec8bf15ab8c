"""Files to a dataset."""

import gzip
from pathlib import Path

import numpy as np

from ...core.dataset import Dataset, Edges, Locations
from ...core.progress import Progress, silent
from ...core.settings import Settings
from .inputs import File, Inputs
from .results import Loaded


def load(inputs: Inputs, settings: Settings, progress: Progress = silent) -> Loaded:
    """Read plain or gzipped edge and location tables."""
    dataset = Dataset()
    numbers: dict[str, int] = {}
    for layer, file in inputs.edges:
        rows, undirected = _rows(file)
        if rows and rows[0][1].isdigit() and abs(int(rows[0][1]) - len(rows)) < len(rows) / 100:
            del rows[0]
        weights: dict[tuple[int, int], float] = {}
        for row in rows:
            a, b = (numbers.setdefault(user, len(numbers)) for user in row[:2])
            dataset.self_loops += a == b
            pairs = [(b, a) if inputs.reverse else (a, b)]
            pairs += [(b, a)] if undirected or inputs.undirected else []
            for pair in pairs if a != b else []:
                weights[pair] = weights.get(pair, 0) + (float(row[2]) if row[2:] else 1)
        ends = np.array(list(weights), np.int32).reshape(-1, 2).T.copy()
        dataset.layers[layer or "default"] = Edges(
            ends[0], ends[1], np.array(list(weights.values()), float)
        )
    if inputs.locations is not None:
        places = {
            numbers.setdefault(user, len(numbers)): (float(lat), float(lon))
            for user, lat, lon in _rows(inputs.locations)[0]
            if float(lat) or float(lon)
        }
        lats, lons = np.array(list(places.values())).reshape(-1, 2).T.copy()
        dataset.locations = Locations(np.array(list(places), np.int32), lats, lons)
    dataset.users = list(numbers)
    return Loaded(dataset, [f"{len(numbers):,} users"], [])


def _rows(file: File) -> tuple[list[list[str]], bool]:
    data = Path(file).read_bytes()
    text = (gzip.decompress(data) if data[:2] == b"\x1f\x8b" else data).decode()
    lines = text.replace(",", " ").splitlines()
    rows = [line.split() for line in lines if line.strip() and line[0] not in "#%"]
    has_header = bool(rows) and rows[0][0].lower() in ("source", "user", "uid", "truster")
    return rows[has_header:], text.startswith("% sym")
