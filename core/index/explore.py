"""The kernel that grows entries as far as one shard's own users and activities allow."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Ints, Longs
from ..graph.lists import Arena
from ..graph.part import Rows
from ..jit import inlined, lean_kernel
from .draws import VISIT, WALK, Plan, draw, entry_key, resolve

# The columns of a task: bring VERTEX into an entry. A visit has ~activity there, and its other
# three numbers from SENDER on. ENTRY numbers the entries of one job.
ENTRY, ROOT, REPLICA, VERTEX, DEPTH, SENDER = range(6)
TASK = SENDER + VISIT - 1
# The columns of a piece: the members that one entry gained here in one round.
PIECE_ENTRY, PIECE_START, PIECE_END, PIECE_BEFORE = range(4)
# The items of `Log.lengths`.
MEMBERS, PIECES, VISITS, HANDED = range(4)


class Log(NamedTuple):
    """What one job has found on one shard."""

    members: Ints
    depths: NDArray[np.int16]
    pieces: Ints
    latest: Ints
    """Each entry's last piece, or -1."""
    visits: Ints
    """Rows of an entry and a visit."""
    handed: Ints
    """Tasks for other shards."""
    lengths: Longs


class Scratch(NamedTuple):
    marks: NDArray[np.uint32]
    """A user is in the entry at hand if their mark is at least its base; the rest is their depth."""
    base: Longs
    hits: Ints


class Site(NamedTuple):
    """The shard's part of the graph."""

    rows: Rows
    members: Arena
    shard: int
    shards: int


@inlined
def new_marks(scratch: Scratch, count: int) -> int:
    """The first of `count` marks that no vertex has."""
    if scratch.base[0] >= 2**32 - 2**17:
        scratch.marks[:] = 0
        scratch.base[0] = 0
    scratch.base[0] += count
    return scratch.base[0] - count + 1  # type: ignore[no-any-return]


@lean_kernel
def explore(site: Site, plan: Plan, tasks: Ints, first: int, log: Log, scratch: Scratch) -> int:
    """Work off tasks, which are grouped by entry, and return the first that is not done.

    It stops early only when a part of the log is full, and leaves no trace of the unfinished entry.
    """
    marks, hits, lengths = scratch.marks, scratch.hits, log.lengths
    stride = 1 if plan.depth else 0
    while first < len(tasks):
        task = tasks[first]
        entry = task[ENTRY]
        key = entry_key(plan.seed, task[ROOT], task[REPLICA])
        base = new_marks(scratch, plan.depth + 1)
        _recall(log, entry, marks, base)

        start = head = tail = lengths[MEMBERS]
        visits, handed = lengths[VISITS], lengths[HANDED]
        last = first
        while True:
            # Take in the entry's tasks, then expand its new members, each giving some hits.
            fresh = last == len(tasks) or tasks[last, ENTRY] != entry
            if not fresh:
                depth = np.int64(tasks[last, DEPTH])
                hits[0] = tasks[last, VERTEX]
                count = 1
                if hits[0] < 0:
                    count = VISIT
                    for part in range(1, VISIT):
                        hits[part] = tasks[last, SENDER + part - 1]
                last += 1
            elif head < tail:
                user, depth = (
                    np.int64(log.members[np.uint64(head)]),
                    np.int64(log.depths[np.uint64(head)]),
                )
                head += 1
                if plan.depth and depth == plan.depth:
                    continue
                row = (user if site.shards == 1 else user // site.shards) * site.rows.channels
                count = draw(site.rows, row, plan, key, user, depth, hits)  # type: ignore[arg-type]
                depth += stride
            else:
                break

            if tail + count > len(log.members) or (
                site.shards > 1 and handed + count > len(log.handed)
            ):
                return first
            index = 0
            while index < count:
                reached = np.int64(hits[np.uint64(index)])
                index += 1
                if reached < 0:
                    visit = hits[index - 1 : index - 1 + VISIT]
                    index += VISIT - 1
                    if fresh:
                        if visits == len(log.visits):
                            return first
                        log.visits[visits, 0], log.visits[visits, 1] = entry, ~reached
                        for part in range(1, VISIT):
                            log.visits[visits, part + 1] = visit[part]
                        visits += 1
                    if ~reached % site.shards != site.shard:
                        _hand_over(log.handed[handed], task, reached, depth)  # type: ignore[arg-type]
                        for part in range(1, VISIT):
                            log.handed[handed, SENDER + part - 1] = visit[part]
                        handed += 1
                        continue
                    local = ~reached // site.shards
                    reached = resolve(site.members, local, key, visit[1], visit[2], visit[3])  # type: ignore[arg-type,assignment]
                    if reached < 0:
                        continue
                if plan.kind != WALK:
                    if base <= marks[np.uint64(reached)] <= base + depth:
                        continue
                    marks[np.uint64(reached)] = base + depth
                if site.shards == 1 or reached % site.shards == site.shard:
                    log.members[np.uint64(tail)], log.depths[np.uint64(tail)] = reached, depth
                    tail += 1
                else:
                    _hand_over(log.handed[handed], task, reached, depth)  # type: ignore[arg-type]
                    handed += 1

        if tail > start:
            piece = log.pieces[lengths[PIECES]]
            piece[PIECE_ENTRY], piece[PIECE_BEFORE] = entry, log.latest[entry]
            piece[PIECE_START], piece[PIECE_END] = start, tail
            log.latest[entry] = lengths[PIECES]
            lengths[PIECES] += 1
        lengths[MEMBERS], lengths[VISITS], lengths[HANDED] = tail, visits, handed
        first = last
    return first


@inlined
def _recall(log: Log, entry: int, marks: NDArray[np.uint32], base: int) -> None:
    """Mark the members that the entry gained here in earlier rounds, each at its least depth."""
    piece = log.latest[entry]
    while piece >= 0:
        for place in range(log.pieces[piece, PIECE_START], log.pieces[piece, PIECE_END]):
            user, mark = (
                np.uint32(log.members[np.uint64(place)]),
                base + log.depths[np.uint64(place)],
            )
            if not base <= marks[user] <= mark:
                marks[user] = mark
        piece = log.pieces[piece, PIECE_BEFORE]


@inlined
def _hand_over(handed: Ints, task: Ints, vertex: int, depth: int) -> None:
    handed[ENTRY], handed[ROOT], handed[REPLICA] = task[ENTRY], task[ROOT], task[REPLICA]
    handed[VERTEX], handed[DEPTH] = vertex, depth
