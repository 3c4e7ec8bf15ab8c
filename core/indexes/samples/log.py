"""What a job has found on a lone shard, and how entries that grow side by side are filed in it.

An entry that is growing has a *lane*: one bit in a few words for each user, set while the user is
in the entry.
"""

from typing import NamedTuple

from ...base.arrays import Bools, Ints, Keys, Longs
from ...base.jit import inlined, lean_kernel
from ...base.machine import unsigned, unsigned32

# The columns of the queue. Above the lane, LANE holds the flag PARENT and then the depth.
USER, LANE = range(2)
QUEUED = 2
# The items of `Log.lengths`.
MEMBERS, ENTRIES, VISITS = range(3)
_LANE_BITS = 9
LANE_MASK = 2**_LANE_BITS - 1
PARENT, DEPTH_SHIFT = 2**_LANE_BITS, _LANE_BITS + 1
"""A parent's draw has brought someone new, or may have. Only entries with limits flag them."""
MOST_WORDS = 2**_LANE_BITS // 64


class Log(NamedTuple):
    """The ENTRIES that are finished. The one in lane 0 is the next."""

    members: Ints
    """The entries' MEMBERS, end to end."""
    sizes: Longs
    cut: Bools
    """By entry: whether it has passed its limit. Empty where there are no limits."""
    visits: Ints
    """Rows of an entry and a visit."""
    queue: Ints
    lengths: Longs


class Group(NamedTuple):
    """The entries that are growing side by side, by lane."""

    keys: Keys
    ends: Longs
    room: Longs
    """How many more members each may have; below 0 once it is cut."""
    lanes: Keys
    """A row of words for each user."""


@inlined
def lane_bit(lane: int) -> int:
    return unsigned(1) << unsigned(lane & 63)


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
def file_queue(log: Log, group: Group, used: int, queued: int) -> None:
    """Move the queue into the log, entry by entry, and clear the lanes."""
    ends, end, first = group.ends, log.lengths[MEMBERS], log.lengths[ENTRIES]
    ends[:] = 0
    for index in range(queued):
        ends[unsigned(log.queue[index, LANE] & LANE_MASK)] += 1
    for lane in range(used):
        log.sizes[first + lane] = ends[lane]
        ends[lane], end = end, end + ends[lane]
    for lane in range(used if len(log.cut) else 0):
        log.cut[first + lane] = group.room[lane] < 0
    log.lengths[MEMBERS], log.lengths[ENTRIES] = end, first + used
    for index in range(queued):
        user, lane = log.queue[index, USER], unsigned(log.queue[index, LANE] & LANE_MASK)
        log.members[unsigned(ends[lane])] = user
        ends[lane] += 1
        group.lanes[unsigned32(user), lane >> unsigned(6)] = 0
