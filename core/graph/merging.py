"""Turning edges in the order of their files into rows, with repeats merged."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Bools, Floats, Ints, Longs
from ..base.jit import kernel, lean_kernel


class Grouped(NamedTuple):
    """Ties row after row. `times` may be empty."""

    sizes: Longs
    sources: Ints
    weights: Floats
    times: Floats


class Clash(NamedTuple):
    """A repeat whose weight differs, in a layer where they must agree."""

    row: int
    source: int
    weights: tuple[float, float]


def group(count: int, rows: Ints, sources: Ints, weights: Floats, times: Floats) -> Grouped:
    """Ties by row, in their order. `weights` and `times` may be empty."""
    return Grouped(*_group(count, rows, sources, weights, times))


def lapsed_repeats(rows: Ints, sources: Ints, times: Floats, window: float) -> Longs:
    """The ties that lapsed before a repeat brought them back. Their weights no longer count."""
    timed = np.flatnonzero(~np.isnan(times))
    edges = rows[timed].astype(np.int64) << 32 | sources[timed]
    order = np.lexsort((times[timed], edges))
    timed, edges = timed[order], edges[order]
    gaps = np.flatnonzero((edges[1:] == edges[:-1]) & (np.diff(times[timed]) >= window))
    # A tie is lapsed if the next gap from it on is one of its own edge.
    following = np.append(edges[gaps], -1)[np.searchsorted(gaps, np.arange(len(edges)))]
    lapsed: Longs = timed[following == edges]
    return lapsed


def merge(ties: Grouped, adds_up: Bools, places: Ints) -> Grouped | Clash:
    """Merge repeats into the first of them, in place, keeping the latest time.

    Row `r` adds weights if `adds_up[r % len(adds_up)]`. `places` is scratch with room for every
    source.
    """
    kept, row, index = _merge(ties, adds_up, places)
    if row >= 0:
        source = int(ties.sources[index])
        return Clash(row, source, (float(ties.weights[places[source]]), float(ties.weights[index])))
    return Grouped(ties.sizes, ties.sources[:kept], ties.weights[:kept], ties.times[:kept])


def without_repeats(ties: Grouped, places: Ints) -> Grouped:
    """`merge`, for ties that keep the weight of the first."""
    merged = merge(ties, np.empty(0, np.bool_), places)
    assert isinstance(merged, Grouped)
    return merged


@kernel
def _group(
    count: int, rows: Ints, sources: Ints, weights: Floats, times: Floats
) -> tuple[Longs, Ints, Floats, Floats]:
    sizes = np.zeros(count, np.int64)
    for row in rows:
        sizes[row] += 1
    ends = np.cumsum(sizes) - sizes
    out = Grouped(sizes, np.empty_like(sources), np.empty_like(weights), np.empty_like(times))
    for index, row in enumerate(rows):
        place = ends[row]
        ends[row] += 1
        out.sources[place] = sources[index]
        if len(weights):
            out.weights[place] = weights[index]
        if len(times):
            out.times[place] = times[index]
    return sizes, out.sources, out.weights, out.times


@lean_kernel
def _merge(ties: Grouped, adds_up: Bools, places: Ints) -> tuple[int, int, int]:
    """Returns how many ties are left, and the row and position of a clash, or -1."""
    sizes, sources, weights, times = ties
    kept = end = 0
    for row in range(len(sizes)):
        first, start, end = kept, end, end + sizes[row]
        for index in range(start, end):
            source = sources[index]
            place = places[source]
            # Whatever an earlier row left in `places` fails this test, so it is never cleared.
            if first <= place < kept and sources[place] == source:
                if len(adds_up) and adds_up[row % len(adds_up)]:
                    weights[place] += weights[index]
                elif len(adds_up) and weights[place] != weights[index]:
                    return kept, row, index
                if len(times) and (times[place] != times[place] or times[place] < times[index]):
                    times[place] = times[index]
            else:
                places[source], sources[kept], weights[kept] = kept, source, weights[index]
                if len(times):
                    times[kept] = times[index]
                kept += 1
        sizes[row] = kept - first
    return kept, -1, -1
