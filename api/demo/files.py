"""The generated city as the files that a team would start from."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from ...core.model.events import DEFAULT
from .city import City
from .purchases import simulate


def write_city(city: City, folder: Path) -> Iterator[tuple[Path, pl.DataFrame]]:
    """Write each file, and yield it with its rows."""
    dataset, ids = city.dataset(), pl.Series(city.users)
    edges, (_, lats, lons) = dataset.layers[DEFAULT], dataset.locations
    log = simulate(edges, len(ids), np.random.default_rng(city.seed))
    columns = {name: column.values(len(ids)) for name, column in dataset.attributes.columns.items()}
    tables: dict[str, dict[str, object]] = {
        "follows.csv": {"source": ids.gather(edges.sources), "target": ids.gather(edges.targets)},
        "homes.csv": {"user": ids, "lat": lats, "lon": lons},
        "users.csv": {"user": ids, **columns},
        "purchases.csv": {
            "user": ids.gather(log.users),
            "item": "item-" + pl.Series(log.items).cast(pl.String),
            "time": np.datetime_as_string(log.times.astype("datetime64[s]"), timezone="UTC"),
        },
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        frame = pl.DataFrame(table, strict=False)
        frame.write_csv(folder / name)
        yield folder / name, frame
