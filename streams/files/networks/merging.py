"""Rows to layers: self-loops dropped, undirected rows doubled, repeats merged."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....core.base import limits
from ....core.base.arrays import Array, Bools, Floats, Ints, Longs
from ....core.base.errors import InputError
from ....core.model.dataset import Edges
from ....core.model.fit import Fit
from ..base.lazy import pl
from ..base.reading import Reading, shown
from ..tables.edge_rows import EdgeRows
from ..tables.numbering import Numbering


class Merged(NamedTuple):
    edges: Edges
    self_loops: int
    repeats: int
    """Directed edges that were merged into an earlier one."""
    times: Floats | None
    """The latest time of each edge, if any has one."""


class Repeats(NamedTuple):
    """The positions of pairs that came before, and where each came first."""

    later: Longs
    first: Longs


def merge_layer(
    parts: list[EdgeRows],
    layer: int,
    adds_up: bool,
    users: Numbering,
    reading: Reading,
    window: float | None = None,
) -> Merged:
    """A layer's edges, in order of first appearance. Unless repeats add up, they must agree.

    Where an edge lapsed between its rows, under `window`, its sum starts afresh.
    """
    sizes, self_loops = [], 0
    for part in parts:
        sizes.append(len(_rows_of(part, layer)))
        self_loops += _self_loops(part, layer)
    starts = np.cumsum([0, *sizes])
    sources, targets = np.empty(starts[-1], np.int32), np.empty(starts[-1], np.int32)
    for part, start, stop in zip(parts, starts, starts[1:], strict=False):
        sources[start:stop], targets[start:stop] = _ends(part, _rows_of(part, layer))
    later, first = find_repeats(sources, targets)
    weights = np.empty(len(sources))
    for part, start, stop in zip(parts, starts, starts[1:], strict=False):
        weights[start:stop] = part.weights[_rows_of(part, layer)]
    times = None
    if any(not np.isnan(part.times).all() for part in parts if part.times.strides != (0,)):
        times = np.concatenate([part.times[_rows_of(part, layer)] for part in parts])
        if window is not None and adds_up:
            weights[_lapsed(times, later, first, window)] = 0
        np.fmax.at(times, first, times[later])

    def origin(edge: int) -> tuple[str, str]:
        at = int(np.searchsorted(starts, edge, "right")) - 1
        part = parts[at]
        return part.name, f"{part.unit} {part.lines[_rows_of(part, layer)[edge - starts[at]]]}"

    def describe(edge: int) -> str:
        names = users.texts()
        return f"{shown(names[sources[edge]])} -> {shown(names[targets[edge]])}"

    if adds_up:
        np.add.at(weights, first, weights[later])
        if len(heavy := first[weights[first] > limits.WEIGHT]):
            raise InputError(
                f"{', '.join(origin(heavy[0]))}: the weights of {describe(heavy[0])} sum past "
                f"{limits.WEIGHT:g}"
            )
    elif len(clashes := _clashes(weights, later, first)):
        new, old = later[clashes[0]], first[clashes[0]]
        reading.bad_rows(
            *origin(new),
            f"{describe(new)} has weight {weights[new]} here and {weights[old]} at "
            f"{', '.join(origin(old))}; as probabilities, repeats must agree",
            len(clashes),
            len(weights),
        )
    if len(later):
        kept = np.ones(len(sources), bool)
        kept[later] = False
        sources = sources[kept]
        targets = targets[kept]
        weights = weights[kept]
        times = None if times is None else times[kept]
    if times is not None and np.isnan(times).all():
        times = None
    return Merged(Edges(sources, targets, weights), self_loops, len(later), times)


def directed(part: EdgeRows, layer: int) -> tuple[Edges, Floats | None, int]:
    """A part's edges in a layer with repeats unmerged, their times, and its self-loops' number."""
    rows = _rows_of(part, layer)
    times = None if part.times.strides == (0,) else part.times[rows]
    return Edges(*_ends(part, rows), part.weights[rows]), times, _self_loops(part, layer)


def fill_from_fit(edges: Edges, fit: Fit | None, layer: str) -> int:
    """Give the edges without a weight the fitted model's, and return how many they were."""
    absent = np.flatnonzero(np.isnan(edges.weights))
    if len(absent):
        if fit is None:
            raise InputError(
                f"layer {shown(layer)} has edges without weights, and no fitted model to give them "
                "one; run `seedstream learn --out FOLDER` under another rule, and load that with "
                "--folder",
                "probability",
            )
        edges.weights[absent] = fit.probabilities(edges.sources[absent], edges.targets[absent])
    return len(absent)


def _clashes(weights: Floats, later: Longs, first: Longs) -> Longs:
    """The repeats whose weights differ. A first row without one takes that of a repeat."""
    given = ~np.isnan(weights[later])
    takers = given & np.isnan(weights[first])
    weights[first[takers]] = weights[later[takers]]
    return np.flatnonzero(given & (weights[later] != weights[first]))


def _lapsed(times: Floats, later: Longs, first: Longs, window: float) -> Longs:
    """The rows after which their edge lapsed, before a later row brought it back."""
    leaders = np.unique(first)
    rows, edges = np.concatenate([leaders, later]), np.concatenate([leaders, first])
    order = np.lexsort((times[rows], edges))
    rows, edges = rows[order], edges[order]
    gaps = np.flatnonzero(
        (edges[1:] == edges[:-1]) & (times[rows[:-1]] + window <= times[rows[1:]])
    )
    last_gap = np.full(len(leaders), -1)
    groups = np.searchsorted(leaders, edges)
    last_gap[groups[gaps]] = gaps
    lapsed: Longs = rows[np.arange(len(rows)) <= last_gap[groups]]
    return lapsed


def _ends(part: EdgeRows, rows: Longs) -> tuple[Ints, Ints]:
    """The sources and targets of these rows. One that comes twice is turned the second time."""
    sources, targets = part.ends[:, 0][rows], part.ends[:, 1][rows]
    turned = np.flatnonzero(rows[1:] == rows[:-1]) + 1
    sources[turned], targets[turned] = targets[turned], sources[turned]
    return sources, targets


def _self_loops(part: EdgeRows, layer: int) -> int:
    loops = np.flatnonzero(_loops(part))
    return int(np.count_nonzero((part.layers[loops] == layer) & part.is_edge[loops]))


def _loops(part: EdgeRows) -> Bools:
    loops: Bools = part.ends[:, 0] == part.ends[:, 1]
    return loops


def _rows_of(part: EdgeRows, layer: int) -> Longs:
    """The row behind each directed edge. An undirected row comes twice."""
    rows = np.flatnonzero((part.layers == layer) & ~_loops(part) & part.is_edge)
    return np.repeat(rows, 1 + part.both_ways[rows]) if part.both_ways.any() else rows


def find_repeats(left: Ints, right: Ints) -> Repeats:
    """Sorts in place to learn which pairs repeat, and then looks closely at those alone."""
    keys = _keys(left, right)
    keys.sort()
    repeated = keys[1:][keys[1:] == keys[:-1]]
    del keys
    if not len(repeated):
        return Repeats(np.empty(0, np.int64), np.empty(0, np.int64))
    keys = _keys(left, right)
    involved = np.flatnonzero(pl.Series(keys).is_in(pl.Series(repeated).implode()).to_numpy())
    _, firsts, groups = np.unique(keys[involved], return_index=True, return_inverse=True)
    first = involved[firsts][groups]
    is_later = first != involved
    return Repeats(involved[is_later], first[is_later])


def _keys(left: Ints, right: Ints) -> Array:
    keys = left.astype(np.int64)
    keys <<= 32
    keys |= right
    return keys
