"""A network as files that load again whole."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

import msgspec

from ....core.base.arrays import Floats
from ....core.base.errors import InputError
from ....core.model.dataset import Dataset, Edges, Memberships
from ..base.inputs import File
from ..base.lazy import pl
from ..base.reading import printable
from ..base.titles import spellings
from ..text.formulas import guard
from .manifest import FILE_NAME, FORMAT, Manifest

Piece = tuple[str, Edges, Floats | None]
"""A layer's name, some of its edges, and their times."""
MemberPiece = tuple[str, Memberships, Floats | None]

_CHUNK_ROWS = 2**20
_PLAIN_TITLE = re.compile(r"[^\W\d_](?:[\w .-]{0,60}\w)?")


def export(
    dataset: Dataset,
    folder: File,
    edges: Iterable[Piece] | None = None,
    members: Iterable[MemberPiece] | None = None,
) -> list[Path]:
    """Write a network into a new or empty folder, which `Inputs(folder=...)` loads again.

    `edges` and `members` stand in for the dataset's own. All pieces have times, or none.
    """
    if edges is None:
        edges = [
            (name, each, dataset.edge_times.get(name)) for name, each in dataset.layers.items()
        ]
    if members is None:
        times = dataset.membership_times
        members = [(kind, each, times.get(kind)) for kind, each in dataset.activities.items()]
    folder = Path(folder)
    users = pl.Series("user", dataset.users, pl.String)
    located, kinds = dataset.locations, _kinds(dataset)
    has_times = dataset.edge_times or dataset.membership_times or dataset.clock is not None
    tables = {
        "users.csv": _users(dataset, users, kinds),
        "edges.csv": _edges(edges, users, bool(dataset.edge_times)),
        "activities.csv": _activities(members, users, bool(dataset.membership_times)),
        "locations.csv": iter(
            [
                pl.DataFrame(
                    {"user": users.gather(located.users), "lat": located.lats, "lon": located.lons}
                )
            ]
        ),
        "factors.csv": _factors(dataset, users),
    }
    with _writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise InputError(f"{printable(folder)}: is not empty; export into a new folder")
        files = [name for name, frames in tables.items() if _write_table(folder / name, frames)]
        manifest = Manifest(
            format=FORMAT if kinds or dataset.fit or has_times else 1,
            files=files,
            layers=list(dataset.layers),
            activity_types=list(dataset.activities),
            self_loops=dataset.self_loops,
            attributes=kinds,
            fit=None if dataset.fit is None else dataset.fit.event(),
            clock=dataset.clock,
        )
        (folder / FILE_NAME).write_bytes(msgspec.json.format(msgspec.json.encode(manifest)) + b"\n")
    return [folder / name for name in (*files, FILE_NAME)]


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


def _users(dataset: Dataset, users: pl.Series, kinds: dict[str, str]) -> Iterator[pl.DataFrame]:
    columns = [users]
    if own := dataset.activity_weights:
        columns.append(_as_json([own.get(user) for user in range(len(users))], "activity_weights"))
    for at, (name, kind) in enumerate(kinds.items(), 1):
        column = dataset.attributes.columns[name]
        # The manifest has the name. The title must only be harmless, and no role's.
        is_taken = not spellings(name).isdisjoint({"user", "activityweights", "op", "attribute"})
        is_fit = _PLAIN_TITLE.fullmatch(name) and not is_taken and not name.startswith("attribute ")
        title = name if is_fit else f"attribute {at}"
        if kind == "number":
            numbers = pl.Series(title, column.numbers(len(users)), nan_to_null=True)
            is_whole = ((numbers == numbers.round()) & (numbers.abs() <= 2**53)).all()
            columns.append(numbers.cast(pl.Int64) if is_whole else numbers)
        elif kind == "text":
            labels = pl.Series(title, [*column.labels, None], pl.String)
            columns.append(labels.gather(column.codes(len(users))))
        else:
            columns.append(_as_json(column.values(len(users)), title))
    yield from pl.DataFrame(columns).iter_slices(_CHUNK_ROWS)


def _kinds(dataset: Dataset) -> dict[str, str]:
    """How each attribute is written. An empty cell could not tell empty text from none."""
    return {
        name: column.kind if column.kind in ("number", "text") and column.code("") < 0 else "json"
        for name, column in sorted(dataset.attributes.columns.items())
    }


def _as_json(values: Sequence[object], title: str) -> pl.Series:
    texts = [None if value is None else msgspec.json.encode(value).decode() for value in values]
    return pl.Series(title, texts, pl.String)


def _factors(dataset: Dataset, users: pl.Series) -> Iterator[pl.DataFrame]:
    if dataset.fit is not None:
        influence, susceptibility = dataset.fit.factors(len(users))
        factors = {"user": users, "influence": influence, "susceptibility": susceptibility}
        frame = pl.DataFrame(factors, nan_to_null=True)
        yield frame.filter(pl.any_horizontal(pl.exclude("user").is_not_null()))


def _edges(pieces: Iterable[Piece], users: pl.Series, has_times: bool) -> Iterator[pl.DataFrame]:
    for layer, edges, times in pieces:
        for start in range(0, len(edges.sources), _CHUNK_ROWS):
            rows = slice(start, start + _CHUNK_ROWS)
            sources, targets, weights = (column[rows] for column in edges)
            ends = {"source": users.gather(sources), "target": users.gather(targets)}
            frame = pl.DataFrame({**ends, "weight": weights.astype(float), "layer": layer})
            yield _with_times(frame, times, rows) if has_times or times is not None else frame


def _activities(
    pieces: Iterable[MemberPiece], users: pl.Series, has_times: bool
) -> Iterator[pl.DataFrame]:
    for kind, members, times in pieces:
        names = pl.Series(members.names, dtype=pl.String)
        for start in range(0, len(members.users), _CHUNK_ROWS):
            rows = slice(start, start + _CHUNK_ROWS)
            joined = names.gather(members.activities[rows])
            frame = pl.DataFrame({"user": users.gather(members.users[rows]), "activity": joined})
            frame = frame.with_columns(type=pl.lit(kind))
            yield _with_times(frame, times, rows) if has_times else frame


def _with_times(frame: pl.DataFrame, times: Floats | None, rows: slice) -> pl.DataFrame:
    if times is None:
        return frame.with_columns(time=pl.lit(None, pl.Float64))
    return frame.with_columns(time=pl.Series(times[rows], nan_to_null=True))
