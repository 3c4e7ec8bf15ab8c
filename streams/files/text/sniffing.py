"""Finding what separates the fields of a text table."""

import re
from collections import Counter

from ....core.base.errors import InputError
from ..base.reading import Reading, shown
from ..base.schemas import Schema
from .headers import NUMBER, names_columns
from .splitting import SPACE, without_quotes

# A mark early in this list is seldom part of a field; a comma or a space often is.
_DELIMITERS = ("\t", ";", "::", "|", ",")
_NAMED = {"tab": "\t", "\\t": "\t", "space": SPACE}
_WORDS = {"\t": "tabs", SPACE: "spaces", ",": "commas", ";": "semicolons"}
_NUMBER_AND_LIST = re.compile(r"\d+(?: +\d+(?:,\d+)*)?")
_ENDS_IN_DECIMAL = re.compile(r"\S+(?: +\S+)+ +-?\d+,\d+(?: +\d+)*")


def describe(delimiter: str) -> str:
    return "separated by " + _WORDS.get(delimiter, shown(delimiter))


def find_delimiter(name: str, lines: list[str], schema: Schema, reading: Reading) -> str:
    """`lines` are the first that are neither blank nor comments."""
    stated = reading.inputs.delimiter
    if stated is not None:
        stated = _NAMED.get(stated, stated)
        # One flag serves all files, and some of them may have another delimiter.
        if any(stated in line for line in lines):
            return stated
        if len(schema.required) > 1 and lines:
            reading.warn(name, f"is not {describe(stated)}, so --delimiter was not used for it")
    for line in lines[:20]:
        for mark in _DELIMITERS:
            cells: list[str | None] = [*line.split(mark)]
            if len(cells) > 1 and names_columns(cells, schema):
                return mark
    bare = [re.sub(r"\s*([,;|])\s*", r"\1", without_quotes(line)) for line in lines]
    for mark in _DELIMITERS:
        having = [line for line in bare if mark in line]
        if not having or 2 * len(having) < len(bare):
            continue
        if mark == "\t" and _mixes_tabs_and_spaces(bare):
            return SPACE
        if mark in ";|" and _parts_a_list(mark, bare):
            continue
        if mark == "," and all(map(_NUMBER_AND_LIST.fullmatch, bare)):
            return SPACE
        if mark == "," and all(map(_ENDS_IN_DECIMAL.fullmatch, having)):
            if all(line.split()[0].isdigit() or line.count(",") > 1 for line in having):
                return SPACE
            raise InputError(
                f"{name}: {shown(having[0])} may be split at spaces or at the comma; "
                "say which with --delimiter space or --delimiter ,"
            )
        return mark
    if len(schema.required) > 1 or all(re.fullmatch(r"[\d\s]+", line) for line in bare):
        return SPACE
    return "\t"  # A list of names, which may hold spaces.


def _parts_a_list(mark: str, lines: list[str]) -> bool:
    """Whether rows are like "ann,bo|cy|di": equally many commas, and then any number of marks."""
    commas = {line.partition(mark)[0].count(",") for line in lines}
    if len(commas) > 1 or commas != {line.count(",") for line in lines} or commas == {0}:
        return False
    counts = Counter(line.count(mark) for line in lines)
    return max(counts.values()) < 0.9 * len(lines)


def _mixes_tabs_and_spaces(lines: list[str]) -> bool:
    words = [line.split() for line in lines]
    if all(NUMBER.fullmatch(word) for line in words for word in line) and any(
        re.search(r"\d +\d", line.split("\t")[0]) for line in lines
    ):
        return True
    tabbed = [line for line in lines if "\t" in line]
    has_spaced_cell = any(" " in cell.strip() for line in tabbed for cell in line.split("\t"))
    uneven = len({line.count("\t") for line in lines}) > 1
    return uneven and not has_spaced_cell and len({len(line) for line in words}) == 1
