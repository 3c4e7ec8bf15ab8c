"""Text tables: CSV, TSV, and the lists of SNAP, KONECT and networkx."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import chain

from ..base.lazy import pl
from ..base.reading import Reading, counted
from ..base.schemas import Schema
from ..base.table import FAULT, LINE, SAMPLE_ROWS, Cells, Table
from .edge_data import data_delimiter, read_edge_data
from .formulas import unguard
from .headers import count_titles, find_top, later_top, names_columns
from .layouts import ADJACENCY, is_labelled_matrix, lists_ids, ragged_layout
from .plain_numbers import PlainNumbers, split_opening
from .sniffing import describe, find_delimiter
from .splitting import SPACE, TEXT, Splitter, split_records
from .unfolding import CELLS, FOLDED, unfold

_COMMENT = r"^[\s\ufeff]*(?:[#%]|// |```\w*\s*$|[|+]?\s?:?---[-|+: ]*\s*$)"
_REMARK = r'^([^"#]*[^"#\s])\s+#\s[^\n]*'
_UNDIRECTED = re.compile(r"(?i)%\s*sym\b|#\s*undirected\b")
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\r?\n')
_SNIFFED_CHARACTERS = 2**17


def read_delimited(
    name: str, blocks: Iterator[str], schema: Schema, reading: Reading, like: Table | None = None
) -> Table:
    """`like` is the first part of the table that this file continues."""
    start = next(blocks, "")
    hint = _EXCEL_HINT.match(start)
    if hint:
        start = "\n" + start[hint.end() :]
    comments, lines = _opening_lines(start)
    while not lines and len(start) < 2**24 and (block := next(blocks, "")):
        start += block
        comments, lines = _opening_lines(start)
    layout = ((like and like.layout) or reading.inputs.layout) if schema.is_edges else None
    before_data = data_delimiter(lines) if len(schema.required) == 2 else None
    has_colons = schema.is_edges and layout in (None, "adjacency") and _lists_after_colons(lines)
    if has_colons:
        delimiter, layout = SPACE, "adjacency"
    elif known := (hint and hint[1]) or before_data or (like and like.delimiter):
        delimiter = known
    else:
        delimiter = find_delimiter(name, lines, schema, reading)
    splitter = Splitter(delimiter)
    records = splitter.records(chain(split_opening(start, lines), blocks))
    if delimiter == SPACE and any(re.search(_REMARK, line) for line in lines):
        records = _rewritten(records, pl.col(TEXT).str.replace(_REMARK, "${1}"))
    if has_colons:
        spaced = pl.col(TEXT).str.replace(":", " ").str.replace_all(r"[,;\[\]']", " ")
        records = _rewritten(records, spaced)
    if before_data:
        table = read_edge_data(name, map(_uncommented, records), splitter, schema, reading)
    else:
        table = _table(name, records, splitter, comments, layout, schema, reading, like)
    table.delimiter = None if has_colons else delimiter
    table.undirected = any(map(_UNDIRECTED.match, comments))
    table.bipartite = any(re.match(r"%\s*bip\b", comment) for comment in comments)
    return table


def _table(
    name: str,
    records: Iterator[pl.DataFrame],
    splitter: Splitter,
    comments: list[str],
    layout: str | None,
    schema: Schema,
    reading: Reading,
    like: Table | None,
) -> Table:
    opening: list[pl.DataFrame] = []
    while sum(map(len, opening)) < 4 * SAMPLE_ROWS and (frame := next(records, None)) is not None:
        opening.append(frame)
    first = pl.concat(opening)

    def unfolded(layout: str, after: int = 0) -> Table:
        frames = map(_uncommented, chain([first.filter(pl.col(LINE) > after)], records))
        rows = (each.select(LINE, splitter.fields(each[TEXT]).alias(CELLS)) for each in frames)
        return unfold(name, layout, rows, reading)

    if layout in FOLDED:
        return unfolded(layout)
    found = _uncommented(first).head(SAMPLE_ROWS)
    sample = zip(found[LINE], found[TEXT], splitter.fields(found[TEXT]).to_list(), strict=True)
    filled = [(line, text, cells) for line, text, cells in sample if any(cells)]
    rows: list[Cells] = [cells for _, _, cells in filled]
    if len(schema.required) == len(rows) == 1 and not names_columns(rows[0], schema):
        cells = pl.DataFrame({"0": [cell for cell in rows[0] if cell], LINE: filled[0][0]})
        if len(cells) > 1 and like is None and next(records, None) is None:
            return Table(name, "one line of ids", None, iter([cells]))
    may_be_folded = schema.is_edges and not (
        layout or like or schema.chosen.keys() & {*schema.required}
    )
    titles = count_titles(rows)
    if may_be_folded and is_labelled_matrix(name, rows[titles:]):
        return unfolded("matrix", filled[titles - 1][0] if titles else 0)
    top = find_top(name, rows, schema, reading) if like is None else later_top(rows, schema, like)
    last_line, last_text, _ = filled[top.skipped - 1] if top.skipped and filled else (0, "", [])
    delimiter = splitter.delimiter
    header = top.header or _header_in_comment(comments, delimiter, top.width, schema)
    may_be_folded &= header is None
    if may_be_folded and (ragged := ragged_layout(name, rows[top.skipped :])):
        return unfolded(ragged, 0 if reading.inputs.first_row else last_line)
    if schema.is_edges and delimiter in (SPACE, "\t", ",") and top.width > 1:
        splitter.shortcut = PlainNumbers(delimiter, rows[top.skipped :], top.width)
    body = chain([first.filter(pl.col(LINE) > last_line)], records)
    header_text = last_text.strip() if top.header else None
    chunks = _chunks(name, body, splitter, top.width, header_text, reading, may_be_folded)
    form = describe(delimiter) if top.width > 1 else "one column"
    return Table(
        name, form, header, chunks, first_cells=rows[0] if rows and not top.skipped else []
    )


def _rewritten(records: Iterator[pl.DataFrame], text: pl.Expr) -> Iterator[pl.DataFrame]:
    return (frame.with_columns(text) if TEXT in frame else frame for frame in records)


def _uncommented(records: pl.DataFrame) -> pl.DataFrame:
    return records.filter(~pl.col(TEXT).str.contains(_COMMENT + r"|^\s*$"))


def _lists_after_colons(lines: list[str]) -> bool:
    """Whether the rows are like "1: 2 3 4"."""
    return len(lines) > 1 and all(re.fullmatch(r'[^\s:,;"]+ ?:(?:\s[^:"]*)?', x) for x in lines)


def _opening_lines(text: str) -> tuple[list[str], list[str]]:
    """The comments at the top, and the first lines that are neither comments nor blank."""
    comments: list[str] = []
    lines: list[str] = []
    size = 0
    for match in re.finditer(r"\S[^\r\n]*", text):
        line = match[0].strip()
        if not re.match(_COMMENT, line):
            lines.append(line[:2000])
            size += len(line)
        elif not lines:
            comments.append(line[:2000])
        if len(lines) >= SAMPLE_ROWS or size > _SNIFFED_CHARACTERS:
            break
    return comments, lines


def _header_in_comment(
    comments: list[str], delimiter: str, width: int, schema: Schema
) -> list[str] | None:
    """The last comment, if it names the columns, as in "# FromNodeId ToNodeId"."""
    text = comments[-1].lstrip("#%/ \t") if comments else ""
    for names in (text.split(delimiter), text.replace(",", " ").split()):
        if len(names) == width and all(map(schema.knows, names[: len(schema.required)])):
            return [name.strip() for name in names]
    return None


def _chunks(
    name: str,
    records: Iterator[pl.DataFrame],
    splitter: Splitter,
    width: int,
    header_text: str | None,
    reading: Reading,
    may_be_folded: bool,
) -> Iterator[pl.DataFrame]:
    is_csv = header_text is not None and splitter.delimiter != SPACE
    doubtful: list[int] = []
    for frame in records:
        if TEXT not in frame:
            yield frame
            continue
        marked = frame[TEXT].str.contains(_COMMENT)
        if marked.any():
            # "#ann,bob" has the shape of a row. Below a CSV header it is one.
            texts = frame[TEXT].filter(marked)
            like_rows = texts.str.contains(r"^\s*[#%][^\s#%]") & (
                splitter.fields(texts).list.len() == width
            )
            rows = marked.arg_true().filter(like_rows)
            if is_csv:
                marked.scatter(rows, False)
            else:
                doubtful += frame[LINE].gather(rows).to_list()
            frame = frame.filter(~marked)
        if header_text is not None and width > 1:  # Joined files repeat their header.
            frame = frame.filter(pl.col(TEXT).str.strip_chars("\ufeff \t\r\n") != header_text)
        chunk = split_records(frame, splitter, width)
        if may_be_folded and chunk[FAULT].is_not_null().any():
            chunk = _hint_at_neighbours(chunk, frame, splitter)
        if is_csv and frame[TEXT].str.contains("'", literal=True).any():
            chunk = chunk.with_columns(unguard(pl.col(map(str, range(width)))))
        yield chunk
    if doubtful:
        reading.warn(
            name,
            f"took {counted(len(doubtful), 'line')} shaped like a row for comments, the first at "
            f"line {doubtful[0]}; put an id that starts with # or % in double quotes",
        )


def _hint_at_neighbours(
    chunk: pl.DataFrame, records: pl.DataFrame, splitter: Splitter
) -> pl.DataFrame:
    """Rows that are too long may list a user's neighbours, and then must not be skipped."""
    long = chunk.filter(pl.col(FAULT).str.contains("fields"))[LINE]
    texts = records.filter(pl.col(LINE).is_in(long.head(SAMPLE_ROWS).implode()))[TEXT]
    rows = [[cell for cell in row if cell] for row in splitter.fields(texts).to_list()]
    if not rows or min(map(len, rows)) < 3 or not all(map(lists_ids, rows)):
        return chunk
    is_stray = max(map(len, rows)) == 3 and 100 * len(long) <= len(chunk)
    if is_stray or (chunk["0"].n_unique() < len(chunk) and 10 * len(long) <= len(chunk)):
        return chunk
    return chunk.with_columns(pl.col(FAULT) + f"; {ADJACENCY}")
