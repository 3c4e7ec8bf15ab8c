"""Rows to layers: self-loops dropped, undirected rows doubled, repeats merged."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....core.base import limits
from ....core.base.arrays import Array, Bools, Ints, Longs
from ....core.base.errors import InputError
from ....core.model.dataset import Edges
from ..base.lazy import pl
from ..base.reading import Reading, shown
from ..tables.edge_rows import EdgeRows
from ..tables.numbering import Numbering


class Merged(NamedTuple):
    edges: Edges
    self_loops: int
    repeats: int
    """Directed edges that were merged into an earlier one."""


class Repeats(NamedTuple):
    """The positions of pairs that came before, and where each came first."""

    later: Longs
    first: Longs


def merge_layer(
    parts: list[EdgeRows], layer: int, adds_up: bool, users: Numbering, reading: Reading
) -> Merged:
    """A layer's edges, in order of first appearance. Unless repeats add up, they must agree."""
    sizes, self_loops = [], 0
    for part in parts:
        sizes.append(len(_rows_of(part, layer)))
        self_loops += int(np.count_nonzero((part.layers == layer) & _loops(part)))
    starts = np.cumsum([0, *sizes])
    sources, targets = np.empty(starts[-1], np.int32), np.empty(starts[-1], np.int32)
    for part, start, stop in zip(parts, starts, starts[1:], strict=False):
        rows = _rows_of(part, layer)
        turned = np.diff(rows, prepend=-1) == 0
        sources[start:stop] = part.ends[rows, turned.astype(np.int8)]
        targets[start:stop] = part.ends[rows, (~turned).astype(np.int8)]
    later, first = find_repeats(sources, targets)
    weights = np.empty(len(sources))
    for part, start, stop in zip(parts, starts, starts[1:], strict=False):
        weights[start:stop] = part.weights[_rows_of(part, layer)]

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
    elif len(clashes := np.flatnonzero(weights[later] != weights[first])):
        new, old = later[clashes[0]], first[clashes[0]]
        reading.bad_rows(
            *origin(new),
            f"{describe(new)} has weight {weights[new]} here and {weights[old]} at "
            f"{', '.join(origin(old))}; under the rule 'given' repeats must agree",
            len(clashes),
        )
    if len(later):
        kept = np.ones(len(sources), bool)
        kept[later] = False
        sources = sources[kept]
        targets = targets[kept]
        weights = weights[kept]
    return Merged(Edges(sources, targets, weights), self_loops, len(later))


def _loops(part: EdgeRows) -> Bools:
    loops: Bools = part.ends[:, 0] == part.ends[:, 1]
    return loops


def _rows_of(part: EdgeRows, layer: int) -> Longs:
    """The row behind each directed edge. An undirected row comes twice."""
    rows = np.flatnonzero((part.layers == layer) & ~_loops(part))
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
