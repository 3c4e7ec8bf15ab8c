"""One shard's side of growing some entries, over as many rounds as it takes."""

import threading
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Bools, Ints, Keys, Longs, with_room
from ...base.jit import kernel, lean_kernel
from ...base.machine import unsigned32
from ...graph.lists import SIZE, Lists
from ...graph.part import GraphPart
from .draws import WALK, Plan, wave_for
from .explore import Site, explore
from .limits import Limits
from .log import (
    ENTRY,
    HANDED,
    MEMBERS,
    MOST_WORDS,
    QUEUED,
    REPLICA,
    ROOT,
    SHORT_TASK,
    TASK,
    USED,
    VERTEX,
    VISITS,
    Log,
)
from .visits import VISIT

_thread = threading.local()
# More lanes make wider waves, which pays as long as their marks stay in the processor's cache.
_CACHED_WORDS = 2**16
_TASKS_AT_ONCE = 2**13


def lanes_for(users: int) -> Keys:
    """This thread's marks for `explore`, which leaves them clear."""
    words = min(max(_CACHED_WORDS // max(users, 1), 1), MOST_WORDS)
    kept: Keys = with_room(getattr(_thread, "lanes", np.zeros(0, np.uint64)), users * words)
    _thread.lanes = kept
    return kept[: users * words].reshape(users, words)


class Found(NamedTuple):
    """Pieces of entries, on their way to the entries' home."""

    entries: Ints
    sizes: Longs
    members: Ints
    depths: Ints
    """Empty except for walks."""
    visits: Ints
    cut: Ints
    """The entries that passed their limits."""


class Grown(NamedTuple):
    """Whole entries, end to end in the order of their job."""

    sizes: Longs
    members: Ints
    visit_sizes: Longs
    visits: Ints
    cut: Bools
    """Empty where there are no limits."""


class Job:
    """Entry `i` of the job on shard `s` has the number `i * shards + s` in tasks."""

    def __init__(self, graph: GraphPart, plan: Plan, limits: Limits, most_members: int) -> None:
        self._graph, self._plan, self._limits, self._most = graph, plan, limits, most_members
        self._count = 0
        self._placed = plan.kind == WALK and graph.shards > 1
        self._columns = TASK if plan.depth or graph.activities else SHORT_TASK
        self._log = Log(
            members=np.empty(0, np.int32),
            depths=np.empty(0, np.int32),
            sizes=np.empty(0, np.int64),
            heads=np.zeros((0, 3), np.uint32),
            cut=np.zeros(0, np.bool_),
            visits=np.empty((0, 1 + VISIT), np.int32),
            handed=np.empty((0, self._columns), np.int32),
            queue=np.empty((0, QUEUED), np.int32),
            lengths=np.zeros(5, np.int64),
        )
        self.overflowed = False
        """Whether the job was given up, having found more than its limit."""

    def start(self, roots: Ints, width: int, entries: Ints, before: int) -> list[Ints]:
        """Begin these entries of a pool, which had `before` members. Returns each shard's tasks."""
        graph = self._graph
        self._count = len(entries)
        self._expect(len(entries), len(entries) * graph.shards)
        if graph.shards == 1:
            # Work that runs out of room is done again, and room that is not used costs nothing.
            self._make_room(2 * before)
        tasks = np.zeros((min(len(entries), _TASKS_AT_ONCE), self._columns), np.int32)
        for first in range(0, len(entries), _TASKS_AT_ONCE):
            part = entries[first : first + _TASKS_AT_ONCE]
            root_tasks(roots, width, part, first * graph.shards + graph.shard, graph.shards, tasks)
            self._explore(tasks[: len(part)])
        return self._hand_out()

    def advance(self, received: list[Ints]) -> list[Ints]:
        """Work off other shards' tasks. Returns the tasks for each shard."""
        if received:
            tasks = np.concatenate(received)
            tasks = tasks.take(np.argsort(tasks[:, ENTRY]), axis=0)
            self._expect(len(tasks), int(tasks[-1, ENTRY]) + 1)
            self._explore(tasks)
        return self._hand_out()

    def _expect(self, tasks: int, entries: int) -> None:
        if self._graph.shards == 1:
            self._log = self._log._replace(sizes=np.empty(entries, np.int64))
        else:
            self._log = self._log._replace(heads=with_room(self._log.heads, entries))
        if self._limits.first:
            self._log = self._log._replace(cut=with_room(self._log.cut, entries))
        self._make_room(16 * tasks + min(64 * tasks, 2**21) + 2**14)

    def _explore(self, tasks: Ints) -> None:
        graph, wave = self._graph, wave_for(self._graph.rows)
        site = Site(graph.rows, graph.members, graph.shard, graph.shards)
        done = 0
        while not self.overflowed:
            before = done
            lanes = lanes_for(graph.users)
            done = explore(site, self._plan, self._limits, tasks, done, self._log, wave, lanes)
            room = len(self._log.queue)
            stuck = done == before and room > 16 * self._most
            self.overflowed = stuck or bool(self._log.lengths[MEMBERS] > self._most)
            if done == len(tasks):
                break
            self._make_room(2 * room)

    def _hand_out(self) -> list[Ints]:
        log, shards = self._log, self._graph.shards
        if shards == 1:
            return []
        handed = log.handed[: log.lengths[HANDED]]
        log.lengths[HANDED] = 0
        if self._limits.first:
            handed = handed.compress(~log.cut[handed[:, ENTRY]], axis=0)
        owners = handed[:, VERTEX] % shards
        return [handed.compress(owners == shard, axis=0) for shard in range(shards)]

    def _make_room(self, room: int) -> None:
        log, graph = self._log, self._graph
        members, visits, handed = (log.lengths[which] for which in (USED, VISITS, HANDED))
        self._log = log._replace(
            members=_longer(log.members, members, room),
            depths=_longer(log.depths, members, room) if self._placed else log.depths,
            queue=_longer(log.queue, 0, room),
            visits=_longer(log.visits, visits, room // 4 if graph.activities else 0),
            handed=_longer(log.handed, handed, room // 4 if graph.shards > 1 else 0),
        )

    def found(self) -> list[Found]:
        """What was found here, for each home shard."""
        log, shards = self._log, self._graph.shards
        visits, nothing = log.visits[: log.lengths[VISITS]], log.depths[:0]
        cut = np.flatnonzero(log.cut).astype(np.int32)
        if shards == 1:
            members = log.members[: log.lengths[USED]]
            return [Found(nothing, log.sizes, members, nothing, visits, cut)]

        def read(items: Ints, entries: Ints) -> tuple[Longs, Ints]:
            return Lists.over(log.heads, items).read(entries)[:2]

        found = []
        for shard in range(shards):
            entries = np.flatnonzero(log.heads[shard::shards, SIZE]).astype(np.int32)
            entries = entries * shards + shard
            depths = read(log.depths, entries)[1] if self._placed else nothing
            own = visits[visits[:, 0] % shards == shard]
            sizes, members = read(log.members, entries)
            found.append(Found(entries, sizes, members, depths, own, cut[cut % shards == shard]))
        return found

    def assemble(self, found: list[Found]) -> Grown:
        """Put this shard's entries together from what every shard found."""
        shards = self._graph.shards
        if shards == 1:
            _, sizes, members, _, visits, passed = found[0]
        else:
            columns = map(np.concatenate, zip(*found, strict=True))
            entries, sizes, members, depths, visits, passed = columns
            sizes, members = _joined(self._count, entries // shards, sizes, members, depths)
        visits = visits[np.argsort(visits[:, 0], kind="stable")]
        count = self._count if self._graph.activities else 0
        visit_sizes = np.bincount(visits[:, 0] // shards, minlength=count)
        cut = np.zeros(self._count if self._limits.first else 0, np.bool_)
        cut[passed // shards] = True
        return Grown(sizes, members, VISIT * visit_sizes, visits[:, 1:].flatten(), cut)


def _longer(array: Array, used: int, room: int) -> Array:
    """An array with the first `used` rows of this one, and `room` more."""
    if used + room <= len(array):
        return array
    longer = np.empty((2 * used + room, *array.shape[1:]), array.dtype)
    longer[:used] = array[:used]
    return longer


@lean_kernel
def root_tasks(roots: Ints, width: int, entries: Ints, first: int, step: int, tasks: Ints) -> None:
    for index in range(len(entries)):
        position, task = unsigned32(entries[index]) // unsigned32(width), tasks[index]
        task[ENTRY], task[REPLICA] = first + index * step, entries[index] - position * width
        task[ROOT] = task[VERTEX] = roots[position]


@kernel
def _joined(
    count: int, entries: Ints, sizes: Longs, members: Ints, depths: Ints
) -> tuple[Longs, Ints]:
    """Bring each entry's pieces together; with depths, each member at its own."""
    totals = np.zeros(count, np.int64)
    for piece in range(len(entries)):
        totals[entries[piece]] += sizes[piece]
    ends = np.cumsum(totals) - totals
    joined = np.empty(len(members), np.int32)
    source = 0
    for piece in range(len(entries)):
        target = ends[entries[piece]]
        for offset in range(sizes[piece]):
            place = depths[source + offset] if len(depths) else offset
            joined[target + place] = members[source + offset]
        source += sizes[piece]
        if not len(depths):
            ends[entries[piece]] += sizes[piece]
    return totals, joined
