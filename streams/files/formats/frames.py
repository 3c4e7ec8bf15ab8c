"""Tables whose columns have types: Parquet files and data frames."""

from __future__ import annotations

import io
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import IO, Any

from ....core.base.errors import InputError
from ..base.lazy import pl
from ..base.reading import printable
from ..base.table import Table, numbered, text_column
from ..bytes.opening import Stream, check_expansion
from ..bytes.parking import seekable

_CHUNK_ROWS = 2**20


def read_parquet(stream: Stream) -> Table:
    source: Path | IO[bytes]
    if stream.path is None:
        source = seekable(stream)
        size = source.seek(0, io.SEEK_END)
    else:
        source, size = stream.path.absolute(), stream.path.stat().st_size

    def scan() -> pl.LazyFrame:
        if not isinstance(source, Path):
            source.seek(0)
        return pl.scan_parquet(source, glob=False, hive_partitioning=False)

    def chunks(count: int) -> Iterator[pl.DataFrame]:
        for start in range(0, count, _CHUNK_ROWS):
            yield numbered(_collect(stream, scan().slice(start, _CHUNK_ROWS)), start + 1)

    names = _collect(stream, scan().head(0)).columns
    count = _collect(stream, scan().select(pl.len())).item()
    check_expansion(stream.name, size, count * len(names))
    return Table(stream.name, "Parquet", _header(names), chunks(count), unit="row")


def _collect(stream: Stream, query: pl.LazyFrame) -> pl.DataFrame:
    try:
        return query.collect()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise InputError(f"{stream.name}: is not valid Parquet: {printable(error)}") from None


def read_frame(name: str, frame: Any) -> Table:
    """A Polars or pandas frame, or anything that Polars can make a frame of."""
    if isinstance(frame, str | PathLike):
        raise InputError(f"{name}: must be a data frame, not a path; load files with from_files")
    if isinstance(frame, list | tuple) and all(isinstance(item, str | int) for item in frame):
        frame = text_column(frame).alias("0")
    elif hasattr(frame, "iloc") and frame.ndim == 1:
        frame = _from_pandas(frame).alias("0")
    if isinstance(frame, pl.LazyFrame):
        frame = frame.collect()
    if hasattr(frame, "iloc"):
        if any(frame.index.names):
            frame = frame.reset_index(allow_duplicates=True)
        names = [str(title) for title in frame.columns]
        frame = pl.DataFrame(
            [_from_pandas(frame.iloc[:, at]).alias(str(at)) for at in range(len(names))]
        )
    else:
        try:
            frame = (
                pl.DataFrame(frame, orient="row")
                if isinstance(frame, list)
                else pl.DataFrame(frame)
            )
        except (TypeError, ValueError, pl.exceptions.PolarsError) as error:
            raise InputError(f"{name}: is not a data frame: {printable(error)}") from None
        names = frame.columns
    chunks = numbered(frame, 0).iter_slices(_CHUNK_ROWS)
    return Table(name, "data frame", _header(names), chunks, unit="row")


def is_labelled_square(frame: Any) -> bool:
    """Whether a pandas frame has the same labels on both axes, as an adjacency matrix has."""
    if not hasattr(frame, "iloc") or frame.ndim != 2 or len(frame) != len(frame.columns):
        return False
    if type(frame.columns).__name__ == "RangeIndex" and len(frame) <= 3:
        return False
    are_numbers = all(getattr(kind, "kind", "O") in "iufb" for kind in frame.dtypes)
    return len(frame) > 1 and are_numbers and list(frame.index) == list(frame.columns)


def _from_pandas(column: Any) -> pl.Series:
    """Polars' own conversion needs PyArrow, and refuses a column of mixed types."""
    values = column.to_numpy()
    if values.dtype.kind in "iub" or (values.dtype.kind == "f" and values.dtype == column.dtype):
        return pl.Series(values, nan_to_null=True)
    cells = zip(column.tolist(), column.isna().tolist(), strict=True)
    return text_column([None if absent else cell for cell, absent in cells])


def _header(names: list[str]) -> list[str] | None:
    """None for the names that pandas and Polars give to columns that have none."""
    is_default = all(name.removeprefix("column_").isdecimal() for name in names)
    return None if is_default else names
