"""Sketches tell two copies' ties apart exactly where the copies do."""

import pickle

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from seedstream.core.graph.lists import Lists
from seedstream.core.graph.part import Rows, UserCopy
from seedstream.core.graph.sketches import filled_in, sketched


def copy_of(rows):
    items = np.array([item for row in rows for item in row], np.int32)
    ties = Lists.packed(np.array([len(row) for row in rows], np.int64), items).arena
    return UserCopy(np.arange(len(rows), dtype=np.int32), Rows(ties, np.empty(0), 1, 0))


def rows_of(copy):
    ties = copy.rows.ties
    return [ties.items[start : start + size].tolist() for start, size, _ in ties.heads.tolist()]


def toggled(row, sources):
    """A new tie goes to the end, and the last fills a hole."""
    row = list(row)
    for source in sources:
        if source in row:
            row[row.index(source)] = row[-1]
            row.pop()
        else:
            row.append(source)
    return row


@given(st.lists(st.tuples(st.integers(0, 150), st.lists(st.integers(0, 160))), max_size=4))
def test_slots_hold_the_same_tie_exactly_where_they_did(changes):
    before = [list(range(size)) for size, _ in changes]
    after = [toggled(range(size), sources) for size, sources in changes]
    old, new = map(rows_of, filled_in(*sketched(copy_of(before), copy_of(after))))
    for real, named in zip(
        map(list.__add__, before, after), map(list.__add__, old, new), strict=True
    ):
        assert len(set(zip(real, named, strict=True))) == len(set(real)) == len(set(named))


def test_a_sketch_does_not_grow_with_its_row():
    row = range(100_000)
    sketches = sketched(copy_of([row]), copy_of([toggled(row, [5, 200_000])]))
    assert len(pickle.dumps(sketches)) < 2000
