"""Text to records, and records to fields.

CSV libraries lose what matters here: line numbers, which fields were quoted and so must not be
trimmed, and a bad row as one row. So the grammar is stated as patterns, which Polars runs.
"""

from __future__ import annotations

import io
import re
from collections.abc import Callable, Iterable, Iterator

from ..base.lazy import pl
from ..base.table import FAULT, LINE

SPACE = " "
"""As a delimiter: any run of spaces and tabs."""
TEXT = "text"
QUOTED = r'"(?:[^"]|"")*"'
_BLANKS = "\0 \t\r\n\xa0\u3000\u2007\u2009\u202f\u200b\ufeff"
_MOST_LINES_IN_FIELD = 1000


def lines_of(text: str) -> pl.Series:
    """Lines with their ends, which may be LF, CRLF or CR."""
    if "\r" in text and text.count("\r") != text.count("\r\n"):
        return pl.Series(TEXT, io.StringIO(text, newline="").readlines())
    return pl.Series(TEXT, [text]).str.split("\n", inclusive=True).explode()


class Splitter:
    def __init__(self, delimiter: str) -> None:
        self.delimiter = delimiter
        mark = "".join(f"\\u{ord(char):04x}" for char in delimiter)
        pad = " " if delimiter == "\t" else r" \t"
        closed = rf'[{pad}]*(?:{QUOTED}(?:[^"{mark}][^{mark}]*)?|[^"{mark}{pad}][^{mark}]*)?'
        self._field = rf"{mark}(?:[{pad}]*{QUOTED})?[^{mark}]*"
        self.unclosed = rf'^(?:{closed}{mark})*[{pad}]*"(?:[^"]|"")*$'
        self._goes_on = rf'^"(?:[^"]|"")*(?:$|"\s*(?:{mark}|$))'
        self.quotes_span_lines = delimiter != SPACE and len(delimiter) == 1
        self.shortcut: Callable[[str, int], pl.DataFrame | None] | None = None
        """May turn a block and its first line's number into a finished chunk, without TEXT."""

    def records(self, blocks: Iterable[str]) -> Iterator[pl.DataFrame]:
        """Frames of LINE and TEXT. A record is a line, or several if a quoted field spans them."""
        first_line, waiting = 1, ""
        for block in blocks:
            chunk = self.shortcut(block, first_line) if self.shortcut and not waiting else None
            if chunk is not None:
                first_line += len(chunk)
                yield chunk
                continue
            lines = lines_of(waiting + block)
            frame = lines.to_frame().with_row_index(LINE, first_line)
            done, waiting = len(lines), ""
            if self.quotes_span_lines and lines.str.contains('"', literal=True).any():
                frame, done = self._join(frame)
                waiting = "".join(lines[done:])
            first_line += done
            yield frame
        if waiting:
            yield lines_of(waiting).to_frame().with_row_index(LINE, first_line)

    def _join(self, frame: pl.DataFrame) -> tuple[pl.DataFrame, int]:
        """The whole records, and how many lines they take. The rest awaits the next block."""
        lines = frame[TEXT]
        opens = lines.str.contains(self.unclosed) & ~lines.str.contains(r"^\s*[#%]")
        if not opens.any():
            return frame, len(lines)
        texts: list[str | None] = lines.to_list()
        stays_open = ('"' + lines).str.contains(self.unclosed).to_list()
        goes_on = ('"' + lines).str.contains(self._goes_on).to_list()
        done = len(lines)
        for start in opens.arg_true():
            if texts[start] is None:
                continue
            stop = min(start + _MOST_LINES_IN_FIELD, len(lines))
            ends = (at for at in range(start + 1, stop) if not (goes_on[at] and stays_open[at]))
            end = next(ends, None)
            if end is None and stop == len(lines):
                done = start
                break
            if end is not None and goes_on[end]:
                texts[start : end + 1] = ["".join(lines[start : end + 1])] + [None] * (end - start)
        joined = frame.with_columns(pl.Series(TEXT, texts, pl.String))
        return joined.head(done).drop_nulls(), done

    def fields(self, texts: pl.Series) -> pl.Series:
        """A list of fields for each record. Unquoted ones are trimmed."""
        has_quotes = bool(texts.str.contains('"', literal=True).any())
        if self.delimiter == SPACE:
            word = r"[^ \t\r\n\u00a0\ufeff]"
            fields = texts.str.extract_all(
                rf"{QUOTED}{word}*|{word}+" if has_quotes else word + "+"
            )
            if not has_quotes:
                return fields
            cell = pl.element()
        elif has_quotes and self.quotes_span_lines:
            fields = (self.delimiter + texts).str.extract_all(self._field)
            cell = pl.element().str.strip_prefix(self.delimiter).str.strip_chars(_BLANKS)
        else:
            fields = texts.str.split(self.delimiter)
            cell = pl.element().str.strip_chars(_BLANKS)
        fields = fields.list.eval(cell)
        if not has_quotes:
            return fields
        cell = pl.element()
        inner = cell.str.strip_prefix('"').str.strip_suffix('"').str.replace_all('""', '"')
        return fields.list.eval(
            pl.when(cell.str.contains(f"^{QUOTED}$")).then(inner).otherwise(cell)
        )


def without_quotes(line: str) -> str:
    return re.sub(r'"[^"]*"', "q", line)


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
