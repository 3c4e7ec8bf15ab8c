"""Whole cascades: how many further adopters a model expects from those who followed nobody."""

import numpy as np

from ..base.arrays import Bools, Floats
from ..base.jit import kernel
from .log import Log
from .pairs import Pairs

# All items are simulated again until the mean is this precise, or this many edges have been tried.
_RELATIVE_ERROR = 0.005
_MOST_TRIES = 20_000_000
_LEAST_RUNS, _MOST_RUNS = 10, 400
# Under `wc` one item can reach most of a network. Then a sample of the items stands for all.
_MOST_TRIES_IN_A_RUN = 40_000_000


def expected_over_real(
    pairs: Pairs, log: Log, is_seed: Bools, chances: Floats, random: np.random.Generator
) -> float:
    """The adopters that `ic` adds to each item's seeds, over those who really followed them."""
    ordered = chances[pairs.out_pairs]
    ratios: list[float] = []
    work = 0
    while work < _MOST_TRIES and len(ratios) < _MOST_RUNS:
        expected, real, tries = _run(pairs, log, is_seed, ordered, random)
        ratios.append(expected / real)
        work += tries
        error = np.std(ratios) / np.sqrt(len(ratios))
        if len(ratios) >= _LEAST_RUNS and error < _RELATIVE_ERROR * np.mean(ratios):
            break
    return float(np.mean(ratios))


@kernel
def _run(
    pairs: Pairs, log: Log, is_seed: Bools, chances: Floats, random: np.random.Generator
) -> tuple[int, int, int]:
    reached_in = np.full(len(pairs.in_starts) - 1, -1, np.int32)
    queue = np.empty(len(reached_in), np.int32)
    expected = real = tries = 0
    for item in range(len(log.starts) - 1):
        if tries > _MOST_TRIES_IN_A_RUN and real:
            break
        size = 0
        for row in range(log.starts[item], log.starts[item + 1]):
            if is_seed[row]:
                queue[size], reached_in[log.users[row]] = log.users[row], item
                size += 1
            else:
                real += 1
        seeds, done = size, 0
        while done < size:
            first, end = pairs.out_starts[queue[done]], pairs.out_starts[queue[done] + 1]
            done, tries = done + 1, tries + end - first
            for at in range(first, end):
                user = pairs.out_targets[at]
                if reached_in[user] != item and random.random() < chances[at]:
                    queue[size], reached_in[user] = user, item
                    size += 1
        expected += size - seeds
    return expected, real, tries
