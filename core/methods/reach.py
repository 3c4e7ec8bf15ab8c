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
# Large cascades vary little, so fewer of them tell how the spread falls over the rounds.
_USERS_TIMED, _LEAST_TIMED = 10**6, 100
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

    tried = min(runs or _PILOT_RUNS, _PILOT_RUNS)
    size = max(_run(network, key, seeds, values, hops or 0, 0, tried, 0)[2].sum() / tried, 1)
    timed = runs
    if runs is None or timed is None:
        runs = min(max(int(_USERS_REACHED / size) // 1000 * 1000, _LEAST_RUNS), _MOST_RUNS)
        timed = min(max(int(_USERS_TIMED / size), _LEAST_TIMED), runs)

    def work(first: int, last: int) -> tuple[Floats, Floats, Longs, Floats]:
        return _run(network, key, seeds, values, hops or 0, first, last, timed)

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
    # The rounds share out what all runs reached beyond the seeds.
    later, sure = np.cumsum(np.trim_zeros(steps[1:], "b")), float(values[seeds].sum())
    shares = later / later[-1] if len(later) else np.ones(int(mean > sure * (1 + 1e-12)))
    steps = sure + np.append(0, shares * max(mean - sure, 0))
    variance = scatter / (runs * max(runs - 1, 1))
    return Reach(runs, gains / runs, variance, times / runs, steps)


@kernel
def _run(
    network: Network,
    key: np.uint64,
    seeds: Ints,
    values: Floats,
    hops: int,
    first: int,
    last: int,
    timed: int,
) -> tuple[Floats, Floats, Longs, Floats]:
    """The sums of each seed's gain; each run's spread; each user's times; each round's gain.

    Seeds start one after another, for their gains. For the rounds, the worlds before `timed` are
    gone through again with all seeds at once.
    """
    size = len(values)
    cascade = cascade_for(network, size)
    gains, spreads = np.zeros(len(seeds)), np.zeros(last - first)
    times, rounds = np.zeros(size, np.int64), np.zeros(size + 2)
    counted_in = np.full(size, -1, np.int64)
    longest = 0
    for run in range(first, last):
        world, start = branch(key, run), 0
        for place, seed in enumerate(seeds):
            head, end, step = start, activate(cascade, seed, start), 0
            while head < end and (step < hops or not hops):
                head, end = end, one_round(network, cascade, world, run, head, end)
                step += 1
            gain = 0.0
            for user in cascade.reached[start:end]:
                if counted_in[user] != run:
                    counted_in[user] = run
                    times[user] += 1
                    gain += values[user]
            gains[place] += gain
            spreads[run - first] += gain
            # Under a limit, a later seed may get further through users who are already reached.
            if hops:
                _clear(cascade, end)
            else:
                start = end
        _clear(cascade, start)
        head = end = step = 0
        for seed in seeds[: len(seeds) * (run < timed)]:
            end = activate(cascade, seed, end)
        while head < end and (step < hops or not hops):
            head, end = end, one_round(network, cascade, world, run, head, end)
            step += 1
            for user in cascade.reached[head:end]:
                rounds[step] += values[user]
        longest = max(longest, step)
        _clear(cascade, end)
    return gains, spreads, times, rounds[: longest + 1].copy()


@inlined
def _clear(cascade: Cascade, end: int) -> None:
    for place in range(end):
        cascade.active[cascade.reached[place]] = False
