"""The kernel that grows entries as far as one shard's own users and activities allow.

It grows entries side by side, breadth first, so that each wave of draws is wide. An entry has a
*lane*: one bit in a few words for each user, set while the user is in the entry.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import Ints, Keys, Longs
from ...base.jit import inlined, kernel, lean_kernel
from ...base.machine import prefetch, signed, unsigned, unsigned32
from ...graph.lists import CAPACITY, SIZE, START, Arena
from ...graph.part import Rows
from .draws import DRAW, NUMBER, REACHED, SHARE, WALK, WAVE, Plan, Wave, draw, entry_key, expect
from .visits import resolve

# The columns of a task: bring VERTEX into an entry, which ENTRY numbers within its job. The columns
# from VERTEX to DEPTH are a visit, unless VISITING is 0. Then it is a user, who may have to WAIT.
ENTRY, ROOT, REPLICA, VERTEX, WAIT, _, VISITING, DEPTH = range(8)
TASK, SHORT_TASK = 8, 4
"""Without activities or a limit on depth, tasks end after VERTEX, which halves their traffic."""
# The columns of the queue. _LANE holds the depth as well, above its _LANE_BITS.
_USER, _LANE = range(2)
QUEUED = 2
# The items of `Log.lengths`.
USED, MEMBERS, ENTRIES, VISITS, HANDED = range(5)
_LANE_BITS = 9
_LANE_MASK = 2**_LANE_BITS - 1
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
    visits: Ints
    """Rows of an entry and a visit."""
    handed: Ints
    """Tasks for the next round."""
    queue: Ints
    lengths: Longs


class Site(NamedTuple):
    """The shard's part of the graph."""

    rows: Rows
    members: Arena
    shard: int
    shards: int


class _Group(NamedTuple):
    """The entries that are growing side by side."""

    tasks: Ints
    """By lane: the ENTRY, ROOT and REPLICA."""
    keys: Keys
    ends: Longs
    lanes: Keys
    """A row of words for each user."""


@kernel
def explore(
    site: Site, plan: Plan, tasks: Ints, first: int, log: Log, wave: Wave, lanes: Keys
) -> int:
    """Work off tasks, which are grouped by entry, and return the first that is not done.

    It stops early only when a part of the log is full, and leaves no trace of unfinished entries.
    """
    width = 64 * lanes.shape[1]
    group = _Group(
        np.empty((width, VERTEX), np.int32),
        np.empty(width, np.uint64),
        np.empty(width, np.int64),
        lanes,
    )
    plain = site.shards == 1 and tasks.shape[1] == SHORT_TASK
    while first < len(tasks):
        visits, handed = log.lengths[VISITS], log.lengths[HANDED]
        last, used, queued = _take_in(site, plan, tasks, first, log, group)
        if queued >= 0 and plain:
            queued = _spread_plainly(site.rows, plan, log.queue, wave, group, queued)
        elif queued >= 0:
            queued = _spread(site, plan, log, wave, group, queued)
        if queued < 0 or not _place(log, group, used, queued):
            log.lengths[VISITS], log.lengths[HANDED] = visits, handed
            lanes[:] = 0
            break
        _file(log, group, queued, handed)
        first = last
    return first


@inlined
def _in_step(site: Site, plan: Plan) -> bool:
    """Whether every level takes two rounds, visits or not.

    A limit on depth needs this on several shards: users must arrive by their shortest way first.
    """
    return plan.depth > 0 and plan.kind != WALK and site.shards > 1


@lean_kernel
def _take_in(
    site: Site, plan: Plan, tasks: Ints, first: int, log: Log, group: _Group
) -> tuple[int, int, int]:
    """Give lanes to the next entries. Returns the next task, the lanes used and the queue's end."""
    lane, queued, full = -1, 0, tasks.shape[1] == TASK
    while first < len(tasks):
        task = tasks[first]
        if lane < 0 or task[ENTRY] != group.tasks[lane, ENTRY]:
            if lane == len(group.keys) - 1:
                break
            lane += 1
            for column in range(VERTEX):
                group.tasks[lane, column] = task[column]
            group.keys[lane] = entry_key(plan.seed, task[ROOT], task[REPLICA])
            _mark_earlier(log, task[ENTRY], group.lanes, lane, True)
        first += 1
        user, depth = signed(task[VERTEX]), signed(task[DEPTH]) if full else 0
        if queued == len(log.queue) or (site.shards > 1 and log.lengths[HANDED] == len(log.handed)):
            return first, lane, -1
        if full and task[VISITING]:
            user = resolve(site.members, user // site.shards, group.keys[lane], task[VERTEX:])
            if user < 0:
                continue
        if _in_step(site, plan) and (task[VISITING] or task[WAIT]):
            _hand_over(log, group, lane, depth, user, 0)
        else:
            queued = _admit(site, plan, log, group, lane, depth, user, queued)
    return first, lane + 1, queued


@lean_kernel
def _spread(site: Site, plan: Plan, log: Log, wave: Wave, group: _Group, queued: int) -> int:
    """Draw for everyone in the queue. Returns its end, or -1 if there was no room."""
    head = level_end = 0
    stride = 1 if plan.depth else 0
    while head < queued:
        # Where depth counts, a wave keeps to one level, as its hits come in no order.
        if head == level_end or not stride:
            level_end = queued
        size = 0
        while head < level_end and size < WAVE:
            user, label = log.queue[unsigned(head), _USER], log.queue[unsigned(head), _LANE]
            head += 1
            index = unsigned(size)
            wave.keys[index], wave.users[index] = group.keys[unsigned(label & _LANE_MASK)], user
            wave.first_rows[index], wave.steps[index] = (
                _local(site, user) * site.rows.channels,
                label >> _LANE_BITS,
            )
            wave.labels[index] = head - 1
            size += label >> _LANE_BITS < plan.depth or not stride
        if not size:
            continue
        drawn, count = draw(site.rows, plan, wave, size)
        if drawn < size:
            head = wave.labels[drawn]
        if queued + count >= len(log.queue) or (
            site.shards > 1 and log.lengths[HANDED] + count > len(log.handed)
        ):
            return -1
        for hit in range(count):
            prefetch(group.lanes, wave.hits[hit, REACHED])
        for hit in wave.hits[:count]:
            label = log.queue[unsigned32(wave.labels[unsigned32(hit[DRAW])]), _LANE]
            lane, depth, user = (
                label & _LANE_MASK,
                (label >> _LANE_BITS) + stride,
                signed(hit[REACHED]),
            )
            if hit[SHARE]:
                if log.lengths[VISITS] == len(log.visits):
                    return -1
                user = _visit(site, plan, log, group, lane, depth, wave.users[hit[DRAW]], hit)
                if user < 0:
                    continue
            if _in_step(site, plan):
                _hand_over(log, group, lane, depth, user, 1)
            else:
                queued = _admit(site, plan, log, group, lane, depth, user, queued)
    return queued


@lean_kernel
def _spread_plainly(
    rows: Rows, plan: Plan, queue: Ints, wave: Wave, group: _Group, queued: int
) -> int:
    """`_spread` for the usual case: a lone shard, no activities and no limit on depth."""
    head = 0
    while head < queued:
        size = min(queued - head, WAVE)
        for index in range(size):
            user, lane = queue[unsigned(head + index), _USER], queue[unsigned(head + index), _LANE]
            wave.keys[index], wave.labels[index] = group.keys[unsigned32(lane)], lane
            wave.users[index], wave.first_rows[index] = user, user * rows.channels
        drawn, count = draw(rows, plan, wave, size)
        head += drawn
        if queued + count >= len(queue):
            return -1
        for hit in range(count):
            prefetch(group.lanes, wave.hits[hit, REACHED])
        for hit in range(count):
            user, lane = wave.hits[hit, REACHED], wave.labels[unsigned32(wave.hits[hit, DRAW])]
            word = unsigned32(user), unsigned(lane >> 6)
            marks = group.lanes[word]
            group.lanes[word] = marks | _bit(lane)
            expect(rows, user * rows.channels)
            queue[unsigned(queued), _USER], queue[unsigned(queued), _LANE] = user, lane
            queued += marks & _bit(lane) == 0
    return queued


@inlined
def _bit(lane: int) -> int:
    return unsigned(1) << unsigned(lane & 63)


@inlined
def _local(site: Site, user: int) -> int:
    return signed(
        unsigned32(user) // unsigned32(site.shards) if site.shards > 1 else unsigned32(user)
    )


@inlined
def _admit(
    site: Site, plan: Plan, log: Log, group: _Group, lane: int, depth: int, user: int, queued: int
) -> int:
    """Queue a user, or hand them to their owner, unless the entry has them. Walks may return."""
    word = unsigned(user), unsigned(lane >> 6)
    marks, bit = group.lanes[word], _bit(lane)
    group.lanes[word] = marks | bit
    new = (marks & bit == 0) | (plan.kind == WALK)
    local = _local(site, user)
    if site.shards > 1 and user - local * site.shards != site.shard:
        if new:
            _hand_over(log, group, lane, depth, user, 0)
        return queued
    expect(site.rows, local * site.rows.channels)
    log.queue[unsigned(queued), _USER] = user
    log.queue[unsigned(queued), _LANE] = depth << _LANE_BITS | lane
    return signed(queued + new)


@inlined
def _hand_over(log: Log, group: _Group, lane: int, depth: int, vertex: int, wait: int) -> None:
    task = log.handed[log.lengths[HANDED]]
    log.lengths[HANDED] += 1
    for column in range(VERTEX):
        task[column] = group.tasks[lane, column]
    task[VERTEX] = vertex
    if len(task) == TASK:
        task[DEPTH], task[WAIT], task[VISITING] = depth, wait, 0


@lean_kernel
def _visit(
    site: Site, plan: Plan, log: Log, group: _Group, lane: int, depth: int, user: int, hit: Ints
) -> int:
    """Record a visit. Returns whom it reaches; -1 if nobody, or if that is for another to say."""
    record = log.visits[log.lengths[VISITS]]
    log.lengths[VISITS] += 1
    activity = hit[REACHED]
    record[0], record[1], record[2] = group.tasks[lane, ENTRY], activity, user
    record[3], record[4] = hit[NUMBER], hit[SHARE]
    if activity % site.shards == site.shard:
        return resolve(site.members, activity // site.shards, group.keys[lane], record[1:])
    _hand_over(log, group, lane, depth, activity, 0)
    for part in range(DEPTH - VERTEX):
        log.handed[log.lengths[HANDED] - 1, VERTEX + part] = record[1 + part]
    return -1


@inlined
def _mark_earlier(log: Log, entry: int, lanes: Keys, lane: int, on: bool) -> None:
    """Mark the members that the entry gained here in earlier rounds, or clear their words."""
    if len(log.heads):
        start, word, bit = log.heads[entry, START], unsigned(lane >> 6), _bit(lane)
        for member in log.members[start : start + log.heads[entry, SIZE]]:
            user = unsigned32(member)
            lanes[user, word] = lanes[user, word] | bit if on else unsigned(0)


@lean_kernel
def _place(log: Log, group: _Group, used: int, queued: int) -> bool:
    """Set `group.ends` to where each lane's new members go, if there is room for them."""
    ends, end = group.ends, log.lengths[USED]
    ends[:] = 0
    for index in range(queued):
        ends[unsigned(log.queue[index, _LANE] & _LANE_MASK)] += 1
    needed = queued
    for lane in range(used if len(log.heads) else 0):
        needed += ends[lane] + 2 * log.heads[group.tasks[lane, ENTRY], SIZE]
    if end + needed > len(log.members):
        return False
    for lane in range(used):
        if len(log.heads):
            _mark_earlier(log, group.tasks[lane, ENTRY], group.lanes, lane, False)
            ends[lane], end = _extend(log, group.tasks[lane, ENTRY], ends[lane], end)
        else:
            log.sizes[log.lengths[ENTRIES] + lane] = ends[lane]
            ends[lane], end = end, end + ends[lane]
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
def _file(log: Log, group: _Group, queued: int, first_handed: int) -> None:
    """Move the queue into the log, entry by entry, and clear the lanes."""
    ends = group.ends
    log.lengths[MEMBERS] += queued
    for index in range(queued):
        user, label = log.queue[index, _USER], log.queue[index, _LANE]
        place = unsigned(ends[unsigned(label & _LANE_MASK)])
        ends[unsigned(label & _LANE_MASK)] += 1
        log.members[place] = user
        if len(log.depths):
            log.depths[place] = label >> _LANE_BITS
        group.lanes[unsigned32(user), unsigned((label & _LANE_MASK) >> 6)] = 0
    for task in log.handed[first_handed : log.lengths[HANDED]]:
        if len(task) == SHORT_TASK or not task[VISITING]:
            for word in range(group.lanes.shape[1]):
                group.lanes[unsigned32(task[VERTEX]), word] = 0
