"""What a column seems to hold, by its first cells."""

import re

from ....core.base import limits
from ..base.table import Cells
from ..text.headers import NUMBER

DIRECTIONS = ("directed", "undirected", "mutual")
_DATE = re.compile(
    r"\d{1,4}[-/.年]\d{1,2}[-/.月]\d{1,4}|\d:\d\d|\b[A-Za-z]{3,9}\b.*\b\d{4}\b|\d-\w{3}-\d"
)
# Seconds since 1970 from 1973 on, in any finer unit too; days as in 20240131; years.
_STAMP = re.compile(
    r"[1-9]\d{8,18}(?:[.,]\d+)?|(?:19|20)\d\d(?:[01]\d[0-3]\d)?|1\.\d+[eE]\+?(?:09|9|12)"
)
_NOT_FINITE = re.compile(r"(?i)nan|-?inf\w*")


def share(cells: Cells, test: re.Pattern[str], whole: bool = True) -> float:
    """Of the cells that are not empty."""
    found = [(test.fullmatch if whole else test.search)(cell) for cell in cells if cell]
    return sum(map(bool, found)) / max(len(found), 1)


def holds_numbers(cells: Cells) -> bool:
    # Any number among words marks a column of numbers with bad rows, not one of layers.
    return share(cells, NUMBER) > 0 or share(cells, _NOT_FINITE) > 0


def holds_stamps(cells: Cells) -> bool:
    return share(cells, _STAMP) > 0.9


def holds_dates(cells: Cells) -> bool:
    return share(cells, _DATE, whole=False) > 0.9


def holds_times(cells: Cells) -> bool:
    return holds_dates(cells) or holds_stamps(cells)


def holds_directions(cells: Cells) -> bool:
    return all(cell.casefold() in DIRECTIONS for cell in cells if cell)


def holds_labels(cells: Cells) -> bool:
    return not (holds_numbers(cells) or holds_times(cells)) and len({*cells}) <= limits.LAYERS


def may_hold_lists(cells: Cells) -> bool:
    return any(re.search(r"[,;|\[]|\w \w", cell) for cell in cells if cell)
