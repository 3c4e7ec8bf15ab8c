"""One shard's part of the tree index."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Bools, Ints, distinct, with_room
from ...graph.lists import Arena, Lists, with_spare
from ...shards.shard import Shard
from ..entries import Entries
from . import growth
from .bundles import Bundle, joined
from .cells import CellLists, Ranking, Tally
from .growth import NODE, Ties
from .ties import CERTAIN, TIE, cutoff, strong_ties

# Roots for one thread at a time.
_BLOCK = 2048


class Survey(NamedTuple):
    """The audience of the query in hand, as one shard sees it."""

    roots: Bools
    """By local number."""
    allowed: Bools
    """By global number."""
    rankings: list[Ranking]
    """Between them they hold each root once."""


class TreePart:
    """The strong ties and the trees of a shard's users, and who is in which tree.

    A node takes 12 bytes in its tree, which is the root's list of influencers, and 5 in its user's
    list of influencees.
    """

    def __init__(self, shard: Shard) -> None:
        self.shard = shard
        self.least = cutoff(shard.settings.threshold)
        self.ties = Lists()
        """By local user number."""
        self.trees = Entries(NODE)
        """By the root's local number. The inverted index lists each user's influencees."""
        self.tally = Tally()
        self.cells = CellLists(shard.quadtree, self.tally)
        self.grown: list[Bundle] = []
        """Trees that wait for `install` or `replace`."""
        self.survey: Survey | None = None
        self._tops = np.zeros(0, np.int32)
        self.reach()

    @property
    def nbytes(self) -> int:
        parts = (self.ties, self.trees, self.tally, self.cells, self._tops)
        return sum(part.nbytes for part in parts)

    def reach(self) -> None:
        """Make room for new users."""
        graph = self.shard.graph
        own = graph.local_count(graph.users)
        self.ties.reach(own)
        self.trees.lists.reach(own)
        self._tops = with_room(self._tops, own)
        self.trees.holding.reach(graph.users)
        self.tally.reach(graph.users)

    def retie(self, users: Ints, members: Arena, room: int) -> tuple[Ints, Ints, int]:
        """Work out own users' strong ties, giving up soon after `room` of them.

        Returns the users whose ties changed, their top chances, and the number of ties found.
        """
        shard = self.shard
        new = strong_ties(shard.graph, members, users, shard.settings.threshold, room)
        local = users // shard.count
        sizes, items, _ = self.ties.read(local)
        changed = sizes != new.sizes
        differ = items[np.repeat(~changed, sizes)] != new.items[np.repeat(~changed, new.sizes)]
        changed[np.repeat(np.flatnonzero(~changed), sizes[~changed])[differ]] = True
        self.ties.assign(local, new.sizes, new.items)
        self._tops[local] = tops = growth.tops_of(new)
        return users[changed], tops[changed], len(new.items) // TIE

    def stale(self, changed: Ints, tops: Ints) -> Ints:
        """The roots, by global number, whose trees may differ now that these users' ties do."""
        users = self.shard.graph.users
        roots = distinct(self.trees.holding.read(changed)[1])
        offers = np.zeros(users)
        offers[changed] = np.maximum(tops, 1) / CERTAIN
        stale = np.zeros(len(roots), np.bool_)
        trees = self.trees.lists.arena
        growth.mark_stale(trees, roots, offers, self.least, np.empty(users), stale)
        return roots[stale] * self.shard.count + self.shard.number

    def grow(self, roots: Ints, borrowed: Bundle | None, room: int) -> int:
        """Grow own roots' trees, and return their nodes. It gives up soon after `room` nodes.

        A lone shard has all ties. Any other must be lent those that the trees can hold.
        """
        users = self.shard.graph.users
        ties = Ties(self.ties.arena, self._tops)
        if borrowed is not None:
            ties = Ties(borrowed.arena(users), np.zeros(users, np.int32))
            ties.tops[borrowed.owners] = growth.tops_of(borrowed)
        counts: list[int] = []

        def grow_block(first: int) -> list[Bundle]:
            waiting, bundles = roots[first : first + _BLOCK], []
            while len(waiting) and sum(counts) <= room:
                bundles.append(growth.grow(ties, waiting, users, self.least))
                counts.append(len(bundles[-1].items) // NODE)
                waiting = waiting[len(bundles[-1].owners) :]
            return bundles

        for bundles in self.shard.in_parallel(grow_block, range(0, len(roots), _BLOCK)):
            self.grown += bundles
        return sum(counts)

    def install(self) -> None:
        """Take the grown trees, in ascending order of their roots, as the first."""
        roots, sizes, _ = joined([part._replace(items=part.items[:0]) for part in self.grown])
        total = sum(len(bundle.items) for bundle in self.grown)
        items = np.empty(with_spare(total), np.int32)
        end = total
        while self.grown:
            bundle = self.grown.pop()
            items[end - len(bundle.items) : end] = bundle.items
            end -= len(bundle.items)
        shard, count = self.shard, len(self.trees.lists.sizes)
        self.trees.fill(count, roots // shard.count, sizes, items, shard.graph.users)

    def replace(self, removed: Ints) -> int:
        """Put the grown trees in the old ones' places, and drop those of removed users.

        Returns the number of nodes that the shard then holds.
        """
        shard = self.shard
        gone = Bundle(removed, np.zeros(len(removed), np.int64), np.empty(0, np.int32))
        new = joined([*self.grown, gone])
        new = new._replace(owners=new.owners // shard.count)
        self.grown = []
        self.trees.replace(*new)
        shard.quadtree.touch(new.owners)
        return self.trees.size // NODE
