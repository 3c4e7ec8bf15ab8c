"""The kernel that grows entries on a lone shard.

It grows entries side by side, breadth first, so that each wave of draws is wide, and cuts an entry
as soon as it passes its limit.
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Ints, Keys
from ...base.jit import inlined, kernel, lean_kernel
from ...base.machine import prefetch, signed, unsigned, unsigned32
from ...graph.lists import Arena
from ...graph.part import Rows
from .draws import DRAW, NUMBER, REACHED, SHARE, WALK, WAVE, Plan, Wave, draw, expect
from .limits import UNLIMITED, Limits, limit_of
from .log import (
    DEPTH_SHIFT,
    ENTRIES,
    LANE,
    LANE_MASK,
    MEMBERS,
    PARENT,
    USER,
    VISITS,
    Group,
    Log,
    file_queue,
    keep_witnesses,
    lane_bit,
)
from .orders import Order, origin
from .visits import resolve


class Site(NamedTuple):
    """The graph."""

    rows: Rows
    members: Arena
    activities: int


@kernel
def explore(
    site: Site, plan: Plan, limits: Limits, order: Order, log: Log, wave: Wave, lanes: Keys
) -> int:
    """Grow the entries that the log lacks, and return how many it then has.

    It stops early only when a part of the log is full, and leaves no trace of unfinished entries.
    The queue must have a place for each lane.
    """
    width = 64 * lanes.shape[1]
    group = Group(
        np.empty(width, np.uint64), np.empty(width, np.int64), np.empty(width, np.int64), lanes
    )
    while log.lengths[ENTRIES] < len(order.entries):
        visits, used = log.lengths[VISITS], _take_in(site.rows, plan, limits, order, log, group)
        if site.activities or plan.depth:
            queued = _spread(site, plan, log, wave, group, used)
        elif limits.first:
            queued = _spread_to_limits(site.rows, plan, log.queue, wave, group, used)
        else:
            queued = _spread_plainly(site.rows, plan, log.queue, wave, group, used)
        if queued >= 0 and limits.first:
            queued = keep_witnesses(log.queue, group, queued)
        if queued < 0 or log.lengths[MEMBERS] + queued > len(log.members):
            log.lengths[VISITS] = visits
            lanes[:] = 0
            break
        file_queue(log, group, used, queued)
    return signed(log.lengths[ENTRIES])


@lean_kernel
def _take_in(rows: Rows, plan: Plan, limits: Limits, order: Order, log: Log, group: Group) -> int:
    """Give lanes to the next entries, and queue their roots. Returns how many."""
    first = log.lengths[ENTRIES]
    used = min(len(order.entries) - first, len(group.keys))
    for lane in range(used):
        root, group.keys[lane] = origin(order, plan.seed, first + lane)
        group.room[lane] = limit_of(limits, group.keys[lane]) if limits.first else UNLIMITED
        _admit(rows, plan, log.queue, group, lane, 0, root, lane)
    return signed(used)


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
            wave.first_rows[index] = user * site.rows.channels
            wave.steps[index], wave.labels[index] = label >> DEPTH_SHIFT, head - 1
            within = label >> DEPTH_SHIFT < plan.depth or not stride
            size += within & (group.room[unsigned(label & LANE_MASK)] >= 0)
        if not size:
            continue
        drawn, count = draw(site.rows, plan, wave, size)
        if drawn < size:
            head = wave.labels[drawn]
        if queued + count >= len(log.queue):
            return -1
        for hit in range(count):
            prefetch(group.lanes, wave.hits[hit, REACHED])
        for hit in wave.hits[:count]:
            drawer = unsigned32(wave.labels[unsigned32(hit[DRAW])])
            label = log.queue[drawer, LANE]
            lane, depth = label & LANE_MASK, (label >> DEPTH_SHIFT) + stride
            user = signed(hit[REACHED])
            if len(log.cut):
                if group.room[lane] < 0:
                    continue
                log.queue[drawer, LANE] = label | PARENT
            if hit[SHARE]:
                if log.lengths[VISITS] == len(log.visits):
                    return -1
                user = _visit(site, log, group, lane, wave.users[hit[DRAW]], hit)
                if user < 0:
                    continue
            queued = _admit(site.rows, plan, log.queue, group, lane, depth, user, queued)
    return queued


@lean_kernel
def _spread_plainly(
    rows: Rows, plan: Plan, queue: Ints, wave: Wave, group: Group, queued: int
) -> int:
    """`_spread` for the usual case: no activities and no limit on depth."""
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
def _admit(
    rows: Rows, plan: Plan, queue: Ints, group: Group, lane: int, depth: int, user: int, queued: int
) -> int:
    """Queue a user, unless the entry has them. Walks may return."""
    word = unsigned(user), unsigned(lane >> 6)
    marks, bit = group.lanes[word], lane_bit(lane)
    group.lanes[word] = marks | bit
    new = (marks & bit == 0) | (plan.kind == WALK)
    group.room[unsigned(lane)] -= new
    expect(rows, user * rows.channels)
    queue[unsigned(queued), USER] = user
    queue[unsigned(queued), LANE] = depth << DEPTH_SHIFT | lane
    return signed(queued + new)


@lean_kernel
def _visit(site: Site, log: Log, group: Group, lane: int, user: int, hit: Ints) -> int:
    """Record a visit. Returns whom it reaches, or -1."""
    record = log.visits[log.lengths[VISITS]]
    log.lengths[VISITS] += 1
    record[0], record[1], record[2] = log.lengths[ENTRIES] + lane, hit[REACHED], user
    record[3], record[4] = hit[NUMBER], hit[SHARE]
    return resolve(site.members, signed(hit[REACHED]), group.keys[lane], record[1:])
