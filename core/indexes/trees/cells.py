"""Each quadtree cell's influence list: definition 9 of Li, Zhang and Li (2017)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints, Longs, with_room
from ...base.jit import inlined, lean_kernel
from ...geometry.quadtree import Quadtree
from ...graph.lists import Arena
from .forest import fixed
from .growth import MEMBER, extent, field, trace


class Ranking(NamedTuple):
    """Users with their influence on some roots, in fixed point, the greatest first."""

    users: Ints
    influences: Longs


class Tally:
    """Adds up influences by user. Between calls its sums are all 0."""

    def __init__(self) -> None:
        self._sums = np.zeros(0, np.int64)
        self._found = np.empty(0, np.int32)
        self._reaches = np.empty(0)

    @property
    def nbytes(self) -> int:
        return self._sums.nbytes + self._found.nbytes

    def reach(self, users: int) -> None:
        self._sums = with_room(self._sums, users)
        self._found = with_room(self._found, users)
        self._reaches = with_room(self._reaches, users)

    def of_trees(self, trees: Arena, roots: Ints) -> Ranking:
        """The influencers of some roots."""
        return self._ranked(_add_trees(trees, roots, self._reaches, self._sums, self._found))

    def of_rankings(self, rankings: Sequence[Ranking]) -> Ranking:
        """The influencers of all the roots of these rankings, which share none."""
        if len(rankings) == 1:
            return rankings[0]
        count = 0
        for ranking in rankings:
            count = _add_ranking(*ranking, self._sums, self._found, count)
        return self._ranked(count)

    def _ranked(self, count: int) -> Ranking:
        users = self._found[:count]
        influences = self._sums[users]
        self._sums[users] = 0
        order = np.argsort(-influences)
        return Ranking(users[order], influences[order])


class CellLists:
    """The rankings of a quadtree's cells.

    An event only stamps the cells whose users or trees it changes. The next query to read a stamped
    cell makes its list again: a leaf's from its trees, any other's from its quarters' lists.
    """

    def __init__(self, quadtree: Quadtree, tally: Tally) -> None:
        self._quadtree, self._tally = quadtree, tally
        self._lists: dict[int, tuple[int, Ranking]] = {}
        self.nbytes = 0

    def ranking(self, cell: int, trees: Arena) -> Ranking:
        stamp = self._quadtree.stamp(cell)
        kept = self._lists.get(cell)
        if kept is not None and kept[0] == stamp:
            return kept[1]
        if quarters := self._quadtree.children(cell):
            ranking = self._tally.of_rankings([self.ranking(part, trees) for part in quarters])
        else:
            roots = self._quadtree.members(np.array([cell], np.int32))
            ranking = self._tally.of_trees(trees, roots)
        self.nbytes += _nbytes(ranking) - (0 if kept is None else _nbytes(kept[1]))
        self._lists[cell] = stamp, ranking
        return ranking


def _nbytes(ranking: Ranking) -> int:
    return ranking.users.nbytes + ranking.influences.nbytes


@inlined
def _add(user: int, influence: int, sums: Longs, found: Ints, count: int) -> int:
    if sums[user] == 0:
        found[count] = user
        count += 1
    sums[user] += influence
    return count


@lean_kernel
def _add_trees(trees: Arena, roots: Ints, reaches: Floats, sums: Longs, found: Ints) -> int:
    count = 0
    for root in roots:
        trace(trees, root, reaches)
        start, size = extent(trees, root)
        for node in range(size):
            user = field(trees, start, node, MEMBER)
            count = _add(user, fixed(reaches[node]), sums, found, count)
    return count


@lean_kernel
def _add_ranking(users: Ints, influences: Longs, sums: Longs, found: Ints, count: int) -> int:
    for index in range(len(users)):
        count = _add(users[index], influences[index], sums, found, count)
    return count
