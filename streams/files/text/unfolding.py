"""Adjacency lists, Cytoscape's SIF and dense matrices, as tables with a row for each edge."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import chain

from ....core.base.errors import InputError
from ..base.lazy import pl
from ..base.reading import Reading, counted, listed
from ..base.schemas import EDGES, USERS
from ..base.table import FAULT, LINE, SAMPLE_ROWS, Table, cell_columns, text_column
from ..base.titles import are_default
from .headers import NUMBER
from .layouts import NO_ENTRY, states_degrees

CELLS = "cells"
FOLDED = ("adjacency", "sif", "matrix")


def unfold(name: str, layout: str, rows: Iterable[pl.DataFrame], reading: Reading) -> Table:
    """`rows` has LINE and CELLS, a list of texts. A user without neighbours gets no target."""
    filled = filter(len, (frame.filter(_filled().list.len() > 0) for frame in rows))
    first = next(filled, None)
    if first is None:
        return Table(name, layout, None, iter([]))
    if layout == "matrix":
        return _matrix(name, pl.concat([first, *filled]), reading)
    sample = first.head(SAMPLE_ROWS).select(_filled())[CELLS].to_list()
    if _starts_with_header(sample, reading):
        reading.note(name, f"skipped the first row, {listed(sample[0], 3)}")
        first, sample = first.slice(1), sample[1:]
    if layout == "sif":
        form, header, start = "SIF", ["source", "target", "relation"], 2
    elif states_degrees(sample) and len({len(row) for row in sample}) > 1:
        form, header, start = "adjacency list with counts", ["source", "target"], 2
    else:
        form, header, start = "adjacency list", ["source", "target"], 1
    chunks = (_pairs(frame, start, layout == "sif") for frame in chain([first], filled))
    return Table(name, form, header, chunks, is_graph=True, layout=layout)


def unfold_table(table: Table, layout: str, reading: Reading) -> Table:
    """The same for a table of fixed width. Only a matrix has a use for its header."""
    frames = map(as_lists, filter(len, table.chunks))
    if layout == "matrix" and table.header is not None:
        top = pl.DataFrame({LINE: pl.Series([0], dtype=pl.UInt32), CELLS: [table.header]})
        unfolded = unfold(table.name, layout, chain([top], frames), reading)
    else:
        unfolded = unfold(table.name, layout, frames, reading)
    unfolded.unit = table.unit
    return unfolded


def as_lists(chunk: pl.DataFrame) -> pl.DataFrame:
    texts = [
        text_column(column.fill_nan(None).to_list()) if column.dtype.is_float() else column
        for column in cell_columns(chunk)
    ]
    cells = pl.concat_list(pl.lit(column).cast(pl.String) for column in texts)
    return chunk.select(pl.col(LINE).cast(pl.UInt32), cells.alias(CELLS))


def explode(frame: pl.DataFrame, column: str) -> pl.DataFrame:
    """A row for each item of a list, and one with null for an empty list."""
    items, nobody = pl.col(column), pl.lit([None], pl.List(pl.String))
    filled = pl.when(items.list.len() > 0).then(items).otherwise(nobody)
    return frame.with_columns(filled.alias(column)).explode(column)


def _filled(start: int = 0) -> pl.Expr:
    return pl.col(CELLS).list.slice(start).list.eval(pl.element().filter(pl.element() != ""))


def _starts_with_header(rows: list[list[str]], reading: Reading) -> bool:
    if reading.inputs.first_row is not None:
        return reading.inputs.first_row != "data"
    top, rest = rows[0], {cell for row in rows[1:] for cell in row}
    if not rest or not rest.isdisjoint(top):
        return False
    if len(top) == 1 and " " in top[0] and not any(" " in cell for cell in rest):
        return True  # A title.
    if all(map(str.isdecimal, rest)):
        return not any(map(NUMBER.fullmatch, top))
    return (len(top) > 1 and are_default(top)) or (
        len(top[0]) > 1 and (EDGES.knows(top[0]) or USERS.knows(top[0]))
    )


def _pairs(frame: pl.DataFrame, start: int, has_relations: bool) -> pl.DataFrame:
    cells = pl.col(CELLS)
    columns = [cells.list.first().alias("0"), _filled(start).alias("1")]
    if has_relations:
        lacks_target = pl.when(_filled().list.len() == 2).then(pl.lit("has no target"))
        columns += [cells.list.get(1, null_on_oob=True).alias("2"), lacks_target.alias(FAULT)]
    return explode(frame.select(*columns, LINE), "1")


def _matrix(name: str, rows: pl.DataFrame, reading: Reading) -> Table:
    top = [cell or "" for cell in rows[CELLS][0]]
    labels, sides = _labels(name, top, rows, reading)
    body = rows.tail(len(sides))
    has_sides = _width(body) > len(labels) or body[CELLS].list.first().to_list() == sides
    body = body.with_columns(text_column(sides).alias("0"), pl.col(CELLS).list.slice(has_sides))
    targets = text_column(labels)

    def chunks() -> Iterator[pl.DataFrame]:
        for frame in body.iter_slices(max(1, 2**20 // len(labels))):
            entries = frame.with_columns(at=pl.int_ranges(pl.col(CELLS).list.len()))
            entries = entries.filter(pl.col(CELLS).list.len() > 0).explode(CELLS, "at")
            entries = entries.filter(~pl.col(CELLS).str.contains(NO_ENTRY))
            beyond = pl.lit(f"has more entries than the {len(labels):,} columns of the matrix")
            yield entries.select(
                "0",
                targets.gather(entries["at"].clip(0, len(labels) - 1)).alias("1"),
                pl.col(CELLS).str.replace("(?i)^true$", "1").alias("2"),
                LINE,
                pl.when(pl.col("at") >= len(labels)).then(beyond).alias(FAULT),
            )

    table = Table(name, "adjacency matrix", ["source", "target", "weight"], chunks())
    table.is_graph, table.layout, table.users = True, "matrix", [*dict.fromkeys(sides + labels)]
    return table


def _width(rows: pl.DataFrame) -> int:
    return max(rows[CELLS].list.len().mode().to_list(), default=0)


def _labels(
    name: str, top: list[str], rows: pl.DataFrame, reading: Reading
) -> tuple[list[str], list[str]]:
    """The users of the columns, and those of the rows."""
    sides = [cell or "" for cell in rows[CELLS].list.first()]
    height, width = len(rows), _width(rows.slice(1)) or len(top)
    while len(top) > 1 and not top[-1] and len(top) > height:
        top, width = top[:-1], width - 1
    are_numbers = all(map(NUMBER.fullmatch, top))
    if top[1:] == sides[1:] and not (are_numbers and len({*top[1:]}) < max(3, height - 1)):
        labels, sides = top[1:], sides[1:]
    elif height == width and are_numbers and len(top) == width:
        labels = sides = [str(at + 1) for at in range(height)]
        reading.note(name, "the matrix has no labels, so its users are numbered from 1")
    elif height == width + 1 and len(top) == width and all(top):
        labels = sides = top
    elif height == width - 1 and all(map(NUMBER.fullmatch, top[1:])) and top[0]:
        labels = sides
    elif height > 1 and not all(map(NUMBER.fullmatch, top[:1] + sides[1:])):
        labels, sides = top[len(top) >= width :], sides[1:]
        if are_default(labels) and len(labels) == len(sides) and not {*labels} & {*sides}:
            labels = sides
    elif height == width and len(top) == width - 1:
        labels, sides = top, sides[1:]
    else:
        raise InputError(
            f"{name}: has {counted(height, 'row')} and {counted(width, 'column')}, so it is not "
            "a square matrix"
        )
    for each in labels, sides:
        if not each or not all(each) or len({*each}) < len(each):
            raise InputError(f"{name}: the matrix has an empty or a repeated label")
    return labels, sides
