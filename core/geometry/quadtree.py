"""A dynamic quadtree over one shard's users."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Longs, with_room
from ..base.jit import inlined, lean_kernel
from .regions import Region

ROOT = 0
_NONE = -1
# A leaf splits above the first size and a cell merges at the second, so that one user who goes
# back and forth cannot cause both again and again.
_SPLIT_ABOVE = 128
_MERGE_AT = 48
# Leaves this deep are a few metres wide and never split, however many users share the spot.
_DEPTH = 23

# The columns of `_Arrays.cells`. A cell's four children are numbered in a row. A leaf's users
# form a doubly linked list. A vacant row of four keeps the next such row in its first _HEAD.
_CHILD, _PARENT, _COUNT, _HEAD, _LEVEL = range(5)
# The columns of `_Arrays.links`.
_LEAF, _NEXT, _PREVIOUS = range(3)
# The items of `_Arrays.counters`.
_USED, _VACANT, _CLOCK = range(3)


class _Arrays(NamedTuple):
    cells: Ints
    bounds: Floats
    """West, south, east and north of each cell."""
    stamps: Longs
    links: Ints
    places: Floats
    """Latitude and longitude of each user."""
    counters: Longs


class Quadtree:
    """Finds the users in a region. It takes about 30 bytes a user; a move costs the tree's depth.

    Each cell has a stamp, which changes whenever its set of users does, so that whatever is
    derived from a cell can tell when it is out of date. Not thread-safe.
    """

    def __init__(self) -> None:
        self._arrays = _Arrays(
            cells=np.array([[_NONE, _NONE, 0, _NONE, 0]], np.int32),
            bounds=np.array([[-180.0, -90.0, 180.0, 90.0]]),
            stamps=np.zeros(1, np.int64),
            links=np.empty((0, 3), np.int32),
            places=np.empty((0, 2)),
            counters=np.array([1, _NONE, 0], np.int64),
        )

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self._arrays)

    def move(self, users: Ints, lats: Floats, lons: Floats) -> None:
        """Put each user at a place, in order. NaN takes the user out."""
        if not len(users):
            return
        users = np.array(users, np.int32)
        places = np.column_stack((lats, lons)).astype(np.float64, copy=False)
        done = 0
        while done < len(users):
            self._make_room(int(users.max()) + 1)
            done += _move(self._arrays, users[done:], places[done:])

    def within(self, region: Region) -> Ints:
        """The users in a region, in ascending order."""
        cells, others = self.partition(region)
        return np.sort(np.concatenate((self.members(cells), others)))

    def partition(self, region: Region) -> tuple[Ints, Ints]:
        """Cut a region into the largest cells that it covers, and its users outside those."""
        cells = self._arrays.cells
        level = np.array([ROOT], np.int32)
        whole, cut = [], []
        while len(level):
            level = level[cells[level, _COUNT] > 0]
            touched, covered = region.overlap(self._arrays.bounds[level])
            whole.append(level[covered])
            level = level[touched & ~covered]
            first = cells[level, _CHILD]
            cut.append(level[first == _NONE])
            level = (first[first != _NONE, None] + np.arange(4, dtype=np.int32)).ravel()
        near = self.members(np.concatenate(cut))
        lats, lons = self._arrays.places[near].T
        return np.concatenate(whole), near[region.contains(lats, lons)]

    def members(self, cells: Ints) -> Ints:
        """The users in cells that do not overlap."""
        users = np.empty(self._arrays.cells[cells, _COUNT].sum(), np.int32)
        if len(users):
            _gather(self._arrays, cells, users)
        return users

    def children(self, cell: int) -> list[int]:
        """A cell's quarters that hold users; none for a leaf."""
        cells = self._arrays.cells
        first = int(cells[cell, _CHILD])
        return [] if first == _NONE else [c for c in range(first, first + 4) if cells[c, _COUNT]]

    def stamp(self, cell: int) -> int:
        return int(self._arrays.stamps[cell])

    def touch(self, users: Ints) -> None:
        """Change the stamps of the cells that hold these users."""
        arrays = self._arrays
        arrays.counters[_CLOCK] += 1
        cells = arrays.links[users[users < len(arrays.links)], _LEAF]
        while len(cells := np.unique(cells[cells != _NONE])):
            arrays.stamps[cells] = arrays.counters[_CLOCK]
            cells = arrays.cells[cells, _PARENT]

    def _make_room(self, users: int) -> None:
        old = self._arrays
        cells = int(old.counters[_USED]) + 4 * _DEPTH
        self._arrays = old._replace(
            cells=with_room(old.cells, cells),
            bounds=with_room(old.bounds, cells),
            stamps=with_room(old.stamps, cells),
            links=with_room(old.links, users, _NONE),
            places=with_room(old.places, users),
        )


@lean_kernel
def _move(tree: _Arrays, users: Ints, places: Floats) -> int:
    """Apply moves while there is room for the splits of one more. Returns how many."""
    cells = tree.cells
    for index in range(len(users)):
        if tree.counters[_USED] + 4 * _DEPTH > len(cells):
            return index
        tree.counters[_CLOCK] += 1
        user = users[index]
        tree.places[user, 0], tree.places[user, 1] = places[index, 0], places[index, 1]
        left, entered = tree.links[user, _LEAF], _NONE
        if not np.isnan(places[index, 0]):
            entered = ROOT
            while cells[entered, _CHILD] != _NONE:
                entered = _quarter(tree, entered, user)
        if left == entered:
            continue
        if left != _NONE:
            _unlink(tree, user)
        if entered != _NONE:
            _link(tree, user, entered)
        _recount(tree, left, entered)
        while left != _NONE and left != ROOT and cells[cells[left, _PARENT], _COUNT] <= _MERGE_AT:
            left = cells[left, _PARENT]
            _merge(tree, left)
        leaf = tree.links[user, _LEAF]
        while leaf != _NONE and cells[leaf, _COUNT] > _SPLIT_ABOVE and cells[leaf, _LEVEL] < _DEPTH:
            _split(tree, leaf)
            leaf = tree.links[user, _LEAF]
    return len(users)


@inlined
def _quarter(tree: _Arrays, cell: int, user: int) -> int:
    first: int = tree.cells[cell, _CHILD]
    east = 1 if tree.places[user, 1] >= tree.bounds[first, 2] else 0
    north = 2 if tree.places[user, 0] >= tree.bounds[first, 3] else 0
    return first + east + north


@inlined
def _link(tree: _Arrays, user: int, leaf: int) -> None:
    head = tree.cells[leaf, _HEAD]
    tree.links[user, _LEAF] = leaf
    tree.links[user, _NEXT] = head
    tree.links[user, _PREVIOUS] = _NONE
    if head != _NONE:
        tree.links[head, _PREVIOUS] = user
    tree.cells[leaf, _HEAD] = user


@inlined
def _unlink(tree: _Arrays, user: int) -> None:
    links = tree.links
    after, before = links[user, _NEXT], links[user, _PREVIOUS]
    if after != _NONE:
        links[after, _PREVIOUS] = before
    if before != _NONE:
        links[before, _NEXT] = after
    else:
        tree.cells[links[user, _LEAF], _HEAD] = after
    links[user, _LEAF] = _NONE


@inlined
def _recount(tree: _Arrays, left: int, entered: int) -> None:
    """Count and stamp the cells above two leaves, short of the first that holds both."""
    cells = tree.cells
    while left != entered:
        if entered == _NONE or (left != _NONE and cells[left, _LEVEL] >= cells[entered, _LEVEL]):
            cells[left, _COUNT] -= 1
            tree.stamps[left] = tree.counters[_CLOCK]
            left = cells[left, _PARENT]
        else:
            cells[entered, _COUNT] += 1
            tree.stamps[entered] = tree.counters[_CLOCK]
            entered = cells[entered, _PARENT]


@inlined
def _split(tree: _Arrays, cell: int) -> None:
    cells, bounds = tree.cells, tree.bounds
    first = tree.counters[_VACANT]
    if first == _NONE:
        first = tree.counters[_USED]
        tree.counters[_USED] += 4
    else:
        tree.counters[_VACANT] = cells[first, _HEAD]
    for quarter in range(4):
        child = first + quarter
        cells[child, _CHILD] = cells[child, _HEAD] = _NONE
        cells[child, _PARENT] = cell
        cells[child, _COUNT] = 0
        cells[child, _LEVEL] = cells[cell, _LEVEL] + 1
        tree.stamps[child] = tree.counters[_CLOCK]
        for axis in range(2):
            low, high = bounds[cell, axis], bounds[cell, axis + 2]
            upper = quarter >> axis & 1
            bounds[child, axis] = (low + high) / 2 if upper else low
            bounds[child, axis + 2] = high if upper else (low + high) / 2
    cells[cell, _CHILD] = first
    while cells[cell, _HEAD] != _NONE:
        user = cells[cell, _HEAD]
        _unlink(tree, user)
        child = _quarter(tree, cell, user)
        _link(tree, user, child)
        cells[child, _COUNT] += 1


@inlined
def _merge(tree: _Arrays, cell: int) -> None:
    """Make a leaf of a cell. Its children are leaves: any smaller cell has merged already."""
    cells = tree.cells
    first = cells[cell, _CHILD]
    for child in range(first, first + 4):
        while cells[child, _HEAD] != _NONE:
            user = cells[child, _HEAD]
            _unlink(tree, user)
            _link(tree, user, cell)
    cells[cell, _CHILD] = _NONE
    cells[first, _HEAD] = tree.counters[_VACANT]
    tree.counters[_VACANT] = first


@lean_kernel
def _gather(tree: _Arrays, tops: Ints, users: Ints) -> None:
    cells = tree.cells
    found = 0
    for top in tops:
        cell = top
        while True:
            while cells[cell, _CHILD] != _NONE:
                cell = cells[cell, _CHILD]
            user = cells[cell, _HEAD]
            while user != _NONE:
                users[found] = user
                found += 1
                user = tree.links[user, _NEXT]
            while cell != top and cell == cells[cells[cell, _PARENT], _CHILD] + 3:
                cell = cells[cell, _PARENT]
            if cell == top:
                break
            cell += 1
