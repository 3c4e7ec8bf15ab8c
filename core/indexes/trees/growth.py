"""Growing influence trees by Dijkstra's algorithm, and telling which a change makes stale.

Users are settled in the order of their probability of reaching the root, and then of their numbers.
Among equally probable paths a user keeps the one through the first to be settled. So a tree depends
on the strong ties alone.
"""

import heapq
from typing import NamedTuple

import numpy as np

from ...base.arrays import Bools, Floats, Ints, Longs
from ...base.jit import inlined, kernel, lean_kernel
from ...graph.lists import Arena, span
from .bundles import Bundle
from .ties import CERTAIN, TIE, probability

NODE = 3
MEMBER, CLIMB, CHANCE = range(NODE)
"""The items of a node in a tree's list: its user, how many nodes before it its parent stands, and
the chance of its tie to that parent. The root comes first, and climbs 0."""

# One call of the kernel stops soon after this many nodes, so that a budget can be kept.
_NODES_AT_ONCE = 2**20


class Ties(NamedTuple):
    """Strong ties by global user number."""

    lists: Arena
    tops: Ints
    """Each list's first chance, or 0. Most users in a tree are leaves, which this alone shows."""


def tops_of(ties: Bundle) -> Ints:
    """The first chance of each list of strong ties, or 0."""
    tops = np.zeros(len(ties.owners), np.int32)
    tops[ties.sizes > 0] = ties.items[ties.starts[ties.sizes > 0] + 1]
    return tops


def grow(ties: Ties, roots: Ints, users: int, least: float) -> Bundle:
    """The trees of the first of these roots: of at least one, and of all if they are small."""
    sizes = np.empty(len(roots), np.int64)
    items = np.empty(NODE * (_NODES_AT_ONCE + users), np.int32)
    done = _grow(ties, roots, users, least, sizes, items)
    items.resize(int(sizes[:done].sum()), refcheck=False)
    return Bundle(roots[:done], sizes[:done], items)


@kernel
def _grow(ties: Ties, roots: Ints, users: int, least: float, sizes: Longs, items: Ints) -> int:
    # A sparse set: a user has been found if their slot is in use and holds them.
    slots = np.empty(users, np.uint32)
    found = np.empty(users, np.int32)
    reaches = np.empty(users)
    parents = np.empty(users, np.int32)
    chances = np.empty(users, np.int32)
    settled = np.empty(users, np.bool_)
    lists, tops = ties.lists, ties.tops
    heap = [(-1.0, roots[0])]
    first = 0
    for index in range(len(roots)):
        if first > NODE * _NODES_AT_ONCE:
            return index
        root = roots[index]
        slots[root], found[0], reaches[0], parents[0], chances[0] = 0, root, 1.0, 0, CERTAIN
        settled[0] = False
        count, size = 1, 0
        if index:
            heap.append((-1.0, root))
        while heap:
            user = heapq.heappop(heap)[1]
            slot = slots[user]
            if settled[slot]:
                continue
            settled[slot] = True
            _write(items, first, size, user, parents[slot], chances[slot])
            above = reaches[slot]
            start, end = span(lists, user)
            for place in range(start, end, TIE):
                source, chance = lists.items[np.uint64(place)], lists.items[np.uint64(place + 1)]
                reach = above * probability(chance)
                if reach < least:
                    break
                slot = slots[np.uint32(source)]
                if slot >= count or found[slot] != source:
                    slot = np.uint32(count)
                    count += 1
                    slots[np.uint32(source)], found[slot], settled[slot] = slot, source, False
                elif reach <= reaches[slot]:
                    continue
                reaches[slot], parents[slot], chances[slot] = reach, size, chance
                if reach * probability(tops[np.uint32(source)]) >= least:
                    heapq.heappush(heap, (-reach, source))
            size += 1
        for leaf in range(count):
            if not settled[leaf]:
                _write(items, first, size, found[leaf], parents[leaf], chances[leaf])
                size += 1
        sizes[index] = NODE * size
        first += NODE * size
    return len(roots)


@inlined
def _write(items: Ints, first: int, node: int, user: int, parent: int, chance: int) -> None:
    place = first + NODE * node
    items[np.uint64(place + MEMBER)] = user
    items[np.uint64(place + CLIMB)] = node - parent
    items[np.uint64(place + CHANCE)] = chance


@inlined
def field(trees: Arena, start: int, node: int, item: int) -> int:
    """An item of a node in the tree whose list begins at `start`."""
    value: int = trees.items[np.uint64(start + NODE * node + item)]
    return value


@inlined
def extent(trees: Arena, root: int) -> tuple[int, int]:
    """Where a tree's list begins, and its number of nodes."""
    start, end = span(trees, root)
    return start, (end - start) // NODE


@inlined
def trace(trees: Arena, root: int, reaches: Floats) -> None:
    """Write the probability of each node's path to the root."""
    start, size = extent(trees, root)
    reaches[0] = 1.0
    for node in range(1, size):
        above = reaches[np.uint64(node - field(trees, start, node, CLIMB))]
        reaches[np.uint64(node)] = above * probability(field(trees, start, node, CHANCE))


@lean_kernel
def mark_stale(
    trees: Arena, roots: Ints, offers: Floats, least: float, reaches: Floats, stale: Bools
) -> None:
    """Mark the trees in which a changed user has children, or could now have some.

    `offers` is 0 for an unchanged user, else the new top probability, but at least a tiny one.
    """
    for index in range(len(roots)):
        trace(trees, roots[index], reaches)
        start, size = extent(trees, roots[index])
        for node in range(size):
            parent = field(trees, start, node - field(trees, start, node, CLIMB), MEMBER)
            offer = offers[field(trees, start, node, MEMBER)]
            if reaches[node] * offer >= least or (node > 0 and offers[parent] > 0):
                stale[index] = True
                break
