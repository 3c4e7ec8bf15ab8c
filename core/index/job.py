"""One shard's side of growing some entries, over as many rounds as it takes."""

import threading
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Ints, Keys, Longs, with_room
from ..graph.lists import Lists
from ..graph.part import GraphPart
from ..jit import kernel
from .draws import VISIT, WALK, Plan, wave_for
from .explore import (
    ENTRY,
    HANDED,
    MEMBERS,
    PIECE_END,
    PIECE_ENTRY,
    PIECE_START,
    PIECES,
    QUEUED,
    REPLICA,
    ROOT,
    TASK,
    VERTEX,
    VISITS,
    Log,
    Site,
    explore,
)

_thread = threading.local()


def _lanes(users: int) -> Keys:
    """This thread's marks for `explore`, which leaves them clear."""
    lanes: Keys = with_room(getattr(_thread, "lanes", np.zeros(0, np.uint64)), users)
    _thread.lanes = lanes
    return lanes


class Found(NamedTuple):
    """Pieces of entries, on their way to the entries' home."""

    entries: Ints
    sizes: Longs
    members: Ints
    depths: Array
    """Empty except for walks."""
    visits: Ints


class Grown(NamedTuple):
    """Whole entries, end to end in the order of their job."""

    sizes: Longs
    members: Ints
    visit_sizes: Longs
    visits: Ints


class Job:
    """Entry `i` of the job on shard `s` has the number `i * shards + s` in tasks."""

    def __init__(self, graph: GraphPart, plan: Plan, most_members: int) -> None:
        self._graph, self._plan, self._most = graph, plan, most_members
        self._count = 0
        self._placed = plan.kind == WALK and graph.shards > 1
        self._log = Log(
            np.empty(0, np.int32),
            np.empty(0, np.uint8),
            np.empty((0, 4), np.int32),
            np.empty(0, np.int32),
            np.empty((0, 1 + VISIT), np.int32),
            np.empty((0, TASK), np.int32),
            np.empty((0, QUEUED), np.int32),
            np.zeros(4, np.int64),
        )
        self.overflowed = False
        """Whether the job was given up, having found more than its limit."""

    def start(self, roots: Ints, replicas: Ints) -> list[Ints]:
        """Begin this shard's entries. Returns the tasks for each shard."""
        self._count = len(roots)
        tasks = np.zeros((len(roots), TASK), np.int32)
        tasks[:, ENTRY] = np.arange(len(roots)) * self._graph.shards + self._graph.shard
        tasks[:, ROOT] = tasks[:, VERTEX] = roots
        tasks[:, REPLICA] = replicas
        return self._explore(tasks)

    def advance(self, received: list[Ints]) -> list[Ints]:
        """Work off other shards' tasks. Returns the tasks for each shard."""
        tasks = np.concatenate([np.empty((0, TASK), np.int32), *received])
        return self._explore(tasks.take(np.argsort(tasks[:, ENTRY]), axis=0))

    def _explore(self, tasks: Ints) -> list[Ints]:
        graph, log = self._graph, self._log
        if not len(tasks):
            return [tasks] * graph.shards
        log.lengths[HANDED] = 0
        self._log = log._replace(
            pieces=_longer(log.pieces, log.lengths[PIECES], len(tasks)),
            latest=with_room(log.latest, int(tasks[-1, ENTRY]) + 1, -1),
        )
        site = Site(graph.rows, graph.members, graph.shard, graph.shards)
        done = 0
        room = 16 * len(tasks) + 2**16
        wave = wave_for(graph.rows)
        while done < len(tasks) and not self.overflowed:
            self._make_room(room)
            before = done
            done = explore(site, self._plan, tasks, done, self._log, wave, _lanes(graph.users))
            stuck = done == before and room > 16 * self._most
            self.overflowed = stuck or bool(log.lengths[MEMBERS] > self._most)
            room *= 2
        handed = self._log.handed[: self._log.lengths[HANDED]]
        owners = handed[:, VERTEX] % graph.shards
        return [handed.compress(owners == shard, axis=0) for shard in range(graph.shards)]

    def _make_room(self, room: int) -> None:
        log, graph = self._log, self._graph
        members, _, visits, handed = log.lengths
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
        pieces, visits = log.pieces[: log.lengths[PIECES]], log.visits[: log.lengths[VISITS]]
        entries = pieces[:, PIECE_ENTRY]
        sizes = (pieces[:, PIECE_END] - pieces[:, PIECE_START]).astype(np.int64)
        members = log.members[: log.lengths[MEMBERS]]
        if shards == 1:
            return [Found(entries, sizes, members, log.depths[:0], visits)]
        depths = log.depths[: len(members)]
        lists = Lists.packed(sizes, members)
        found = []
        for shard in range(shards):
            own = entries % shards == shard
            found.append(
                Found(
                    entries[own],
                    *lists.read(np.flatnonzero(own).astype(np.int32))[:2],
                    depths[np.repeat(own, sizes)] if len(depths) else depths,
                    visits[visits[:, 0] % shards == shard],
                )
            )
        return found

    def assemble(self, found: list[Found]) -> Grown:
        """Put this shard's entries together from what every shard found."""
        shards = self._graph.shards
        if shards == 1:
            _, sizes, members, _, visits = found[0]
        else:
            entries, sizes, members, depths, visits = map(np.concatenate, zip(*found, strict=True))
            sizes, members = _joined(self._count, entries // shards, sizes, members, depths)
        visits = visits[np.argsort(visits[:, 0], kind="stable")]
        visit_sizes = VISIT * np.bincount(visits[:, 0] // shards, minlength=self._count)
        return Grown(sizes, members, visit_sizes, visits[:, 1:].flatten())


def _longer(array: Array, used: int, room: int) -> Array:
    """An array with the first `used` rows of this one, and `room` more."""
    if used + room <= len(array):
        return array
    longer = np.empty((2 * used + room, *array.shape[1:]), array.dtype)
    longer[:used] = array[:used]
    return longer


@kernel
def _joined(
    count: int, entries: Ints, sizes: Longs, members: Ints, depths: Array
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
