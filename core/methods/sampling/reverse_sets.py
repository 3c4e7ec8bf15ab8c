"""RR sets drawn from a snapshot for one query, and greedy coverage of them."""

import numpy as np

from ...base.arrays import Bools, Ints, Longs
from ...base.errors import InputError
from ...base.jit import inlined, kernel, lean_kernel
from ...model.snapshot import Snapshot
from ...selection.problem import Problem
from ..backward import Inward, fellow, influencer
from ..draws import STEP, branch, stream, unit
from ..rows import next_success
from ..threads import in_blocks

_MEMBERS_PER_BLOCK = 2**21
_PILOT_SETS = 256
# A member is held in its block, in the joined array and in the inverted index; so is a set.
_BYTES_PER_MEMBER = 12
_BYTES_PER_SET = 17


class ReverseSets:
    """A pool of RR sets with roots drawn evenly from the audience."""

    def __init__(self, snapshot: Snapshot, inward: Inward, problem: Problem, purpose: str) -> None:
        self._settings, self._inward, self._progress = snapshot.settings, inward, problem.progress
        self._roots = np.flatnonzero(problem.audience).astype(np.int32)
        self._key = stream(snapshot.settings.random_seed, purpose)
        self.sizes, self.members = self._draw(0, _PILOT_SETS)

    def grow(self, count: int) -> None:
        """Hold at least `count` sets. Refuses if they would not fit the memory setting."""
        held = len(self.sizes)
        mean = len(self.members) / held
        megabytes = count * (_BYTES_PER_SET + mean * _BYTES_PER_MEMBER) / 2**20
        if megabytes > self._settings.sample_memory_mb or count >= 2**31:
            raise InputError(
                f"imm needs {count:,} RR sets here, about {megabytes:,.0f} MB, and "
                f"sample_memory_mb is {self._settings.sample_memory_mb:,}. "
                "Use rr, or a larger epsilon",
                "method",
            )
        blocks = in_blocks(
            lambda start, stop: self._draw(held + start, held + stop),
            count - held,
            1 + int(_MEMBERS_PER_BLOCK / (mean + 8)),
            self._progress,
            "Drawing RR sets",
        )
        sizes, members = zip((self.sizes, self.members), *blocks, strict=True)
        self.sizes, self.members = np.concatenate(sizes), np.concatenate(members)

    def best(self, signed: Ints, allowed: Bools, count: int) -> tuple[Ints, float]:
        """Greedy's next `count` seeds after `signed`, and the spread of them all in this pool."""
        starts = np.concatenate([[0], np.cumsum(self.sizes, dtype=np.int64)])
        seeds, covered = _cover(starts, self.members, signed.astype(np.int32), allowed, count)
        return seeds, covered / len(self.sizes) * len(self._roots)

    def _draw(self, first: int, last: int) -> tuple[Ints, Ints]:
        thresholds = self._settings.model == "lt"
        users = len(self._inward.totals)
        sizes, parts = np.empty(last - first, np.int32), []
        seen, done = np.zeros(users, np.bool_), 0
        while done < len(sizes):
            room = np.empty(2 * users + 16 * len(sizes), np.int32)
            more, used = _fill(
                self._inward,
                thresholds,
                self._key,
                self._roots,
                first + done,
                sizes[done:],
                room,
                seen,
            )
            parts.append(room[:used].copy())
            done += more
        return sizes, np.concatenate(parts)


@inlined
def _add(user: int, members: Ints, seen: Bools, end: int) -> int:
    if user < 0 or seen[user]:
        return end
    members[end], seen[user] = user, True
    return end + 1


@inlined
def _add_live(
    inward: Inward, user: int, state: np.uint64, members: Ints, seen: Bools, end: int
) -> int:
    """Add the sources of the user's ties whose coins come up."""
    edges, seats = inward.edges, inward.seats
    stop = edges.starts[user + 1]
    at, state = next_success(edges.chances, edges.starts[user], stop, state)
    while at < stop:
        end = _add(edges.items[at], members, seen, end)
        at, state = next_success(edges.chances, at + 1, stop, state)
    for at in range(seats.starts[user], seats.starts[user + 1]):
        seat, miss, number = seats.items[at], np.log1p(-min(seats.chances[at], 1)), -1.0
        while True:
            state += STEP
            number += 1 + np.floor(np.log(1 - unit(state)) / miss)
            if not 0 <= number < inward.others[seat]:
                break
            end = _add(fellow(inward, seat, int(number)), members, seen, end)
    return end


@lean_kernel
def _fill(
    inward: Inward,
    thresholds: bool,
    key: np.uint64,
    roots: Ints,
    first: int,
    sizes: Ints,
    members: Ints,
    seen: Bools,
) -> tuple[int, int]:
    """Draw sets while one of any size would still fit. Returns the sets and the members written."""
    done = end = 0
    while done < len(sizes) and end + len(seen) <= len(members):
        world, start = branch(key, first + done), end
        end = _add(roots[int(unit(world) * len(roots))], members, seen, end)
        head = start
        while head < end:
            user = members[head]
            head += 1
            state = branch(world, user)
            if thresholds:
                end = _add(influencer(inward, user, unit(state)), members, seen, end)
            else:
                end = _add_live(inward, user, state, members, seen, end)
        for at in range(start, end):
            seen[members[at]] = False
        sizes[done] = end - start
        done += 1
    return done, end


@kernel
def _cover(
    starts: Longs, members: Ints, signed: Ints, allowed: Bools, count: int
) -> tuple[Ints, int]:
    gains = np.zeros(len(allowed), np.int64)
    for member in members:
        gains[member] += 1
    bounds = np.zeros(len(allowed) + 1, np.int64)
    for user, gain in enumerate(gains):
        bounds[user + 1] = bounds[user] + gain
        gains[user] = gain if allowed[user] else -1
    free, sets = bounds.copy(), np.empty(len(members), np.int32)
    for number in range(len(starts) - 1):
        for member in members[starts[number] : starts[number + 1]]:
            sets[free[member]] = number
            free[member] += 1
    covered, total = np.zeros(len(starts) - 1, np.bool_), 0
    seeds = np.empty(count, np.int32)
    for turn in range(-len(signed), count):
        if turn >= 0:
            seeds[turn] = gains.argmax()
        seed = signed[turn] if turn < 0 else seeds[turn]
        gains[seed] = -1
        for number in sets[bounds[seed] : bounds[seed + 1]]:
            if not covered[number]:
                covered[number] = True
                total += 1
                for member in members[starts[number] : starts[number + 1]]:
                    gains[member] -= 1
    return seeds, total
