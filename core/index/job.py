"""One shard's side of growing some entries, over as many rounds as it takes."""

import threading
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Ints, Longs, with_room
from ..graph.lists import Lists
from ..graph.part import GraphPart
from ..jit import kernel
from .draws import VISIT, WALK, Plan, most_hits
from .explore import (
    ENTRY,
    HANDED,
    MEMBERS,
    PIECE_END,
    PIECE_ENTRY,
    PIECE_START,
    PIECES,
    REPLICA,
    ROOT,
    TASK,
    VERTEX,
    VISITS,
    Log,
    Scratch,
    Site,
    explore,
)

_thread = threading.local()


def scratch(graph: GraphPart) -> Scratch:
    """This thread's working arrays, large enough for the graph."""
    kept = getattr(_thread, "scratch", None) or Scratch(
        np.zeros(0, np.uint32), np.zeros(1, np.int64), np.empty(0, np.int32)
    )
    hits = most_hits(graph.rows)
    _thread.scratch = kept = Scratch(
        with_room(kept.marks, max(graph.users, graph.activities)),
        kept.base,
        kept.hits if len(kept.hits) >= hits else np.empty(2 * hits, np.int32),
    )
    return kept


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
        self._log = Log(
            np.empty(0, np.int32),
            np.empty(0, np.int16),
            np.empty((0, 4), np.int32),
            np.empty(0, np.int32),
            np.empty((0, 1 + VISIT), np.int32),
            np.empty((0, TASK), np.int32),
            np.zeros(4, np.int64),
        )

    @property
    def overflowed(self) -> bool:
        """Whether the job was given up, having found more than its limit."""
        return bool(self._log.lengths[MEMBERS] > self._most)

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
        if not received:
            return self._explore(np.empty((0, TASK), np.int32))
        if len(received) == 1:
            return self._explore(received[0])
        tasks = np.concatenate(received)
        return self._explore(tasks[np.argsort(tasks[:, ENTRY], kind="stable")])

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
        room = 32 * len(tasks) + 2**14
        while done < len(tasks) and not self.overflowed:
            self._make_room(room)
            done = explore(site, self._plan, tasks, done, self._log, scratch(graph))
            room *= 2
        handed = self._log.handed[: self._log.lengths[HANDED]]
        vertices = handed[:, VERTEX]
        owners = np.maximum(vertices, ~vertices) % graph.shards
        return [handed[owners == shard] for shard in range(graph.shards)]

    def _make_room(self, room: int) -> None:
        log, graph = self._log, self._graph
        members, _, visits, handed = log.lengths
        self._log = log._replace(
            members=_longer(log.members, members, room),
            depths=_longer(log.depths, members, room),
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
        depths = log.depths[: len(members) if self._plan.kind == WALK else 0]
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
