"""Adjacency matrices, in which the entry at (row, column) is an edge from row to column."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

from ....core.base import limits
from ....core.base.errors import InputError
from ..base.lazy import pl
from ..base.reading import Reading, listed
from ..base.schemas import Schema
from ..base.table import FAULT, Table, numbered
from ..text.splitting import SPACE, TEXT, Splitter, split_records


def read_matrix_market(name: str, blocks: Iterator[str], schema: Schema, reading: Reading) -> Table:
    """Read as a text table, since SciPy's reader names no line and refuses common slips."""
    splitter = Splitter(SPACE)
    start = next(blocks)
    banner = start.lstrip()[:200].splitlines()[0].lower().split()
    if "coordinate" not in banner or {"complex", "hermitian", "skew-symmetric"} & {*banner}:
        raise InputError(
            f"{name}: only real, integer and pattern matrices in coordinate form are networks"
        )
    records = (
        frame.filter(~pl.col(TEXT).str.contains(r"^\s*(?:%|$)"))
        for frame in splitter.records(chain([start], blocks))
    )
    first = next((frame for frame in records if len(frame)), None)
    sizes = [] if first is None else first[TEXT][0].split()
    if first is None or len(sizes) != 3 or not all(s.isdecimal() and len(s) < 19 for s in sizes):
        raise InputError(f"{name}: lacks the line that gives rows, columns and entries")
    height, width, entries = map(int, sizes)
    header = [*schema.required[:2], "weight" if "weight" in schema.names else "rating"]
    # Some files say "pattern" and give values all the same, and some do the opposite.
    has_values = len(first) > 1 and len(first[TEXT][1].split()) > 2
    header = header[: 2 + has_values]

    def chunks() -> Iterator[pl.DataFrame]:
        count = 0
        for frame in chain([first.slice(1)], records):
            chunk = split_records(frame, splitter, len(header))
            count += len(chunk)
            row, column = (pl.col(at).cast(pl.Int64, strict=False) for at in "01")
            inside = (row.is_between(1, height) & column.is_between(1, width)).fill_null(False)
            outside = pl.when(~inside).then(pl.lit(f"lies outside the {height} by {width} matrix"))
            ends = (end.cast(pl.String) for end in (row, column))
            yield chunk.with_columns(*ends, pl.col(FAULT).fill_null(outside))
        if count != entries:
            reading.warn(
                name, f"declares {entries:,} entries and holds {count:,}; is it cut short?"
            )

    table = Table(name, "Matrix Market", header, chunks(), is_graph=True)
    table.undirected, table.bipartite = "symmetric" in banner, height != width
    if height <= limits.UNNAMED_USERS:
        table.users = pl.int_range(1, height + 1, eager=True).cast(pl.String)
    else:
        reading.note(name, f"of its {height:,} rows, only those with an entry become users")
    return table


def read_sparse(matrix: Any, ids: Sequence[object] | None) -> Table:
    import scipy.sparse

    try:
        entries = scipy.sparse.coo_array(matrix)
    except (TypeError, ValueError) as error:
        raise InputError(f"is not a matrix: {error}", "matrix") from None
    size = entries.shape[0]
    if entries.shape != (size, size) or entries.dtype.kind not in "iufb":
        raise InputError(f"must be square and real, not {entries.shape} {entries.dtype}", "matrix")
    users = pl.Series(
        [str(user) for user in (range(size) if ids is None else ids)], dtype=pl.String
    )
    if len(users) != size:
        raise InputError(f"must name all {size:,} rows, not {len(users):,}", "ids")
    if len(repeated := users.filter(users.is_duplicated())):
        raise InputError(f"must be distinct, and {listed(repeated[:1])} repeats", "ids")
    if not users.str.len_chars().is_between(1, limits.ID_LENGTH).all():
        raise InputError(f"must have 1 to {limits.ID_LENGTH} characters each", "ids")
    stored = entries.data != 0
    columns = {
        "source": users.gather(entries.row[stored]),
        "target": users.gather(entries.col[stored]),
        "weight": entries.data[stored].astype(float),
    }
    chunks = numbered(pl.DataFrame(columns), 0).iter_slices(2**20)
    return Table("matrix", "matrix", list(columns), chunks, "entry", users=users, is_graph=True)
