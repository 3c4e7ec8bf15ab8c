"""The kernel that grows entries as far as one of several shards can, and lists tasks for the rest.

A shard cuts an entry as soon as the members that it knows of pass the entry's limit: its own, and
those whom it has handed on.
"""

from typing import Any, NamedTuple

from ....base.arrays import Ints, Longs
from ....base.jit import inlined, lean_kernel
from ....base.machine import prefetch, signed, unsigned, unsigned32
from ....graph.lists import Arena
from ....graph.part import Rows
from ..draws import DRAW, NUMBER, REACHED, SHARE, WALK, WAVE, Plan, Stage, Wave, draw, expect
from ..visits import VISIT, resolve
from .trail import (
    DEPTH,
    DRAWN,
    HANDED,
    MARKED,
    PAIR,
    QUEUED,
    TASK,
    VISITING,
    VISITS,
    WAIT,
    Trail,
    entry_in,
    mark,
    pair_of,
    place_of,
    spare,
    vertex_in,
)

_AHEAD = 32


class _Site(NamedTuple):
    """The shard's part of the graph."""

    rows: Rows
    members: Arena
    shard: int
    shards: int


@lean_kernel
def relay(plain: tuple[Any, ...], scratch: tuple[Any, ...], tasks: Longs) -> int:
    """Take in tasks, for which there must be room, and draw for everyone in the queue.

    Returns 0, or the room that it needs to go on. It is called in every round, so it takes plain
    tuples: Numba needs ten times as long to take in a named one.
    """
    ties, samplers, channels, longest, members, shard, shards = plain[0]
    site = _Site(Rows(Arena(*ties), samplers, channels, longest), Arena(*members), shard, shards)
    plan, trail = Plan(*plain[1]), Trail(*plain[2])
    keys, users, first_rows, steps, labels, hits, rows, darts = scratch
    wave = Wave(keys, users, first_rows, steps, labels, hits, Stage(*rows), Stage(*darts))
    if tasks.shape[1] < TASK and not len(trail.labels):
        _take_in_plainly(trail, tasks)
        return _spread_plainly(site, plan, trail, wave)
    _take_in(site, plan, trail, tasks, wave.hits[0])
    return _spread(site, plan, trail, wave)


@lean_kernel
def _take_in_plainly(trail: Trail, tasks: Longs) -> None:
    """`_take_in` for the usual case: no activities, and no limit on size or depth."""
    marks, queue, queued = trail.marks, trail.queue, trail.lengths[QUEUED]
    for index in range(min(_AHEAD, len(tasks))):
        prefetch(marks, place_of(marks, tasks[index, PAIR]))
    for index in range(len(tasks)):
        later = tasks[unsigned(min(index + _AHEAD, len(tasks) - 1)), PAIR]
        prefetch(marks, place_of(marks, later))
        pair = queue[unsigned(queued)] = tasks[index, PAIR]
        queued += mark(marks, pair)
    trail.lengths[MARKED] += queued - trail.lengths[QUEUED]
    trail.lengths[QUEUED] = queued


@lean_kernel
def _spread_plainly(site: _Site, plan: Plan, trail: Trail, wave: Wave) -> int:
    """`_spread` for the usual case. With nothing to cut, those who are handed on need no marks."""
    handed, lengths, hits = trail.handed, trail.lengths, wave.hits
    while lengths[DRAWN] < lengths[QUEUED]:
        pairs, size = trail.queue[lengths[DRAWN] :], min(lengths[QUEUED] - lengths[DRAWN], WAVE)
        for index in range(size):
            _enter(site, trail, wave, index, pairs[index])
        drawn, count = draw(site.rows, plan, wave, size)
        if count >= spare(trail):
            return count + 1
        for hit in range(count):
            user = hits[hit, REACHED]
            owner, pair = (
                _owner(site, user),
                pair_of(pairs[unsigned32(hits[hit, DRAW])] >> 32, user),
            )
            handed[owner, unsigned(lengths[unsigned(HANDED + owner)]), PAIR] = pair
            lengths[unsigned(HANDED + owner)] += 1
        _take_in_plainly(trail, handed[site.shard, : lengths[HANDED + site.shard]])
        lengths[HANDED + site.shard] = 0
        lengths[DRAWN] += drawn
    return 0


@inlined
def _local(site: _Site, vertex: int) -> int:
    return signed(unsigned32(vertex) // unsigned32(site.shards))


@inlined
def _owner(site: _Site, vertex: int) -> int:
    return unsigned32(unsigned32(vertex) % unsigned32(site.shards))


@inlined
def _enter(site: _Site, trail: Trail, wave: Wave, index: int, pair: int) -> None:
    """Make a member one of the wave's draws."""
    row = _local(site, vertex_in(pair)) * site.rows.channels
    expect(site.rows, row)
    wave.keys[index], wave.users[index] = trail.keys[entry_in(pair)], vertex_in(pair)
    wave.first_rows[index] = row


@inlined
def _in_step(plan: Plan) -> bool:
    """Whether every level takes two rounds, visits or not.

    A limit on depth needs this: users must arrive by their shortest way first.
    """
    return plan.depth > 0 and plan.kind != WALK


@inlined
def _is_cut(trail: Trail, pair: int) -> bool:
    return len(trail.room) > 0 and bool(trail.room[entry_in(pair)] < 0)


@lean_kernel
def _take_in(site: _Site, plan: Plan, trail: Trail, tasks: Longs, visit: Ints) -> None:
    """`visit` is room for one."""
    full = tasks.shape[1] == TASK
    for index in range(len(tasks)):
        later = tasks[min(index + _AHEAD, len(tasks) - 1), PAIR]
        prefetch(trail.marks, place_of(trail.marks, later))
        task = tasks[index]
        pair, depth = task[PAIR], task[DEPTH] if full else 0
        if _is_cut(trail, pair):
            continue
        if full and task[VISITING]:
            for column in range(VISIT):
                visit[column] = vertex_in(task[column])
            entry = entry_in(pair)
            user = resolve(site.members, _local(site, visit[0]), trail.keys[entry], visit)
            if user < 0:
                continue
            pair = pair_of(entry, user)
        if _in_step(plan) and (task[VISITING] or task[WAIT]):
            _hand_over(site, trail, pair, depth, 0)
        else:
            _admit(site, plan, trail, pair, depth)


@lean_kernel
def _spread(site: _Site, plan: Plan, trail: Trail, wave: Wave) -> int:
    """Draw for everyone in the queue. Returns 0, or the room that it needs to go on."""
    queue, lengths = trail.queue, trail.lengths
    while lengths[DRAWN] < lengths[QUEUED]:
        head, size = lengths[DRAWN], 0
        while head < lengths[QUEUED] and size < WAVE:
            pair, index = queue[unsigned(head)], unsigned(size)
            depth = trail.labels[unsigned(head)] >> 1 if plan.depth else 0
            _enter(site, trail, wave, index, pair)
            wave.steps[index], wave.labels[index] = depth, head
            size += (depth < plan.depth or not plan.depth) and not _is_cut(trail, pair)
            head += 1
        if size:
            drawn, count = draw(site.rows, plan, wave, size)
            if count >= spare(trail):
                return count + 1
            if drawn < size:
                head = wave.labels[drawn]
            _follow(site, plan, trail, wave, count)
        lengths[DRAWN] = head
    return 0


@lean_kernel
def _follow(site: _Site, plan: Plan, trail: Trail, wave: Wave, count: int) -> None:
    """Admit whom a wave's hits reach."""
    for hit in wave.hits[:count]:
        drawer = trail.queue[unsigned32(wave.labels[unsigned32(hit[DRAW])])]
        prefetch(trail.marks, place_of(trail.marks, pair_of(drawer >> 32, hit[REACHED])))
    for hit in wave.hits[:count]:
        place = unsigned32(wave.labels[unsigned32(hit[DRAW])])
        drawer, user, parent = trail.queue[place], signed(hit[REACHED]), True
        if _is_cut(trail, drawer):
            continue
        depth = wave.steps[unsigned32(hit[DRAW])] + 1 if plan.depth else 0
        if hit[SHARE]:
            user = _visit(site, trail, drawer, depth, hit)
        pair = pair_of(drawer >> 32, user)
        if user >= 0 and _in_step(plan):
            _hand_over(site, trail, pair, depth, 1)
        elif user >= 0:
            parent = _admit(site, plan, trail, pair, depth) | (hit[SHARE] != 0)
        if len(trail.room):
            trail.labels[place] |= parent


@inlined
def _admit(site: _Site, plan: Plan, trail: Trail, pair: int, depth: int) -> bool:
    """Queue a user, or hand them to their owner, if they are new to the entry. Walks may return."""
    lengths = trail.lengths
    if plan.kind != WALK:
        if not mark(trail.marks, pair):
            return False
        lengths[MARKED] += 1
    if len(trail.room):
        trail.room[entry_in(pair)] -= 1
    trail.queue[unsigned(lengths[QUEUED])] = pair
    if len(trail.labels):
        trail.labels[unsigned(lengths[QUEUED])] = depth << 1
    # Writing both and counting one is quicker than a branch that goes either way.
    owner = _owner(site, vertex_in(pair))
    _hand_over(site, trail, pair, depth, 0)
    lengths[HANDED + site.shard] -= owner == site.shard
    lengths[QUEUED] += owner == site.shard
    return True


@inlined
def _hand_over(site: _Site, trail: Trail, pair: int, depth: int, wait: int) -> None:
    owner = _owner(site, vertex_in(pair))
    task = trail.handed[owner, unsigned(trail.lengths[HANDED + owner])]
    trail.lengths[HANDED + owner] += 1
    task[PAIR] = pair
    if len(task) == TASK:
        task[DEPTH], task[WAIT], task[VISITING] = depth, wait, 0


@lean_kernel
def _visit(site: _Site, trail: Trail, drawer: int, depth: int, hit: Ints) -> int:
    """Record a visit. Returns whom it reaches; -1 if nobody, or if that is for another to say."""
    record, entry, activity = trail.visits[trail.lengths[VISITS]], entry_in(drawer), hit[REACHED]
    trail.lengths[VISITS] += 1
    record[0], record[1], record[2] = entry, activity, vertex_in(drawer)
    record[3], record[4] = hit[NUMBER], hit[SHARE]
    owner = _owner(site, activity)
    if owner == site.shard:
        return resolve(site.members, _local(site, activity), trail.keys[entry], record[1:])
    task = trail.handed[owner, trail.lengths[HANDED + owner]]
    _hand_over(site, trail, pair_of(entry, activity), depth, 0)
    for column in range(1, VISIT):
        task[column] = record[1 + column]
    return -1
