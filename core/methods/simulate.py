"""Forward simulation of cascades. It shares no code with the samplers of the shards.

Run r is one possible world: which ties are live in it is a function of the key and r alone, so
results depend neither on threads nor on the order in which users are reached. Under ic each tie
has its own coin. Under lt each user's ties lie end to end in [0, 1), and one number drawn for the
user picks the only live one, which gives the same spread as thresholds (Kempe et al. 2003).
"""

import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bools, Floats, Ints, Longs
from ..base.jit import inlined, kernel, lean_kernel
from ..base.progress import Progress, silent
from ..model.snapshot import Snapshot
from .draws import STEP, branch, stream, unit
from .rows import Rows, next_success, rows_of
from .threads import in_blocks

# A block of runs visits at most about this many ties, which keeps it under a second or so.
_TIES_PER_BLOCK = 10**8
# Coins beat skips on a short row unless all its ties are unlikely, and on any row of likely ties.
_SHORT_ROW = 32
_UNLIKELY = 0.015
_LIKELY = 0.04
_NOBODY = np.empty(0, np.int32)


class Simulated(NamedTuple):
    """The mean gain of each seed over those before it, and the standard error of their sum."""

    gains: Floats
    error: float


class Network(NamedTuple):
    edges: Rows
    """By source."""
    joined: Rows
    """Each user's activities."""
    members: Rows
    edge_offsets: Floats
    """Under lt, where each edge begins in its target's [0, 1)."""
    member_offsets: Floats
    thresholds: bool


class Cascade(NamedTuple):
    active: Bools
    reached: Ints
    """The active users, in the order in which they were reached."""
    opened: Longs
    """Under lt, the last run in which each activity's live ties were drawn."""
    follower_run: Longs
    """The run for which a user's `first_follower` holds."""
    first_follower: Ints
    """Linked lists of those whose live tie comes from a user through an activity."""
    next_follower: Ints


class Simulator:
    """Possible worlds of one snapshot. Those of different purposes are independent."""

    def __init__(self, snapshot: Snapshot, purpose: str, threads: int | None = None) -> None:
        self._network = network_of(snapshot)
        self._key = stream(snapshot.settings.random_seed, purpose)
        self._threads = threads
        self._snapshot = snapshot

    def spread(
        self, seeds: Ints, audience: Bools, runs: int, progress: Progress = silent
    ) -> Simulated:
        """How far `seeds` reach in the first `runs` worlds."""
        totals, squares = self._totals(seeds, _NOBODY, audience, runs, progress)
        variance = (squares * runs - int(totals.sum()) ** 2) / (runs * max(runs - 1, 1))
        return Simulated(totals / runs, math.sqrt(variance / runs))

    def additions(
        self, seeds: Ints, extras: Ints, audience: Bools, runs: int, progress: Progress = silent
    ) -> Longs:
        """What each of `extras` alone would add to `seeds`, summed over the first `runs` worlds."""
        return self._totals(seeds, extras, audience, runs, progress)[0][len(seeds) :]

    def _totals(
        self, seeds: Ints, extras: Ints, audience: Bools, runs: int, progress: Progress
    ) -> tuple[Longs, int]:
        users = np.concatenate([seeds, extras]).astype(np.int32)
        counted = np.array(audience, np.bool_)
        size = len(self._network.edges.starts) - 1
        if len(counted) != size or not ((users >= 0) & (users < size)).all():
            raise ValueError("the seeds or the audience do not belong to this snapshot")

        def work(first: int, last: int) -> tuple[Longs, int]:
            return _run(self._network, self._key, users, len(seeds), counted, first, last)

        block = runs_per_block(self._snapshot, len(extras))
        totals, squares = np.zeros(len(users), np.int64), 0
        for sums, more in in_blocks(work, runs, block, progress, "Simulating", self._threads):
            totals += sums
            squares += more
        return totals, squares


def simulate(
    snapshot: Snapshot,
    seeds: Ints,
    audience: Bools,
    runs: int,
    progress: Progress = silent,
    threads: int | None = None,
) -> Simulated:
    """Run `runs` cascades from `seeds`, and count the users of `audience` whom they reach."""
    return Simulator(snapshot, "simulate", threads).spread(seeds, audience, runs, progress)


def runs_per_block(snapshot: Snapshot, extras: int = 0) -> int:
    return max(8, _TIES_PER_BLOCK // (1 + snapshot.size + snapshot.tie_count + 100 * extras))


def network_of(snapshot: Snapshot) -> Network:
    ties, seats = snapshot.ties, snapshot.seats
    edges, edge_order = rows_of(snapshot.size, *ties)
    joined, _ = rows_of(snapshot.size, seats.users, seats.activities, seats.chances)
    members, seat_order = rows_of(len(seats.sizes), seats.activities, seats.users, seats.chances)
    if snapshot.settings.model == "ic":
        return Network(edges, joined, members, np.empty(0), np.empty(0), False)
    taken = np.zeros(snapshot.size)
    edge_offsets = _stack(ties.targets, ties.chances, taken)
    seat_offsets = _stack(seats.users, seats.chances * (seats.sizes[seats.activities] - 1), taken)
    return Network(edges, joined, members, edge_offsets[edge_order], seat_offsets[seat_order], True)


@kernel
def _stack(users: Ints, widths: Floats, taken: Floats) -> Floats:
    offsets = np.empty(len(users))
    for place, user in enumerate(users):
        offsets[place] = taken[user]
        taken[user] += widths[place]
    return offsets


@kernel
def cascade_for(network: Network, size: int) -> Cascade:
    """Room for one cascade at a time, with nobody active."""
    followed = size if network.thresholds else 0
    return Cascade(
        np.zeros(size, np.bool_),
        np.empty(size + 1, np.int32),
        np.full(len(network.members.starts), -1, np.int64),
        np.full(followed, -1, np.int64),
        np.empty(followed, np.int32),
        np.empty(followed, np.int32),
    )


@kernel
def _run(
    network: Network,
    key: np.uint64,
    users: Ints,
    kept: int,
    audience: Bools,
    first: int,
    last: int,
) -> tuple[Longs, int]:
    """Sum each user's gain, and the squared spreads. Only the first `kept` users stay active."""
    cascade = cascade_for(network, len(audience))
    totals = np.zeros(len(users), np.int64)
    squares = 0
    for run in range(first, last):
        world = branch(key, run)
        count = spread = 0
        for place, user in enumerate(users):
            end = activate(cascade, user, count)
            head = count
            while head < end:
                head, end = end, one_round(network, cascade, world, run, head, end)
            gain = 0
            for at in range(count, end):
                gain += audience[cascade.reached[at]]
                cascade.active[cascade.reached[at]] = place < kept
            totals[place] += gain
            if place < kept:
                count, spread = end, spread + gain
        squares += spread * spread
        for at in range(count):
            cascade.active[cascade.reached[at]] = False
    return totals, squares


@inlined
def one_round(
    network: Network, cascade: Cascade, world: np.uint64, run: int, head: int, end: int
) -> int:
    """Let the users at `reached[head:end]` act. Returns the new end."""
    if network.thresholds:
        return _spread_thresholds(network, cascade, world, run, head, end)
    return _spread_coins(network, cascade, world, head, end)


@inlined
def activate(cascade: Cascade, user: int, end: int) -> int:
    """Add a user who is not yet active at `end`. Returns the new end."""
    if cascade.active[user]:
        return end
    cascade.active[user] = True
    cascade.reached[end] = user
    return end + 1


@inlined
def _toss(
    rows: Rows, row: int, cascade: Cascade, state: np.uint64, end: int
) -> tuple[int, np.uint64]:
    start, stop = rows.starts[row], rows.starts[row + 1]
    if start == stop:
        return end, state
    short = stop - start < _SHORT_ROW and rows.chances[start] > _UNLIKELY
    if short or rows.chances[stop - 1] > _LIKELY:
        # No branches: guessing each coin wrong would cost the processor more than tossing it.
        for place in range(np.uint64(start), np.uint64(stop)):
            state += STEP
            user = np.uint32(rows.items[place])
            hit = (unit(state) < rows.chances[place]) & (not cascade.active[user])
            cascade.active[user] |= hit
            cascade.reached[np.uint64(end)] = user
            end += hit
        return end, state
    at, state = next_success(rows.chances, start, stop, state)
    while at < stop:
        end = activate(cascade, rows.items[at], end)
        at, state = next_success(rows.chances, at + 1, stop, state)
    return end, state


@lean_kernel
def _spread_coins(network: Network, cascade: Cascade, world: np.uint64, head: int, end: int) -> int:
    joined = network.joined
    for place in range(head, end):
        user = cascade.reached[place]
        end, state = _toss(network.edges, user, cascade, branch(world, user), end)
        for at in range(joined.starts[user], joined.starts[user + 1]):
            end, state = _toss(network.members, joined.items[at], cascade, state, end)
    return end


@lean_kernel
def _spread_thresholds(
    network: Network, cascade: Cascade, world: np.uint64, run: int, head: int, end: int
) -> int:
    edges, joined = network.edges, network.joined
    for place in range(head, end):
        user = cascade.reached[place]
        for at in range(edges.starts[user], edges.starts[user + 1]):
            drawn = unit(branch(world, edges.items[at])) - network.edge_offsets[at]
            if (drawn >= 0) & (drawn < edges.chances[at]):
                end = activate(cascade, edges.items[at], end)
        for at in range(joined.starts[user], joined.starts[user + 1]):
            if cascade.opened[joined.items[at]] != run:
                _open(network, cascade, world, run, joined.items[at])
        follower = cascade.first_follower[user] if cascade.follower_run[user] == run else -1
        while follower >= 0:
            end = activate(cascade, follower, end)
            follower = cascade.next_follower[follower]
    return end


@inlined
def _open(network: Network, cascade: Cascade, world: np.uint64, run: int, activity: int) -> None:
    """List each member whose live tie lies in the activity under the member it comes from."""
    members = network.members
    start, stop = members.starts[activity], members.starts[activity + 1]
    cascade.opened[activity] = run
    for at in range(start, stop):
        member = members.items[at]
        drawn = unit(branch(world, member)) - network.member_offsets[at]
        if 0 <= drawn < members.chances[at] * (stop - start - 1):
            other = min(start + int(drawn / members.chances[at]), stop - 2)
            leader = members.items[other + (other >= at)]
            listed = cascade.follower_run[leader] == run
            cascade.next_follower[member] = cascade.first_follower[leader] if listed else -1
            cascade.first_follower[leader] = member
            cascade.follower_run[leader] = run
