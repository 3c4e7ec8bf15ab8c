"""The kernel that grows entries as far as one shard's own users and activities allow.

It grows entries side by side, breadth first, so that each wave of draws is wide. A shard cuts an
entry as soon as the members that it knows of pass the entry's limit.
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Ints, Keys
from ...base.jit import inlined, kernel, lean_kernel
from ...base.machine import prefetch, signed, unsigned, unsigned32
from ...graph.lists import SIZE, Arena
from ...graph.part import Rows
from .draws import DRAW, NUMBER, REACHED, SHARE, WALK, WAVE, Plan, Wave, draw, entry_key, expect
from .limits import UNLIMITED, Limits, limit_of
from .log import (
    DEPTH,
    DEPTH_SHIFT,
    ENTRY,
    HANDED,
    LANE,
    LANE_MASK,
    PARENT,
    REPLICA,
    ROOT,
    SHORT_TASK,
    TASK,
    USER,
    VERTEX,
    VISITING,
    VISITS,
    WAIT,
    Group,
    Log,
    file_queue,
    hand_over,
    keep_witnesses,
    lane_bit,
    make_place,
    mark_earlier,
)
from .visits import resolve


class Site(NamedTuple):
    """The shard's part of the graph."""

    rows: Rows
    members: Arena
    shard: int
    shards: int


@kernel
def explore(
    site: Site,
    plan: Plan,
    limits: Limits,
    tasks: Ints,
    first: int,
    log: Log,
    wave: Wave,
    lanes: Keys,
) -> int:
    """Work off tasks, which are grouped by entry, and return the first that is not done.

    It stops early only when a part of the log is full, and leaves no trace of unfinished entries.
    """
    width = 64 * lanes.shape[1]
    group = Group(
        np.empty((width, VERTEX), np.int32),
        np.empty(width, np.uint64),
        np.empty(width, np.int64),
        np.empty(width, np.int64),
        lanes,
    )
    plain = site.shards == 1 and tasks.shape[1] == SHORT_TASK
    while first < len(tasks):
        visits, handed = log.lengths[VISITS], log.lengths[HANDED]
        last, used, queued = _take_in(site, plan, limits, tasks, first, log, group)
        if queued >= 0 and plain and limits.first:
            queued = _spread_to_limits(site.rows, plan, log.queue, wave, group, queued)
        elif queued >= 0 and plain:
            queued = _spread_plainly(site.rows, plan, log.queue, wave, group, queued)
        elif queued >= 0:
            queued = _spread(site, plan, log, wave, group, queued)
        if queued >= 0 and limits.first:
            queued = keep_witnesses(log.queue, group, queued)
        if queued < 0 or not make_place(log, group, used, queued):
            log.lengths[VISITS], log.lengths[HANDED] = visits, handed
            lanes[:] = 0
            break
        file_queue(log, group, queued, handed)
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
    site: Site, plan: Plan, limits: Limits, tasks: Ints, first: int, log: Log, group: Group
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
            group.room[lane] = UNLIMITED
            if limits.first:
                earlier = log.heads[task[ENTRY], SIZE] if len(log.heads) else 0
                room = limit_of(limits, group.keys[lane]) - earlier
                group.room[lane] = -1 if log.cut[task[ENTRY]] else room
            mark_earlier(log, task[ENTRY], group.lanes, lane, True)
        first += 1
        if group.room[lane] < 0:
            continue
        user, depth = signed(task[VERTEX]), signed(task[DEPTH]) if full else 0
        if queued == len(log.queue) or (site.shards > 1 and log.lengths[HANDED] == len(log.handed)):
            return first, lane, -1
        if full and task[VISITING]:
            user = resolve(site.members, user // site.shards, group.keys[lane], task[VERTEX:])
            if user < 0:
                continue
        if _in_step(site, plan) and (task[VISITING] or task[WAIT]):
            hand_over(log, group, lane, depth, user, 0)
        else:
            queued = _admit(site, plan, log, group, lane, depth, user, queued)
    return first, lane + 1, queued


@lean_kernel
def _spread(site: Site, plan: Plan, log: Log, wave: Wave, group: Group, queued: int) -> int:
    """Draw for everyone in the queue. Returns its end, or -1 if there was no room."""
    head = level_end = 0
    stride = 1 if plan.depth else 0
    while head < queued:
        # Where depth counts, a wave keeps to one level, as its hits come in no order.
        if head == level_end or not stride:
            level_end = queued
        size = 0
        while head < level_end and size < WAVE:
            user, label = log.queue[unsigned(head), USER], log.queue[unsigned(head), LANE]
            head += 1
            index = unsigned(size)
            wave.keys[index], wave.users[index] = group.keys[unsigned(label & LANE_MASK)], user
            wave.first_rows[index], wave.steps[index] = (
                _local(site, user) * site.rows.channels,
                label >> DEPTH_SHIFT,
            )
            wave.labels[index] = head - 1
            within = label >> DEPTH_SHIFT < plan.depth or not stride
            size += within & (group.room[unsigned(label & LANE_MASK)] >= 0)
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
            drawer = unsigned32(wave.labels[unsigned32(hit[DRAW])])
            label = log.queue[drawer, LANE]
            lane, depth, user = (
                label & LANE_MASK,
                (label >> DEPTH_SHIFT) + stride,
                signed(hit[REACHED]),
            )
            if len(log.cut):
                if group.room[lane] < 0:
                    continue
                log.queue[drawer, LANE] = label | PARENT
            if hit[SHARE]:
                if log.lengths[VISITS] == len(log.visits):
                    return -1
                user = _visit(site, plan, log, group, lane, depth, wave.users[hit[DRAW]], hit)
                if user < 0:
                    continue
            if _in_step(site, plan):
                hand_over(log, group, lane, depth, user, 1)
            else:
                queued = _admit(site, plan, log, group, lane, depth, user, queued)
    return queued


@lean_kernel
def _spread_plainly(
    rows: Rows, plan: Plan, queue: Ints, wave: Wave, group: Group, queued: int
) -> int:
    """`_spread` for the usual case: a lone shard, no activities and no limit on depth."""
    head = 0
    while head < queued:
        size = min(queued - head, WAVE)
        for index in range(size):
            user, lane = queue[unsigned(head + index), USER], queue[unsigned(head + index), LANE]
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
            group.lanes[word] = marks | lane_bit(lane)
            expect(rows, user * rows.channels)
            queue[unsigned(queued), USER], queue[unsigned(queued), LANE] = user, lane
            queued += marks & lane_bit(lane) == 0
    return queued


@lean_kernel
def _spread_to_limits(
    rows: Rows, plan: Plan, queue: Ints, wave: Wave, group: Group, queued: int
) -> int:
    """`_spread_plainly` for entries that have limits."""
    head = 0
    while head < queued:
        size = 0
        while head < queued and size < WAVE:
            user, lane = queue[unsigned(head), USER], unsigned32(queue[unsigned(head), LANE])
            index = unsigned(size)
            wave.keys[index], wave.labels[index] = group.keys[lane], head
            wave.users[index], wave.first_rows[index] = user, user * rows.channels
            size += group.room[lane] >= 0
            head += 1
        if not size:
            break
        drawn, count = draw(rows, plan, wave, size)
        if drawn < size:
            head = wave.labels[drawn]
        if queued + count >= len(queue):
            return -1
        for hit in range(count):
            prefetch(group.lanes, wave.hits[hit, REACHED])
        for hit in range(count):
            user, drawer = wave.hits[hit, REACHED], wave.labels[unsigned32(wave.hits[hit, DRAW])]
            label = queue[unsigned32(drawer), LANE]
            lane = label & LANE_MASK
            word = unsigned32(user), unsigned(lane >> 6)
            marks, room = group.lanes[word], group.room[unsigned(lane)]
            new = (marks & lane_bit(lane) == 0) & (room >= 0)
            group.lanes[word] = marks | lane_bit(lane) * unsigned(new)
            group.room[unsigned(lane)] = room - new
            queue[unsigned32(drawer), LANE] = label | PARENT * new
            expect(rows, user * rows.channels)
            queue[unsigned(queued), USER], queue[unsigned(queued), LANE] = user, lane
            queued += new
    return queued


@inlined
def _local(site: Site, user: int) -> int:
    return signed(
        unsigned32(user) // unsigned32(site.shards) if site.shards > 1 else unsigned32(user)
    )


@inlined
def _admit(
    site: Site, plan: Plan, log: Log, group: Group, lane: int, depth: int, user: int, queued: int
) -> int:
    """Queue a user, or hand them to their owner, unless the entry has them. Walks may return."""
    word = unsigned(user), unsigned(lane >> 6)
    marks, bit = group.lanes[word], lane_bit(lane)
    group.lanes[word] = marks | bit
    new = (marks & bit == 0) | (plan.kind == WALK)
    group.room[unsigned(lane)] -= new
    local = _local(site, user)
    if site.shards > 1 and user - local * site.shards != site.shard:
        if new:
            hand_over(log, group, lane, depth, user, 0)
        return queued
    expect(site.rows, local * site.rows.channels)
    log.queue[unsigned(queued), USER] = user
    log.queue[unsigned(queued), LANE] = depth << DEPTH_SHIFT | lane
    return signed(queued + new)


@lean_kernel
def _visit(
    site: Site, plan: Plan, log: Log, group: Group, lane: int, depth: int, user: int, hit: Ints
) -> int:
    """Record a visit. Returns whom it reaches; -1 if nobody, or if that is for another to say."""
    record = log.visits[log.lengths[VISITS]]
    log.lengths[VISITS] += 1
    activity = hit[REACHED]
    record[0], record[1], record[2] = group.tasks[lane, ENTRY], activity, user
    record[3], record[4] = hit[NUMBER], hit[SHARE]
    if activity % site.shards == site.shard:
        return resolve(site.members, activity // site.shards, group.keys[lane], record[1:])
    hand_over(log, group, lane, depth, activity, 0)
    for part in range(DEPTH - VERTEX):
        log.handed[log.lengths[HANDED] - 1, VERTEX + part] = record[1 + part]
    return -1
