"""What a log says of each edge: its trials, and the successes that it may have caused.

The edge u -> v has a trial for each item that u adopted while v had not. If v then adopts within
the window, u is one of that adoption's parents, who share the success.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Longs
from ..base.jit import kernel, lean_kernel
from ..base.machine import unsigned
from ..base.progress import Progress, silent
from .log import Log
from .pairs import Pairs, grouped

# Lists of parents can total adoptions times degree. Only this many for each adoption are kept, at
# 4 bytes each; the rest are found again in every round, a block at a time.
_KEPT_PER_ADOPTION = 16
# A block takes half of that room, within these limits.
_LEAST_BLOCK, _MOST_BLOCK = 2**16, 2**23
# It also ends after this many adoptions, so that progress moves.
_MOST_ROWS = 2**21


class _Tallies(NamedTuple):
    """By pair, but for `by_parents`."""

    not_later: Ints
    """Items that the target adopted before the source did, or at the same time."""
    too_late: Ints
    """Items that the target adopted after the window."""
    followed: Ints
    """Items that the target adopted within the window."""
    alone: Ints
    """Those of them in which the source was the only parent."""
    by_parents: Longs
    """How many adoptions had no parent, one, two and so on."""


class _Block(NamedTuple):
    """The adoptions that have several parents: how many each has, and their pairs in a row."""

    sizes: Ints
    parents: Ints


class Evidence:
    """Takes memory for the edges and the adoptions, and never for their product."""

    def __init__(self, pairs: Pairs, log: Log, window: float, progress: Progress = silent) -> None:
        self.pairs, self._log, self._window = pairs, log, window
        self._kept: list[_Block] = []
        self._first_not_kept = 0
        tallies = self._no_tallies()
        room = _KEPT_PER_ADOPTION * log.size
        for end, block in self._blocks(0, tallies):
            room -= len(block.sizes) + len(block.parents)
            if room >= 0:
                self._kept.append(_Block(*_by_adopter(pairs, block)))
                self._first_not_kept = end
            progress("counting trials", int(log.starts[end]), log.size)
        self._tallies = tallies
        self._adopted = log.counts(pairs.users)
        self.trials: Floats = (self._adopted[pairs.sources] - tallies.not_later).astype(np.float64)
        self.followed, self.by_parents = tallies.followed, tallies.by_parents

    def either(self) -> Longs:
        """For each pair, the items that one or both of its users adopted."""
        both = self._tallies.not_later + self._tallies.too_late + self.followed
        each = self._adopted[self.pairs.sources] + self._adopted[self.pairs.targets]
        return np.asarray(each - both)

    def successes(self, chances: Floats) -> Floats:
        """Each pair's expected successes, if these are the probabilities."""
        return self._shared(chances, evenly=False)

    def even_shares(self) -> Floats:
        """Each pair's successes, if an adoption's parents have one between them in equal parts."""
        return self._shared(np.ones(len(self.trials)), evenly=True)

    def _shared(self, chances: Floats, evenly: bool) -> Floats:
        sums = np.zeros(len(chances))
        for block in self._kept:
            _share(block, chances, evenly, sums)
        if self._first_not_kept < self._log.items:
            for _, block in self._blocks(self._first_not_kept, self._no_tallies()):
                _share(block, chances, evenly, sums)
        sums *= chances
        sums += self._tallies.alone
        return sums

    def _no_tallies(self) -> _Tallies:
        not_later, too_late, followed, alone = np.zeros((4, len(self.pairs.sources)), np.int32)
        return _Tallies(not_later, too_late, followed, alone, np.zeros(self.pairs.users, np.int64))

    def _blocks(self, item: int, tallies: _Tallies) -> Iterator[tuple[int, _Block]]:
        """Each block with the item after it. The next block overwrites it."""
        pairs = self.pairs
        full = min(max(_KEPT_PER_ADOPTION * self._log.size // 2, _LEAST_BLOCK), _MOST_BLOCK)
        # A block ends between items, and one item can add every pair.
        space = _Block(
            np.empty(full + pairs.users, np.int32), np.empty(full + len(pairs.sources), np.int32)
        )
        when = np.full(pairs.users, np.inf)
        while item < self._log.items:
            item, sizes, parents = _scan(pairs, self._log, item, self._window, when, tallies, space)
            yield item, _Block(space.sizes[:sizes], space.parents[:parents])


@lean_kernel
def _scan(
    pairs: Pairs, log: Log, item: int, window: float, when: Floats, tallies: _Tallies, space: _Block
) -> tuple[int, int, int]:
    """Tally items until a block is full. Returns the next item and the lengths of the block."""
    groups = used = 0
    full, last_row = len(space.parents) - len(pairs.sources), log.starts[item] + _MOST_ROWS
    while item < len(log.starts) - 1 and used < full and log.starts[item] < last_row:
        rows = range(log.starts[item], log.starts[item + 1])
        for row in rows:
            when[log.users[row]] = log.times[row]
        for row in rows:
            user, time, first = log.users[row], log.times[row], used
            for pair in range(pairs.in_starts[user], pairs.in_starts[user + 1]):
                before = when[unsigned(pairs.sources[unsigned(pair)])]
                if before == np.inf:
                    continue
                if before >= time:
                    tallies.not_later[pair] += 1
                elif time - before > window:
                    tallies.too_late[pair] += 1
                else:
                    tallies.followed[pair] += 1
                    space.parents[used] = pair
                    used += 1
            tallies.by_parents[used - first] += 1
            if used - first == 1:
                used = first
                tallies.alone[space.parents[first]] += 1
            elif used > first:
                space.sizes[groups] = used - first
                groups += 1
        for row in rows:
            when[log.users[row]] = np.inf
        item += 1
    return item, groups, used


@kernel
def _by_adopter(pairs: Pairs, block: _Block) -> tuple[Ints, Ints]:
    """A copy of a block in the order of the pairs, which a round then reads from the cache."""
    ends = np.cumsum(block.sizes)
    _, order = grouped(pairs.targets[block.parents[ends - 1]], len(pairs.in_starts) - 1)
    parents, used = np.empty_like(block.parents), 0
    for group in order:
        for at in range(ends[group] - block.sizes[group], ends[group]):
            parents[used] = block.parents[at]
            used += 1
    return block.sizes[order], parents


@lean_kernel
def _share(block: _Block, chances: Floats, evenly: bool, sums: Floats) -> None:
    """Add to each parent 1 over the chance that any parent succeeds, or over their number."""
    parents, end = block.parents, unsigned(0)
    for size in block.sizes:
        start, end = end, end + unsigned(size)
        all_fail = 1.0
        for at in range(start, end):
            all_fail *= 1 - chances[unsigned(parents[at])]
        share = 1 / (size if evenly else 1 - all_fail)
        for at in range(start, end):
            sums[unsigned(parents[at])] += share
