"""Text tables: CSV, TSV, and the lists of SNAP, KONECT and networkx."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import chain

from ..base.lazy import pl
from ..base.reading import Reading, counted
from ..base.schemas import Schema
from ..base.table import FAULT, LINE, SAMPLE_ROWS, Cells, Table
from .formulas import unguard
from .headers import find_top, names_columns
from .sniffing import describe, find_delimiter
from .splitting import SPACE, TEXT, Splitter

_COMMENT = r"^[\s\ufeff]*(?:[#%]|// |```\w*\s*$|[|+]?\s?:?---[-|+: ]*\s*$)"
_REMARK = r'^([^"#]*[^"#\s])\s+#\s[^\n]*'
_UNDIRECTED = re.compile(r"(?i)%\s*sym\b|#\s*undirected\b")
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\r?\n')
_SNIFFED_CHARACTERS = 2**17


def read_delimited(name: str, blocks: Iterator[str], schema: Schema, reading: Reading) -> Table:
    start = next(blocks, "")
    hint = _EXCEL_HINT.match(start)
    if hint:
        start = "\n" + start[hint.end() :]
    comments, lines = _opening_lines(start)
    while not lines and len(start) < 2**24 and (block := next(blocks, "")):
        start += block
        comments, lines = _opening_lines(start)
    has_remarks = any(re.search(_REMARK, line) for line in lines)
    has_attributes = bool(lines) and all(re.search(r" \{(?:'.*)?\}$", line) for line in lines)
    if hint or has_attributes:
        delimiter = hint[1] if hint else SPACE
    else:
        delimiter = find_delimiter(name, lines, schema, reading)
    splitter = Splitter(delimiter)
    records = splitter.records(chain([start], blocks))
    if has_remarks and delimiter == SPACE:
        records = (
            frame.with_columns(pl.col(TEXT).str.replace(_REMARK, "${1}")) for frame in records
        )
    if has_attributes:
        records = map(_weights_from_attributes, records)
    opening: list[pl.DataFrame] = []
    while sum(map(len, opening)) < 4 * SAMPLE_ROWS and (frame := next(records, None)) is not None:
        opening.append(frame)
    first = pl.concat(opening)

    found = first.filter(~pl.col(TEXT).str.contains(_COMMENT + r"|^\s*$")).head(SAMPLE_ROWS)
    sample = zip(found[LINE], found[TEXT], splitter.fields(found[TEXT]).to_list(), strict=True)
    filled = [(line, text, cells) for line, text, cells in sample if any(cells)]
    rows: list[Cells] = [cells for _, _, cells in filled]
    if len(schema.required) == len(rows) == 1 and not names_columns(rows[0], schema):
        cells = pl.DataFrame({"0": [cell for cell in rows[0] if cell], LINE: filled[0][0]})
        if len(cells) > 1 and next(records, None) is None:
            return Table(name, "one line of ids", None, iter([cells]))
    top = find_top(name, rows, schema, reading)
    last_line, last_text, _ = filled[top.skipped - 1] if top.skipped and filled else (0, "", [])
    header = top.header or _header_in_comment(comments, delimiter, top.width, schema)
    body = chain([first.filter(pl.col(LINE) > last_line)], records)
    header_text = last_text.strip() if top.header else None
    return Table(
        name,
        describe(delimiter) if top.width > 1 else "one column",
        header,
        _chunks(name, body, splitter, top.width, header_text, reading),
        delimiter=delimiter,
        undirected=any(map(_UNDIRECTED.match, comments)),
        bipartite=any(re.match(r"%\s*bip\b", comment) for comment in comments),
        first_cells=rows[0] if rows and not top.skipped else [],
    )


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


def _weights_from_attributes(records: pl.DataFrame) -> pl.DataFrame:
    """Rewrite "a b {'weight': 3}", which networkx writes, as "a b 3"."""
    weight = pl.col(TEXT).str.extract(r"'weight': (?:np\.\w+\()?([^,})]+)").fill_null("1")
    return records.with_columns(
        pl.when(pl.col(TEXT).str.contains(r"\}\s*$"))
        .then(pl.col(TEXT).str.replace(r"(?s) \{(?:'.*)?\}\s*$", " ") + weight)
        .otherwise(TEXT)
    )


def _chunks(
    name: str,
    records: Iterator[pl.DataFrame],
    splitter: Splitter,
    width: int,
    header_text: str | None,
    reading: Reading,
) -> Iterator[pl.DataFrame]:
    is_csv = header_text is not None and splitter.delimiter != SPACE
    doubtful: list[int] = []
    for frame in records:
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
        if is_csv and frame[TEXT].str.contains("'", literal=True).any():
            chunk = chunk.with_columns(unguard(pl.col(map(str, range(width)))))
        yield chunk
    if doubtful:
        reading.warn(
            name,
            f"took {counted(len(doubtful), 'line')} shaped like a row for comments, the first at "
            f"line {doubtful[0]}; put an id that starts with # or % in double quotes",
        )


def split_records(records: pl.DataFrame, splitter: Splitter, width: int) -> pl.DataFrame:
    """A chunk of `width` columns, without the empty rows."""
    fields = splitter.fields(records[TEXT])
    columns = [fields.list.get(at, null_on_oob=True).alias(str(at)) for at in range(width)]
    chunk = pl.DataFrame(columns)
    if splitter.delimiter != SPACE:
        chunk = chunk.select(pl.when(pl.all() != "").then(pl.all()))
    fault = pl.lit(None, pl.String)
    lengths = fields.list.len()
    if (lengths > width).any():
        fault = pl.when(fields.list.slice(width).list.join("") != "").then(
            pl.format(f"has {{}} fields where the table has {width}", pl.lit(lengths))
        )
    if splitter.quotes_span_lines and records[TEXT].str.contains('"', literal=True).any():
        unclosed = records[TEXT].str.contains(splitter.unclosed)
        fault = pl.when(unclosed).then(pl.lit("has a quote that is never closed")).otherwise(fault)
    chunk = chunk.with_columns(fault.alias(FAULT), records[LINE])
    return chunk.filter(pl.any_horizontal(pl.exclude(LINE).is_not_null()))
