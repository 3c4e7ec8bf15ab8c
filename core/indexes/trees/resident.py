"""Building the tree index on all shards, and repairing it after a batch.

A shard grows the trees of its own users. With several shards it borrows, for a chunk of roots at a
time, the strong ties that their trees can hold, and then drops them.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...base import limits
from ...base.arrays import Floats, Ints, distinct
from ...base.errors import InputError
from ...base.progress import Progress, silent
from ...geometry.quadtree import ROOT
from ...graph.lists import SIZE
from ...shards.shard import Shard
from ...shards.steps import each, scatter
from ...shards.transport import Shards
from .bundles import Bundle, by_owner, joined, read
from .part import TreePart
from .ties import CERTAIN, TIE, largest_activity

if TYPE_CHECKING:
    from ...graph.part import Change

NAME = "trees"
# Users whose ties or trees are worked out together. It bounds what is borrowed at a time.
_CHUNK = 16_384
# Roots grown on trial, so that trees far too large are refused at once.
_TRIAL = 256


class _Resident(TreePart):
    @staticmethod
    def repair(shards: Shards, change: Change) -> int:
        return _repair(shards, change)


class _Outline(NamedTuple):
    """What coordination needs to know of the network."""

    users: int
    threshold: float
    has_activities: bool
    built: bool


def part_of(shard: Shard) -> TreePart:
    part = shard.residents[NAME]
    assert isinstance(part, TreePart)
    return part


def prepare(shards: Shards, progress: Progress = silent) -> None:
    """Build the trees and every cell's list now, rather than at their first use."""
    build(shards, progress)
    each(shards, _rank_cells)


def build(shards: Shards, progress: Progress = silent) -> None:
    """Build the trees unless they are there. Raises InputError if they would be too large."""
    outline = each(shards, _outline)[0]
    if outline.built:
        return
    users = np.sort(np.concatenate(each(shards, _create)))
    trial = users[:: max(len(users) // _TRIAL, 1)]
    try:
        _retie(shards, outline, users)
        _grow(shards, outline, trial, 2 * limits.TREE_NODES * len(trial) // max(len(users), 1))
        each(shards, _discard_grown)
        _grow(shards, outline, users, limits.TREE_NODES, progress)
    except (InputError, KeyboardInterrupt):
        each(shards, _drop)
        raise
    each(shards, _install)


def _repair(shards: Shards, change: Change) -> int:
    if not (len(change.users) or change.activities or len(change.added) or len(change.removed)):
        return 0
    outline = each(shards, _outline)[0]
    try:
        changed, tops = _retie(shards, outline, _touched(change, outline.threshold))
        roots = distinct(np.concatenate([*each(shards, _stale, changed, tops), change.added]))
        roots = roots[~np.isin(roots, change.removed)]
        if len(roots) or len(change.removed):
            _grow(shards, outline, roots, limits.TREE_NODES)
            _check_room(outline, limits.TREE_NODES - sum(each(shards, _replace, change.removed)))
    except InputError:
        # Events must go on. The next query that needs the trees tries again, and is told.
        each(shards, _drop)
        return 0
    return len(roots)


def _check_room(outline: _Outline, room: int) -> None:
    if room < 0:
        raise InputError(
            f"the influence trees would hold over {limits.TREE_NODES:,} nodes at the threshold "
            f"{outline.threshold:g}; raise the threshold setting, or use the method rr",
            "method",
        )


def _touched(change: Change, threshold: float) -> Ints:
    """The users whose strong ties a batch may have changed."""
    users = [change.users]
    for before, after in change.activities:
        sizes = np.minimum(before.members.heads[:, SIZE], after.members.heads[:, SIZE])
        small = np.flatnonzero(sizes <= largest_activity(threshold)).astype(np.int32)
        users.append(read(after.members, small).items)
    return distinct(np.concatenate(users))


def _chunks(users: Ints) -> list[Ints]:
    return [users[first : first + _CHUNK] for first in range(0, len(users), _CHUNK)]


def _retie(shards: Shards, outline: _Outline, users: Ints) -> tuple[Ints, Ints]:
    """Returns the users whose strong ties changed, and their new top chances."""
    results = [(np.empty(0, np.int32), np.empty(0, np.int32), 0)]
    room = limits.TREE_NODES  # Each strong tie is a node in its target's tree.
    for chunk in _chunks(users):
        own = by_owner(chunk, shards.count)
        members = None
        if shards.count > 1 and outline.has_activities:
            activities = distinct(np.concatenate(scatter(shards, _activities_of, own)))
            members = joined(scatter(shards, _lend_members, by_owner(activities, shards.count)))
        parts = scatter(shards, _retie_own, [given and (*given, members, room) for given in own])
        room -= sum(count for _, _, count in parts)
        _check_room(outline, room)
        results += parts
    changed, tops, _ = zip(*results, strict=True)
    return np.concatenate(changed), np.concatenate(tops)


def _grow(
    shards: Shards, outline: _Outline, roots: Ints, room: int, progress: Progress = silent
) -> None:
    """Grow trees. Raises InputError if they do not fit in `room` nodes."""
    done = 0
    for chunk in _chunks(roots):
        ties = _borrow(shards, outline, chunk) if shards.count > 1 else None
        own = by_owner(chunk, shards.count)
        room -= sum(scatter(shards, _grow_own, [given and (*given, ties, room) for given in own]))
        _check_room(outline, room)
        done += len(chunk)
        progress("Growing influence trees", done, len(roots))


def _borrow(shards: Shards, outline: _Outline, roots: Ints) -> Bundle:
    """Every strong tie on a likely enough path to any of the roots, in a round for each step.

    A user who turns out to have a likelier path is asked for again, and the later list counts.
    """
    best = np.zeros(outline.users)
    best[roots] = 1
    frontier, borrowed = roots, []
    while len(frontier):
        own = by_owner(frontier, shards.count)
        ties = joined(
            scatter(shards, _lend_ties, [part and (*part, best[part[0]]) for part in own])
        )
        borrowed.append(ties)
        sources, reaches = ties.items[::TIE], _reaches(ties, best[ties.owners])
        better = reaches > best[sources]
        np.maximum.at(best, sources[better], reaches[better])
        frontier = distinct(sources[better])
    return joined(borrowed)


def _reaches(ties: Bundle, above: Floats) -> Floats:
    """The probability of each tie's path, given that of its target's."""
    return np.repeat(above, ties.sizes // TIE) * (ties.items[1::TIE] / CERTAIN)


def _outline(shard: Shard) -> _Outline:
    built = NAME in shard.residents
    if built:
        part_of(shard).reach()
    graph = shard.graph
    return _Outline(graph.users, shard.settings.threshold, not graph.model.is_layer.all(), built)


def _create(shard: Shard) -> Ints:
    shard.residents[NAME] = _Resident(shard)
    return shard.users_in(None)


def _drop(shard: Shard) -> None:
    del shard.residents[NAME]


def _discard_grown(shard: Shard) -> None:
    part_of(shard).grown.clear()


def _install(shard: Shard) -> None:
    part_of(shard).install()


def _rank_cells(shard: Shard) -> None:
    part = part_of(shard)
    part.cells.ranking(ROOT, part.trees.lists.arena)


def _activities_of(shard: Shard, users: Ints) -> Ints:
    graph = shard.graph
    types = np.flatnonzero(~graph.model.is_layer)
    rows = (users // shard.count * graph.channels)[:, None] + types
    return read(graph.rows.ties, rows.ravel().astype(np.int32)).items


def _lend_members(shard: Shard, activities: Ints) -> Bundle:
    members = shard.graph.members
    sizes = members.heads[activities // shard.count, SIZE]
    small = activities[sizes <= largest_activity(shard.settings.threshold)]
    return read(members, small // shard.count)._replace(owners=small)


def _lend_ties(shard: Shard, users: Ints, reaches: Floats) -> Bundle:
    part = part_of(shard)
    ties = read(part.ties.arena, users // shard.count)
    likely = _reaches(ties, reaches) >= part.least
    targets = np.repeat(np.arange(len(users)), ties.sizes // TIE)
    sizes = TIE * np.bincount(targets[likely], minlength=len(users))
    return Bundle(users, sizes, ties.items[np.repeat(likely, TIE)])


def _retie_own(
    shard: Shard, users: Ints, borrowed: Bundle | None, room: int
) -> tuple[Ints, Ints, int]:
    graph = shard.graph
    members = graph.members if borrowed is None else borrowed.arena(graph.activities)
    return part_of(shard).retie(users, members, room)


def _stale(shard: Shard, changed: Ints, tops: Ints) -> Ints:
    return part_of(shard).stale(changed, tops)


def _grow_own(shard: Shard, roots: Ints, borrowed: Bundle | None, room: int) -> int:
    return part_of(shard).grow(roots, borrowed, room)


def _replace(shard: Shard, removed: Ints) -> int:
    return part_of(shard).replace(shard.graph.own(removed))
