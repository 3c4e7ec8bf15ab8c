"""What a job has found on one shard, and how the entries that grow side by side are filed in it.

An entry that is growing has a *lane*: one bit in a few words for each user, set while the user is
in the entry.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import Bools, Ints, Keys, Longs
from ...base.jit import inlined, lean_kernel
from ...base.machine import signed, unsigned, unsigned32
from ...graph.lists import CAPACITY, SIZE, START

# The columns of a task: bring VERTEX into an entry, which ENTRY numbers within its job. The columns
# from VERTEX to DEPTH are a visit, unless VISITING is 0. Then it is a user, who may have to WAIT.
ENTRY, ROOT, REPLICA, VERTEX, WAIT, _, VISITING, DEPTH = range(8)
TASK, SHORT_TASK = 8, 4
"""Without activities or a limit on depth, tasks end after VERTEX, which halves their traffic."""
# The columns of the queue. Above the lane, LANE holds the flag PARENT and then the depth.
USER, LANE = range(2)
QUEUED = 2
# The items of `Log.lengths`.
USED, MEMBERS, ENTRIES, VISITS, HANDED = range(5)
_LANE_BITS = 9
LANE_MASK = 2**_LANE_BITS - 1
PARENT, DEPTH_SHIFT = 2**_LANE_BITS, _LANE_BITS + 1
"""A parent's draw has brought someone new, or may have. Only entries with limits flag them."""
MOST_WORDS = 2**_LANE_BITS // 64


class Log(NamedTuple):
    """What one job has found on one shard."""

    members: Ints
    """USED places, of which MEMBERS are in use."""
    depths: Ints
    """Beside the members, or empty if they are not needed."""
    sizes: Longs
    """On a lone shard, those of the ENTRIES so far, which lie end to end."""
    heads: NDArray[np.uint32]
    """With several shards, entries grow in rounds: the START, SIZE and CAPACITY of each."""
    cut: Bools
    """By entry: whether it has passed its limit here. Empty where there are no limits."""
    visits: Ints
    """Rows of an entry and a visit."""
    handed: Ints
    """Tasks for the next round."""
    queue: Ints
    lengths: Longs


class Group(NamedTuple):
    """The entries that are growing side by side."""

    tasks: Ints
    """By lane: the ENTRY, ROOT and REPLICA."""
    keys: Keys
    ends: Longs
    room: Longs
    """How many more members each may have; below 0 once it is cut."""
    lanes: Keys
    """A row of words for each user."""


@inlined
def lane_bit(lane: int) -> int:
    return unsigned(1) << unsigned(lane & 63)


@inlined
def hand_over(log: Log, group: Group, lane: int, depth: int, vertex: int, wait: int) -> None:
    task = log.handed[log.lengths[HANDED]]
    log.lengths[HANDED] += 1
    for column in range(VERTEX):
        task[column] = group.tasks[lane, column]
    task[VERTEX] = vertex
    if len(task) == TASK:
        task[DEPTH], task[WAIT], task[VISITING] = depth, wait, 0


@inlined
def mark_earlier(log: Log, entry: int, lanes: Keys, lane: int, on: bool) -> None:
    """Mark the members that the entry gained here in earlier rounds, or clear their words."""
    if len(log.heads):
        start, word, bit = log.heads[entry, START], unsigned(lane >> 6), lane_bit(lane)
        for member in log.members[start : start + log.heads[entry, SIZE]]:
            user = unsigned32(member)
            lanes[user, word] = lanes[user, word] | bit if on else unsigned(0)


@lean_kernel
def keep_witnesses(queue: Ints, group: Group, queued: int) -> int:
    """Of entries that were cut, keep only the parents in the queue. Returns its new end."""
    kept = 0
    for index in range(queued):
        user, label = queue[index, USER], queue[index, LANE]
        group.lanes[unsigned32(user), unsigned((label & LANE_MASK) >> 6)] = 0
        queue[unsigned(kept), USER], queue[unsigned(kept), LANE] = user, label
        kept += (group.room[unsigned(label & LANE_MASK)] >= 0) | (label & PARENT != 0)
    return kept


@lean_kernel
def make_place(log: Log, group: Group, used: int, queued: int) -> bool:
    """Set `group.ends` to where each lane's new members go, if there is room for them."""
    ends, end = group.ends, log.lengths[USED]
    ends[:] = 0
    for index in range(queued):
        ends[unsigned(log.queue[index, LANE] & LANE_MASK)] += 1
    needed = queued
    for lane in range(used if len(log.heads) else 0):
        needed += ends[lane] + 2 * log.heads[group.tasks[lane, ENTRY], SIZE]
    if end + needed > len(log.members):
        return False
    for lane in range(used):
        if len(log.heads):
            mark_earlier(log, group.tasks[lane, ENTRY], group.lanes, lane, False)
            ends[lane], end = _extend(log, group.tasks[lane, ENTRY], ends[lane], end)
        else:
            log.sizes[log.lengths[ENTRIES] + lane] = ends[lane]
            ends[lane], end = end, end + ends[lane]
    for lane in range(used if len(log.cut) else 0):
        log.cut[group.tasks[lane, ENTRY]] = group.room[lane] < 0
    log.lengths[USED] = end
    log.lengths[ENTRIES] += used
    return True


@inlined
def _extend(log: Log, entry: int, more: int, end: int) -> tuple[int, int]:
    """Lengthen an entry, moving it to `end` if need be. Returns where `more` go, and the new end.

    Each round marks all of an entry's members, which is quickest where they lie together.
    """
    head = log.heads[entry]
    start, size = signed(head[START]), signed(head[SIZE])
    if size + more > head[CAPACITY]:
        for offset in range(size):
            log.members[unsigned(end + offset)] = log.members[unsigned(start + offset)]
        for offset in range(size if len(log.depths) else 0):
            log.depths[end + offset] = log.depths[start + offset]
        start, head[CAPACITY] = end, 2 * (size + more) if size else more
        end += head[CAPACITY]
    head[START], head[SIZE] = start, size + more
    return start + size, end


@lean_kernel
def file_queue(log: Log, group: Group, queued: int, first_handed: int) -> None:
    """Move the queue into the log, entry by entry, and clear the lanes."""
    ends = group.ends
    log.lengths[MEMBERS] += queued
    for index in range(queued):
        user, label = log.queue[index, USER], log.queue[index, LANE]
        place = unsigned(ends[unsigned(label & LANE_MASK)])
        ends[unsigned(label & LANE_MASK)] += 1
        log.members[place] = user
        if len(log.depths):
            log.depths[place] = label >> DEPTH_SHIFT
        group.lanes[unsigned32(user), unsigned((label & LANE_MASK) >> 6)] = 0
    for task in log.handed[first_handed : log.lengths[HANDED]]:
        if len(task) == SHORT_TASK or not task[VISITING]:
            for word in range(group.lanes.shape[1]):
                group.lanes[unsigned32(task[VERTEX]), word] = 0
