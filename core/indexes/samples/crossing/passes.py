"""One shard's side of a *pass*: growing some entries of all shards, from their roots to the end."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from ....base.arrays import Bools, Ints, Keys, Longs, longer
from ....base.jit import kernel, lean_kernel
from ....base.machine import unsigned
from ....graph.part import GraphPart
from ..draws import WALK, plain_wave, wave_for
from ..limits import Limits, limit_of
from ..orders import Grown, Order, origin
from ..spec import Spec
from ..visits import VISIT
from .relay import relay
from .trail import HANDED, PAIR, QUEUED, TASK, VISITS, Trail, entry_in, move_marks, vertex_in


class Most(NamedTuple):
    """Where a shard gives a pass up."""

    members: int
    held: float
    """Members and tasks together."""


class Piece(NamedTuple):
    """What one shard found of another's entries."""

    sizes: Ints
    members: Ints
    depths: Ints
    """Empty except for walks."""
    visits: Ints
    cut: Bools


@kernel
def origins(order: Order, seed: int) -> tuple[Ints, Keys]:
    """The roots and the keys of the entries."""
    roots, keys = np.empty(len(order.entries), np.int32), np.empty(len(order.entries), np.uint64)
    for index in range(len(roots)):
        roots[index], keys[index] = origin(order, seed, index)
    return roots, keys


class Pass:
    """Entries are numbered through, from the first shard's to the last's. Tasks go as bytes."""

    def __init__(
        self, graph: GraphPart, spec: Spec, keys: Sequence[Keys], expected: int, most: Most
    ) -> None:
        """`keys` has each shard's entries, of which this one may hold `expected` members."""
        self._graph, self._spec, self._most = graph, spec, most
        self._firsts = [0, *accumulate(map(len, keys))]
        joined, plan = np.concatenate(keys), spec.plan
        self._columns = TASK if plan.depth or graph.activities else 1
        self._trail = Trail(
            keys=joined,
            room=_limits_of(spec.limits, joined) if spec.cuts else np.empty(0, np.int64),
            marks=np.zeros(0, np.int64),
            queue=np.empty(0, np.int64),
            labels=np.empty(0, np.int32),
            visits=np.empty((0, 1 + VISIT), np.int32),
            handed=np.empty((graph.shards, 0, self._columns), np.int64),
            lengths=np.zeros(HANDED + graph.shards, np.int64),
        )
        self._make_room(expected * (2 if spec.cuts else 1) + 1024)
        self.outgrown = False
        """Whether it was given up."""

    @property
    def members(self) -> int:
        """How many this shard holds."""
        return int(self._trail.lengths[QUEUED])

    def start(self, roots: Ints) -> list[bytes]:
        """Begin this shard's entries. Returns the tasks for each shard."""
        tasks = np.zeros((len(roots), self._columns), np.int64)
        first = self._firsts[self._graph.shard]
        tasks[:, PAIR] = np.arange(first, first + len(roots)) << 32 | roots
        return self._work_off(tasks)

    def advance(self, received: Sequence[bytes]) -> list[bytes]:
        """Work off other shards' tasks. Returns the tasks for each shard."""
        if not any(received):
            return [b""] * self._graph.shards
        tasks = np.frombuffer(bytearray().join(received), np.int64)
        return self._work_off(tasks.reshape(-1, self._columns))

    def _work_off(self, tasks: Longs) -> list[bytes]:
        wave, needed = plain_wave(wave_for(self._rows)), len(tasks) + 1
        counts = []
        while needed and not self.outgrown:
            self._make_room(needed)
            needed, tasks = relay(self._plain, wave, tasks), tasks[:0]
            members, _, _, _, *counts = self._trail.lengths.tolist()
            self.outgrown = members > self._most.members or members + sum(counts) > self._most.held
        trail = self._trail
        trail.lengths[HANDED:] = 0
        handed = [trail.handed[shard, :count] for shard, count in enumerate(counts)]
        if self._spec.cuts:
            handed = [rows.compress(trail.room[rows[:, PAIR] >> 32] >= 0, 0) for rows in handed]
        return [rows.tobytes() for rows in handed]

    def _make_room(self, room: int) -> None:
        graph, spec, old = self._graph, self._spec, self._trail
        queued, _, marked, visited, *counts = old.lengths.tolist()
        queue, marks, handed, most = (
            longer(old.queue, queued, room),
            old.marks,
            old.handed,
            max(counts),
        )
        visits = longer(old.visits, visited, room if graph.activities else 0)
        if 2 * (marked + room) > len(marks):
            marks = np.zeros(4 * marked + 3 * room, np.int64)
            move_marks(old.marks, marks)
        if most + room > handed.shape[1]:
            handed = np.empty((graph.shards, 2 * most + room, self._columns), np.int64)
            handed[:, :most] = old.handed[:, :most]
        if (
            queue is old.queue
            and marks is old.marks
            and handed is old.handed
            and visits is old.visits
        ):
            return
        labels = (
            longer(old.labels, queued, len(queue) - queued)
            if spec.plan.depth or spec.cuts
            else old.labels
        )
        self._trail = old._replace(
            marks=marks, queue=queue, labels=labels, visits=visits, handed=handed
        )
        rows = self._rows = graph.rows
        site = rows.ties[:], *rows[1:], graph.members[:], graph.shard, graph.shards
        self._plain = site, self._spec.plan[:], self._trail[:]

    def pieces(self) -> list[Piece]:
        """What was found here, for each shard."""
        trail, placed = self._trail, self._spec.plan.kind == WALK
        cut, visits = trail.room < 0, trail.visits[: trail.lengths[VISITS]]
        queue, labels = trail.queue[: self.members], trail.labels[: self.members]
        if self._spec.cuts:
            queue = queue[(labels & 1).astype(np.bool_) | ~cut[queue >> 32]]
        sizes, members, depths = _by_entry(queue, labels if placed else labels[:0], len(trail.keys))
        pieces, start = [], 0
        for first, last in pairwise(self._firsts):
            own = visits[(visits[:, 0] >= first) & (visits[:, 0] < last)] if len(visits) else visits
            own[:, 0] -= first
            end = start + int(sizes[first:last].sum())
            found = members[start:end], depths[start:end], own, cut[first:last]
            pieces.append(Piece(sizes[first:last], *found))
            start = end
        return pieces

    def assemble(self, pieces: Sequence[Piece]) -> Grown:
        """Put this shard's entries together from what every shard found."""
        sizes = np.array([piece.sizes for piece in pieces], np.int64).sum(axis=0)
        members, ends = np.empty(sizes.sum(), np.int32), np.cumsum(sizes) - sizes
        for piece in pieces:
            _add_piece(piece.sizes, piece.members, piece.depths, ends, members)
        visits = np.concatenate([p.visits for p in pieces]) if self._graph.activities else None
        return Grown.of(sizes, members, visits, np.any([piece.cut for piece in pieces], axis=0))


@kernel
def _limits_of(limits: Limits, keys: Keys) -> Longs:
    room = np.empty(len(keys), np.int64)
    for entry in range(len(keys)):
        room[entry] = limit_of(limits, keys[entry])
    return room


@kernel
def _by_entry(queue: Longs, labels: Ints, count: int) -> tuple[Ints, Ints, Ints]:
    """Each entry's size, its members and, if there are labels, their depths."""
    sizes = np.zeros(count, np.int32)
    for pair in queue:
        sizes[entry_in(pair)] += 1
    ends = np.cumsum(sizes) - sizes
    members, depths = np.empty(len(queue), np.int32), np.empty(len(labels), np.int32)
    for index in range(len(queue)):
        pair = queue[index]
        place = unsigned(ends[entry_in(pair)])
        ends[entry_in(pair)] += 1
        members[place] = vertex_in(pair)
        if len(labels):
            depths[place] = labels[index] >> 1
    return sizes, members, depths


@lean_kernel
def _add_piece(sizes: Ints, members: Ints, depths: Ints, ends: Longs, whole: Ints) -> None:
    """Put members after those at `ends`; with depths, each at its own from there."""
    source = 0
    for entry in range(len(sizes)):
        for offset in range(sizes[entry]):
            place = depths[unsigned(source + offset)] if len(depths) else offset
            whole[unsigned(ends[entry] + place)] = members[unsigned(source + offset)]
        source += sizes[entry]
        if not len(depths):
            ends[entry] += sizes[entry]
