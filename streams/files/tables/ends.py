"""Which columns of an edge table without a header hold the users, if not the first two.

The two ends of edges are drawn from the same people. So a column whose ids the next one shares
is an end, and a clock, a row number or the name of a relation is not.
"""

from __future__ import annotations

import re
from functools import cached_property

from ....core.base import limits
from ....core.base.errors import InputError
from ..base.lazy import pl
from ..base.reading import Reading, listed, shown
from ..base.table import Cells, Table
from ..base.titles import plain
from ..text.layouts import ADJACENCY, AS_IT_STANDS
from .contents import holds_directions, holds_numbers, holds_stamps, holds_times, share

_DAY = re.compile(
    r"(?:\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4})(?:[T ]\d.*)?|\d+:\d\d:\d\d"
)
_ARROW = re.compile(r"<?[-=>→|]+|←")
# Cytoscape's own, and the usual verbs.
_RELATIONS = (
    "pp pd pr rc cr gl pm mp interacts interactswith follows knows likes trusts mentions "
    "retweets friendof friendswith influences cites linksto"
)
_FEW_ROWS = 20


class _Column:
    """All that the first chunk has of a column."""

    def __init__(self, table: Table, sample: list[Cells], at: int) -> None:
        self.at, self.sample = at, sample[at]
        self._cells = table.peek()[str(at)]

    @cached_property
    def texts(self) -> pl.Series:
        cells = self._cells
        return cells.clear(len(cells)) if cells.dtype.is_nested() else cells.cast(pl.String)

    @cached_property
    def distinct(self) -> pl.Series:
        return self.texts.drop_nulls().unique()

    @cached_property
    def whole(self) -> pl.Series | None:
        """The values, if all are whole numbers."""
        numbers = self.texts.cast(pl.Float64, strict=False)
        return None if numbers.has_nulls() or (numbers % 1 != 0).any() else numbers

    @property
    def is_words(self) -> bool:
        return not (holds_numbers(self.sample) or holds_times(self.sample))

    @property
    def rises(self) -> bool:
        numbers = self.texts.cast(pl.Float64, strict=False)
        return not numbers.has_nulls() and numbers.is_sorted() and numbers[0] < numbers[-1]

    @property
    def counts_rows(self) -> bool:
        whole = self.whole
        return whole is not None and whole[0] in (0, 1) and (whole.diff().drop_nulls() == 1).all()

    def overlap(self, other: _Column) -> float:
        """The share of all their values that both have."""
        both = int(self.distinct.is_in(other.distinct.implode()).sum())
        return both / max(len(self.distinct) + len(other.distinct) - both, 1)

    def differs(self, other: _Column) -> bool:
        """Whether the two are equal in a row as seldom as the ends of edges are."""
        return int((self.texts == other.texts).sum()) <= len(self.texts) // 100


def find_ends(
    table: Table, sample: list[Cells], free: list[int], reading: Reading
) -> tuple[int, int] | None:
    """The source's and the target's column, or None for the first two that are `free`."""
    if len(free) < 2:
        return None
    first, second, *rest = (_Column(table, sample, at) for at in free[:4])
    if not rest:
        _check_pair(table.name, first, second, is_all=True)
        return None
    third = rest[0]
    if share(second.sample, _ARROW) == 1:
        ends = (third, first) if share(second.sample, re.compile("<-+|←")) == 1 else (first, third)
        raise InputError(
            f"{table.name}: has {shown(second.sample[0])} where the target should be; choose the "
            f"ends with {_choice(*ends)}"
        )
    if verdict := _relation(first, second, third):
        ends, odd, what = (first, third), second, f"holds only {listed(second.distinct.sort(), 3)}"
    elif verdict := _leading(first, second, third):
        ends, odd = (second, third), first
        what = "counts the rows" if first.counts_rows else "only rises"
        what = "holds times" if holds_times(first.sample) else what
    else:
        _check_pair(table.name, first, second)
        _check_neighbours(table.name, first, rest)
        return None
    told = f"column {odd.at + 1} {what}"
    if verdict == "certain":
        reading.note(table.name, f"{told}, so it is not taken for users (--layout edges takes it)")
        return ends[0].at, ends[1].at
    may_list = odd is first and first.counts_rows and first.overlap(third) >= 0.25
    raise InputError(
        f"{table.name}: {told}; if the users are in columns {ends[0].at + 1} and "
        f"{ends[1].at + 1}, say so with {_choice(*ends)}; "
        + f"{ADJACENCY}; " * may_list
        + AS_IT_STANDS
    )


def only_rises(table: Table, sample: list[Cells], at: int) -> bool:
    """Whether a column is a row number or a clock, and so no weight."""
    return len(sample[at]) > 2 and _Column(table, sample, at).rises


def _choice(source: _Column, target: _Column) -> str:
    return f"--edge-columns source={source.at + 1},target={target.at + 1}"


def _relation(first: _Column, second: _Column, third: _Column) -> str | None:
    """Whether rows are as in "ann follows bob": "certain", "possible" or None."""
    if not second.is_words or len(second.distinct) > limits.LAYERS:
        return None
    if second.overlap(first) or second.overlap(third) or holds_directions(third.sample):
        return None
    if {*map(plain, second.distinct)} <= {*_RELATIONS.split()}:
        return "certain"
    if 2 * len(second.distinct) > len(second.texts):
        return None
    if first.is_words and third.is_words and first.overlap(third):
        return "certain"
    if first.whole is not None and third.whole is not None and first.overlap(third) >= 0.25:
        return "certain" if first.differs(third) and len(first.texts) >= _FEW_ROWS else "possible"
    is_varied = len(third.distinct) > max(len(second.distinct), 4)
    return "possible" if first.is_words and third.is_words and is_varied else None


def _leading(first: _Column, second: _Column, third: _Column) -> str | None:
    """Whether a time or a row number comes before the ends: "certain", "possible" or None."""
    if share(first.sample, _DAY) == 1 and share(second.sample, _DAY) == 0:
        return "certain"
    is_clock = holds_stamps(first.sample) and not holds_stamps(second.sample)
    if len(first.texts) < 3 or not (is_clock or first.rises):
        return None
    if second.is_words and third.is_words:
        if second.overlap(third):
            return "certain"
        is_varied = len(third.distinct) > min(limits.LAYERS, len(third.texts) // 2)
        return "possible" if is_varied and (is_clock or first.counts_rows) else None
    if second.whole is None or third.whole is None or (len(second.distinct) < 3 and not is_clock):
        return None
    if first.whole is not None and not is_clock:
        steps = (second.whole - first.whole).value_counts()["count"]
        if 2 * steps.to_numpy().max() > len(first.texts):
            return None  # A path or a ring.
    before, after = first.overlap(second), second.overlap(third)
    if after >= 0.25 and before < after / 3 and (is_clock or len(first.distinct) >= 4):
        is_clear = (is_clock and not before) or (before <= 0.05 and after >= 0.5)
        return "certain" if is_clear and second.differs(third) else "possible"
    is_odd = first.counts_rows or (first.rises and before <= 0.01)
    return "possible" if is_odd and _are_alike(second, third) else None


def _are_alike(second: _Column, third: _Column) -> bool:
    """Whether the third column has as many and as large numbers as ids have, and weights do not."""
    assert second.whole is not None and third.whole is not None
    if (
        len(second.texts) < _FEW_ROWS
        or len(second.distinct) < 3
        or (third.rises and not second.rises)
    ):
        return False
    if holds_stamps(third.sample) and not holds_stamps(second.sample):
        return False
    largest = second.whole.to_numpy().max(), third.whole.to_numpy().max()
    is_varied = len(third.distinct) >= max(len(second.distinct) / 4, _FEW_ROWS / 2)
    return bool(is_varied and largest[1] >= largest[0] / 2)


def _check_pair(name: str, first: _Column, second: _Column, is_all: bool = False) -> None:
    """A log of times and users, or a numbered list of users, has no edges at all.

    `is_all` says that there is no further column.
    """
    if share(first.sample, _DAY) == 1 and share(second.sample, _DAY) == 0:
        what = "dates"
    elif len(first.sample) < 5:
        return
    elif share(first.sample, re.compile(r"1\d{9}(?:\d{3})?")) == 1 and first.rises:
        if share(second.sample, re.compile(r"\d{8,}")) > 0:
            return
        what = "rising timestamps"
    elif (
        is_all
        and second.is_words
        and first.counts_rows
        and len(second.distinct) == len(second.texts)
    ):
        what = "row numbers, and column 2 a name for each"
    else:
        return
    raise InputError(
        f"{name}: column {first.at + 1} holds {what}, so this is hardly a list of edges; if other "
        "columns hold the users, choose with --edge-columns source=COLUMN,target=COLUMN; "
        + AS_IT_STANDS
    )


def _check_neighbours(name: str, first: _Column, rest: list[_Column]) -> None:
    """Where everyone has equally many neighbours, an adjacency list is not even ragged."""
    if len(rest) < 2 or len(first.sample) < 4 or len({*first.sample}) < len(first.sample):
        return
    if all(first.overlap(column) >= 0.4 and first.differs(column) for column in rest):
        raise InputError(f"{name}: has users in all of its columns; {ADJACENCY}; {AS_IT_STANDS}")
