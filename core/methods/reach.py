"""Simulated cascades in full: who is reached, in which round, and what that is worth."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Longs
from ..base.jit import inlined, kernel
from ..base.progress import Progress
from ..model.snapshot import Snapshot
from .draws import branch, stream
from .simulate import Cascade, Network, activate, cascade_for, network_of, one_round, runs_per_block
from .threads import in_blocks

# Unless told how many, run enough cascades to reach about this many users in all, within limits.
_USERS_REACHED, _LEAST_RUNS, _MOST_RUNS, _PILOT_RUNS = 10**7, 1000, 100_000, 50
# Each block costs a pass over all users, so small cascades come in large ones. Blocks are added up
# in order, so threads cannot change a sum.
_REACHED_PER_BLOCK, _LARGEST_BLOCK = 2**18, 2**13


class Reach(NamedTuple):
    """Means over the runs, in value."""

    runs: int
    gains: Floats
    """What each seed adds to those before it."""
    variance: float
    """Of the sum of `gains`, as an estimate."""
    chances: Floats
    """By user."""
    steps: Floats
    """The spread after each round, from round 0 on."""


def reach(
    snapshot: Snapshot,
    seeds: Ints,
    values: Floats,
    runs: int | None,
    hops: int | None,
    progress: Progress,
) -> Reach:
    """Run cascades from `seeds`, in the worlds of `simulate`, for at most `hops` rounds."""
    if len(values) != snapshot.size or not ((seeds >= 0) & (seeds < snapshot.size)).all():
        raise ValueError("the seeds or the values do not belong to this snapshot")
    network, key = network_of(snapshot), stream(snapshot.settings.random_seed, "simulate")

    def work(first: int, last: int) -> tuple[Floats, Floats, Longs, Floats]:
        return _run(network, key, seeds, values, hops or 0, first, last)

    tried = min(runs or _PILOT_RUNS, _PILOT_RUNS)
    size = max(work(0, tried)[2].sum() / tried, 1)
    if runs is None:
        runs = min(max(int(_USERS_REACHED / size) // 1000 * 1000, _LEAST_RUNS), _MOST_RUNS)
    gains, times, steps = np.zeros(len(seeds)), np.zeros(snapshot.size, np.int64), np.zeros(1)
    done, mean, scatter = 0, 0.0, 0.0
    block = min(max(runs_per_block(snapshot), int(_REACHED_PER_BLOCK / size)), _LARGEST_BLOCK)
    for added, spreads, reached, rounds in in_blocks(work, runs, block, progress, "Simulating"):
        gains += added
        times += reached
        steps = np.pad(steps, (0, max(len(rounds) - len(steps), 0)))
        steps[: len(rounds)] += rounds
        # Chan's update, since a sum of squares would lose a small variance beside a large value.
        shift, count = float(spreads.mean()) - mean, len(spreads)
        scatter += float(spreads.var()) * count + shift**2 * done * count / (done + count)
        done += count
        mean += shift * count / done
    steps = np.cumsum(steps[: 1 + np.flatnonzero(steps).max(initial=0)]) / runs
    variance = scatter / (runs * max(runs - 1, 1))
    return Reach(runs, gains / runs, variance, times / runs, steps)


@kernel
def _run(
    network: Network, key: np.uint64, seeds: Ints, values: Floats, hops: int, first: int, last: int
) -> tuple[Floats, Floats, Longs, Floats]:
    """The sums of each seed's gain; each run's spread; each user's times; each round's gain.

    All seeds start at once, and each user is credited to the first seed who would reach them.
    """
    size = len(values)
    cascade = cascade_for(network, size)
    gains, spreads = np.zeros(len(seeds)), np.zeros(last - first)
    times, rounds = np.zeros(size, np.int64), np.zeros(size + 2)
    credited_in = np.full(size, -1, np.int64)
    longest = 0
    for run in range(first, last):
        world = branch(key, run)
        head = end = step = 0
        for seed in seeds:
            end = activate(cascade, seed, end)
        while head < end:
            for user in cascade.reached[head:end]:
                times[user] += 1
                rounds[step] += values[user]
                spreads[run - first] += values[user]
            if step == hops > 0:
                break
            head, end = end, one_round(network, cascade, world, run, head, end)
            step += 1
        longest = max(longest, step)
        _clear(cascade, end)
        start = 0
        for place, seed in enumerate(seeds):
            head, end, step = start, activate(cascade, seed, start), 0
            while head < end and (step < hops or not hops):
                head, end = end, one_round(network, cascade, world, run, head, end)
                step += 1
            for user in cascade.reached[start:end]:
                gains[place] += values[user] * (credited_in[user] != run)
                credited_in[user] = run
            # Under a limit, a later seed may get further through users who are already reached.
            if hops:
                _clear(cascade, end)
            else:
                start = end
        _clear(cascade, start)
    return gains, spreads, times, rounds[: longest + 1].copy()


@inlined
def _clear(cascade: Cascade, end: int) -> None:
    for place in range(end):
        cascade.active[cascade.reached[place]] = False
