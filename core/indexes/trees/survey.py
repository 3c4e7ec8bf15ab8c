"""The shards' side of a query: who may be worth choosing, and those users' paths to the roots."""

import numpy as np

from ...base.arrays import Bools, Ints, Longs
from ...base.jit import lean_kernel
from ...geometry.quadtree import ROOT
from ...geometry.regions import Region
from ...graph.lists import Arena, span
from ...shards.shard import Shard
from .cells import Ranking
from .forest import Branches, most_passed_on
from .growth import CHANCE, CLIMB, MEMBER, NODE, extent, field
from .part import Survey
from .resident import part_of


def open_by_trees(shard: Shard, region: Region | None, allowed: Bools) -> Ints:
    """Begin a query by adding up the trees of its audience. Returns all allowed influencers."""
    part = part_of(shard)
    roots = shard.users_in(region) // shard.count
    ranking = part.tally.of_trees(part.trees.lists.arena, roots)
    part.survey = Survey(_flags(len(shard.present), roots), allowed, [ranking])
    return ranking.users[allowed[ranking.users]]


def open_by_cells(shard: Shard, region: Region | None, allowed: Bools) -> None:
    """Begin a query from the lists of the cells in its region, and the trees of the rest."""
    part, quadtree = part_of(shard), shard.quadtree
    if region is None:
        cells = np.array([ROOT], np.int32)
        roots = shard.present.copy()
        located = _flags(len(roots), quadtree.members(cells))
        others: Ints = np.flatnonzero(roots & ~located).astype(np.int32)
    else:
        cells, others = quadtree.partition(region)
        roots = _flags(len(shard.present), np.concatenate((quadtree.members(cells), others)))
    trees = part.trees.lists.arena
    rankings = [part.cells.ranking(cell, trees) for cell in cells.tolist()]
    rankings.append(part.tally.of_trees(trees, others))
    part.survey = Survey(roots, allowed, rankings)


def draw(shard: Shard, count: int) -> tuple[Ints, int]:
    """Up to `count` leading candidates, and the most influence that any other can have here.

    Only the first `count` users of each list are read. Nobody has more in the lists' remainders
    than the sum of their first influences, which is the paper's bound B_l.
    """
    part = part_of(shard)
    assert part.survey is not None
    _, allowed, rankings = part.survey
    heads = [Ranking(users[:count], influences[:count]) for users, influences in rankings]
    unread = sum(int(ranking.influences[count]) for ranking in rankings if len(ranking[0]) > count)
    users, influences = part.tally.of_rankings(heads)
    kept = allowed[users]
    return users[kept][:count], unread + int(influences[kept][count : count + 1].sum())


def cut_branches(shard: Shard, users: Ints) -> Branches:
    """The audience's trees, cut down to these users' paths."""
    part, graph = part_of(shard), shard.graph
    assert part.survey is not None
    held = np.zeros(len(part.survey.roots), np.bool_)
    _mark_influencees(part.trees.holding.arena, users, held)
    roots = np.flatnonzero(held & part.survey.roots).astype(np.int32)
    room = int(part.trees.lists.sizes[roots].sum()) // NODE
    members, climbs, chances = (np.empty(room, np.int32) for _ in range(3))
    branches = Branches(members, climbs, chances, np.zeros(len(roots), np.int64))
    places = np.empty(graph.users, np.int64)
    trees, wanted = part.trees.lists.arena, _flags(graph.users, users)
    size = _cut(trees, roots, wanted, graph.model.threshold_model, places, branches)
    return Branches(members[:size], climbs[:size], chances[:size], branches.ceilings)


def _flags(count: int, marked: Ints) -> Bools:
    flags = np.zeros(count, np.bool_)
    flags[marked] = True
    return flags


@lean_kernel
def _mark_influencees(influencees: Arena, users: Ints, marks: Bools) -> None:
    for user in users:
        start, end = span(influencees, user)
        for root in influencees.items[start:end]:
            marks[root] = True


@lean_kernel
def _cut(
    trees: Arena, roots: Ints, wanted: Bools, linear: bool, places: Longs, out: Branches
) -> int:
    written = 0
    for tree in range(len(roots)):
        start, size = extent(trees, roots[tree])
        for node in range(size):
            places[node] = wanted[field(trees, start, node, MEMBER)]
        chance = passed = 0
        for node in range(size - 1, 0, -1):
            parent = node - field(trees, start, node, CLIMB)
            places[parent] |= places[node]
            if parent == 0:
                if field(trees, start, node, CHANCE) != chance:
                    chance = field(trees, start, node, CHANCE)
                    passed = most_passed_on(chance, linear)
                out.ceilings[tree] += passed
        for node in range(size):
            if places[node]:
                places[node] = written
                member = field(trees, start, node, MEMBER)
                out.members[written] = member if wanted[member] else -1
                out.climbs[written] = written - places[node - field(trees, start, node, CLIMB)]
                out.chances[written] = field(trees, start, node, CHANCE)
                written += 1
    return written
