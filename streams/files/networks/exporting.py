"""A network as files that load again whole."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

import msgspec

from ....core.base.errors import InputError
from ....core.model.dataset import Dataset
from ..base.inputs import File
from ..base.lazy import pl
from ..base.reading import printable
from ..text.formulas import guard
from .builder import Sources

FORMAT = 1
_MANIFEST = "network.json"
_CHUNK_ROWS = 2**20


class Manifest(msgspec.Struct, kw_only=True):
    """What tables cannot say. It is written last, so a folder that has it is complete."""

    format: int
    files: list[str] = []
    layers: list[str] = []
    activity_types: list[str] = []
    self_loops: int = 0


def export(dataset: Dataset, folder: File) -> list[Path]:
    """Write a network into a new or empty folder, which `Inputs(folder=...)` loads again."""
    folder = Path(folder)
    users = pl.Series("user", dataset.users, pl.String)
    located = dataset.locations
    tables = {
        "users.csv": _users(dataset, users),
        "edges.csv": _edges(dataset, users),
        "activities.csv": _activities(dataset, users),
        "locations.csv": iter(
            [
                pl.DataFrame(
                    {"user": users.gather(located.users), "lat": located.lats, "lon": located.lons}
                )
            ]
        ),
    }
    with _writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise InputError(f"{printable(folder)}: is not empty; export into a new folder")
        files = [name for name, frames in tables.items() if _write_table(folder / name, frames)]
        manifest = Manifest(
            format=FORMAT,
            files=files,
            layers=list(dataset.layers),
            activity_types=list(dataset.activities),
            self_loops=dataset.self_loops,
        )
        (folder / _MANIFEST).write_bytes(msgspec.json.format(msgspec.json.encode(manifest)) + b"\n")
    return [folder / name for name in (*files, _MANIFEST)]


def open_export(folder: File) -> tuple[Sources, Manifest]:
    """The files of an export."""
    path = Path(folder).expanduser()
    try:
        manifest = msgspec.json.decode((path / _MANIFEST).read_bytes(), type=Manifest)
    except (OSError, msgspec.MsgspecError, UnicodeError):
        raise InputError(
            f"{printable(path)} has no readable {_MANIFEST}, so it is not a complete export",
            "--folder",
        ) from None
    if manifest.format != FORMAT:
        raise InputError(
            f"{printable(path)} has format {manifest.format}, and this version reads {FORMAT}; "
            "upgrade seedstream",
            "--folder",
        )

    def present(name: str) -> list[Path]:
        return [path / name] if name in manifest.files else []

    sources = Sources(
        users=[*present("users.csv")],
        edges=[(None, file) for file in present("edges.csv")],
        activities=[(None, file) for file in present("activities.csv")],
        locations=[*present("locations.csv")],
    )
    return sources, manifest


@contextmanager
def _writing(path: File) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = printable(error.strerror or error)
        raise InputError(f"{printable(path)}: cannot be written: {reason}") from None


def _write_table(path: Path, frames: Iterator[pl.DataFrame]) -> bool:
    """Returns whether there were any rows. Without them there is no file."""
    filled = filter(len, frames)
    first = next(filled, None)
    if first is None:
        return False
    with path.open("wb") as out:
        out.write(",".join(first.columns).encode() + b"\n")
        for frame in chain([first], filled):
            safe = frame.with_columns(guard(pl.col(pl.String)))
            out.write(safe.write_csv(include_header=False, quote_style="non_numeric").encode())
    return True


def _users(dataset: Dataset, users: pl.Series) -> Iterator[pl.DataFrame]:
    frame = users.to_frame()
    if own := dataset.activity_weights:
        texts = [
            msgspec.json.encode(own[user]).decode() if user in own else None
            for user in range(len(users))
        ]
        frame = frame.with_columns(activity_weights=pl.Series(texts, dtype=pl.String))
    yield frame


def _edges(dataset: Dataset, users: pl.Series) -> Iterator[pl.DataFrame]:
    for layer, edges in dataset.layers.items():
        for start in range(0, len(edges.sources), _CHUNK_ROWS):
            sources, targets, weights = (column[start : start + _CHUNK_ROWS] for column in edges)
            ends = {"source": users.gather(sources), "target": users.gather(targets)}
            yield pl.DataFrame({**ends, "weight": weights.astype(float), "layer": layer})


def _activities(dataset: Dataset, users: pl.Series) -> Iterator[pl.DataFrame]:
    for kind, members in dataset.activities.items():
        names = pl.Series(members.names, dtype=pl.String).gather(members.activities)
        frame = pl.DataFrame({"user": users.gather(members.users), "activity": names})
        yield frame.with_columns(type=pl.lit(kind))
