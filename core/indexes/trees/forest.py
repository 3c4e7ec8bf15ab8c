"""The chance that seeds reach the root of an influence tree, and what one more seed would add.

This is equation (3) of Li, Zhang and Li (2017), kept up to date seed by seed. Each node holds the
`pressure` that its children put on it: under lt the weight that reaches it, and under ic minus the
logarithm of the chance that all of them fail, so that under both models children add up. Pressures
and gains are fixed-point integers. Hence no sum depends on its order or on which branches were
fetched, and a gain never rises, even by a rounding error, which lazy selection relies on.
"""

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints, Longs
from ...base.jit import inlined, kernel, lean_kernel
from .ties import probability

USER = 2**32
"""A gain or an influence of one user."""
_PRESSURE = 2**36
# A seed's own pressure. The most that one child passes on is half of it: exp(-32) is far below
# one part in USER, and millions of such children still fit in 64 bits.
_SEEDED = 64 * _PRESSURE
# Keeps an upper bound above the gain although chances are rounded.
_SLACK = 2**-20


class Branches(NamedTuple):
    """Trees end to end, each cut down to the paths from some candidates to its root."""

    members: Ints
    """The user at each node; -1 for one who only lies on a candidate's path."""
    climbs: Ints
    """How many nodes before each node its parent stands; 0 for a root."""
    chances: Ints
    """The chance of each node's tie to its parent."""
    ceilings: Longs
    """By tree: the pressure on the root if all its children, cut off or not, were seeds."""


class Forest(NamedTuple):
    """Branches with the state of one selection."""

    linear: bool
    climbs: Ints
    chances: Ints
    ceilings: Longs
    reaches: Floats
    """The probability of each node's path to its root."""
    trees: Ints
    """The tree of each node."""
    roots: Ints
    """The first node of each tree."""
    pressures: Longs
    passed: Longs
    """Each node's part of its parent's pressure."""
    starts: Longs
    nodes: Ints
    """The nodes of user u are nodes[starts[u]:starts[u + 1]]."""


def plant(branches: Branches, users: int, linear: bool) -> Forest:
    """A forest without seeds."""
    members, climbs, chances, ceilings = branches
    size = len(members)
    forest = Forest(
        linear,
        climbs,
        chances,
        ceilings,
        reaches=np.empty(size),
        trees=np.empty(size, np.int32),
        roots=np.empty(len(ceilings), np.int32),
        pressures=np.zeros(size, np.int64),
        passed=np.zeros(size, np.int64),
        starts=np.zeros(users + 2, np.int64),
        nodes=np.empty(size, np.int32),
    )
    _index(forest, members)
    return forest


@kernel
def _index(forest: Forest, members: Ints) -> None:
    starts = forest.starts
    tree = -1
    for node in range(len(members)):
        if forest.climbs[node]:
            parent = node - forest.climbs[node]
            forest.reaches[node] = forest.reaches[parent] * probability(forest.chances[node])
        else:
            tree += 1
            forest.roots[tree] = node
            forest.reaches[node] = 1.0
        forest.trees[node] = tree
        if members[node] >= 0:
            starts[members[node] + 2] += 1
    for user in range(2, len(starts)):
        starts[user] += starts[user - 1]
    for node in range(len(members)):
        if members[node] >= 0:
            forest.nodes[starts[members[node] + 1]] = node
            starts[members[node] + 1] += 1


@inlined
def fixed(users: float) -> int:
    """An expected number of users, in fixed point."""
    return int(users * USER + 0.5)


@inlined
def _unreached(pressure: int, linear: bool) -> float:
    if pressure == 0:
        return 1.0
    if linear:
        return max(1 - pressure / _PRESSURE, 0.0)
    return math.exp(-pressure / _PRESSURE)


@inlined
def _passed_on(pressure: int, chance: float, linear: bool) -> int:
    unreached = _unreached(pressure, linear)
    if linear:
        return int(chance * (1 - unreached) * _PRESSURE + 0.5)
    failure = (1.0 - chance) + chance * unreached
    return int(-math.log(max(failure, math.exp(-32.0))) * _PRESSURE + 0.5)


@inlined
def most_passed_on(chance: int, linear: bool) -> int:
    """The pressure that a seed puts on its parent."""
    return _passed_on(_SEEDED, probability(chance), linear)


@lean_kernel
def influence(forest: Forest, user: int) -> int:
    """A user's gain when there are no seeds."""
    total = 0
    for node in forest.nodes[forest.starts[user] : forest.starts[user + 1]]:
        total += fixed(forest.reaches[node])
    return total


@lean_kernel
def gain(forest: Forest, user: int) -> int:
    """What a user would add to the seeds' reach.

    In one tree, the user's path must work while the user is not reached from below and, under ic,
    nobody further up is reached from the side. Under lt only a seed on the path stands in the way.
    """
    climbs, pressures = forest.climbs, forest.pressures
    total = 0
    for start in forest.nodes[forest.starts[user] : forest.starts[user + 1]]:
        node = np.int64(start)
        against = pressures[node]
        while climbs[node] and against < _SEEDED:
            parent = node - climbs[node]
            if not forest.linear or pressures[parent] >= _SEEDED:
                against += pressures[parent] - (0 if forest.linear else forest.passed[node])
            node = parent
        if against < _SEEDED:
            total += fixed(forest.reaches[start] * _unreached(against, forest.linear))
    return total


@lean_kernel
def gain_bound(forest: Forest, user: int) -> tuple[int, bool]:
    """An upper bound on `gain` from the roots alone, and whether it is known to be exact.

    These are the paper's (9) to (11). (9) does not hold under lt, nor (10) in the user's own tree.
    """
    linear = forest.linear
    total, exact = 0, True
    for node in forest.nodes[forest.starts[user] : forest.starts[user + 1]]:
        tree = forest.trees[node]
        most = forest.reaches[node]
        pressure = forest.pressures[forest.roots[tree]]
        if pressure:
            exact = False
            room = _unreached(pressure, linear)
            most = min(most, room) if linear else most * room
            if forest.climbs[node]:
                most = min(most, max(room - _unreached(forest.ceilings[tree], linear), 0.0))
            most += _SLACK
        total += fixed(most)
    return total, exact


@lean_kernel
def add_seed(forest: Forest, user: int) -> int:
    """Make a user a seed, and return by how much the sum over all roots rose."""
    climbs, pressures, linear = forest.climbs, forest.pressures, forest.linear
    total = 0
    for start in forest.nodes[forest.starts[user] : forest.starts[user + 1]]:
        root = forest.roots[forest.trees[start]]
        total += fixed(_unreached(pressures[root], linear))
        node = np.int64(start)
        pressures[node] += _SEEDED
        while climbs[node]:
            passed = _passed_on(pressures[node], probability(forest.chances[node]), linear)
            rise = passed - forest.passed[node]
            if rise <= 0:
                break
            forest.passed[node] = passed
            node -= climbs[node]
            pressures[node] += rise
        total -= fixed(_unreached(pressures[root], linear))
    return total
