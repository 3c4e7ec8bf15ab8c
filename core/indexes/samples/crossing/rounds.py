"""Growing entries on several shards, which hand one another tasks in rounds.

The marks of a pass take several times the memory of its members, so much work takes many passes.
"""

import math
from typing import NamedTuple

from ....base.arrays import Ints, Keys
from ....shards.exchange import Conversation
from ....shards.shard import Shard
from ..orders import Grown, Order
from ..spec import Spec
from .passes import Most, Pass, origins

PASS_MEMBERS = 2**20
"""How many members of a pool a pass should find on each shard."""
# One that finds this many times as many is begun again with fewer entries.
_TOLERANCE = 3
# The size that entries are taken to have until some are known.
_USUAL_SIZE = 8
# Fewer tasks than these bytes hold are not worth waking a thread.
_LEAST_FOR_THREADS = 2**13


class Errand:
    """One shard's entries to grow for a pool, which had `before` members and may have `most`."""

    def __init__(self, spec: Spec, order: Order, before: int, most: int) -> None:
        self.spec, self._order = spec, order
        self.parts: list[Grown] = []
        self.room = most
        """How many more of this shard's users the entries of all shards may hold."""
        self.left = len(order.entries)
        self._size = max(before / max(self.left, 1), _USUAL_SIZE)

    def portion(self) -> tuple[Ints, Keys, int]:
        """The roots and the keys of the next entries, and the members that they may well have."""
        first, count = len(self._order.entries) - self.left, max(int(PASS_MEMBERS / self._size), 1)
        entries = self._order.entries[first : first + count]
        roots, keys = origins(self._order._replace(entries=entries), self.spec.plan.seed)
        return roots, keys, int(min(len(entries) * self._size, PASS_MEMBERS))

    def take_fewer(self, count: int) -> None:
        """Make the next portion much smaller than `count` entries."""
        self._size = max(self._size, 2 * _TOLERANCE * PASS_MEMBERS / count)

    def add(self, grown: Grown) -> None:
        if count := len(grown.sizes):
            self.parts.append(grown)
            self.left -= count
            # One pass may have had luck.
            self._size = max(len(grown.members) / count, self._size / 2, _USUAL_SIZE)


class _Run(NamedTuple):
    errand: Errand
    own: Pass
    roots: Ints
    longest: int
    """The most entries that any shard has in the pass."""


def grow_together(shard: Shard, errands: list[Errand]) -> Conversation[bool]:
    """Fill in the errands' `parts`, unless a pool grows too large. Says if it did.

    All shards must have errands for the same pools.
    """
    while True:
        portions = [errand.portion() for errand in errands]
        more = any(errand.left > len(one[0]) for errand, one in zip(errands, portions, strict=True))
        heard = yield [(more, [portion[1:] for portion in portions])] * shard.count
        runs = []
        for number, errand in enumerate(errands):
            keys, expected = zip(*(said[number] for _, said in heard), strict=True)
            if count := max(map(len, keys)):
                most = Most(errand.room, _TOLERANCE * PASS_MEMBERS if count > 1 else math.inf)
                own = Pass(shard.graph, errand.spec, keys, sum(expected) // shard.count, most)
                runs.append(_Run(errand, own, portions[number][0], count))
        if not runs:
            return True
        finished = yield from _rounds(shard, runs)
        if finished is None:
            return False
        yield from _bring_home(shard, finished)
        if len(finished) == len(runs) and not any(more for more, _ in heard):
            return True


def _rounds(shard: Shard, runs: list[_Run]) -> Conversation[list[_Run] | None]:
    """Swap tasks until no shard has any. Returns the runs that got so far; None if one cannot."""
    busy = sum(len(run.roots) for run in runs) * 8 >= _LEAST_FOR_THREADS
    tasks = shard.in_parallel(lambda run: run.own.start(run.roots), runs, worthwhile=busy)
    while runs:
        hopeless = any(run.own.members > run.errand.room for run in runs)
        outgrown = [number for number, run in enumerate(runs) if run.own.outgrown]
        state = hopeless, outgrown, any(map(any, tasks))
        heard = yield [(*state, parcel) for parcel in zip(*tasks, strict=True)]
        hopes, given_up, senders, parcels = zip(*heard, strict=True)
        if any(hopes):
            return None
        inboxes = list(zip(runs, zip(*parcels, strict=True), strict=True))
        for number in sorted(set().union(*given_up), reverse=True):
            run, _ = inboxes.pop(number)
            run.errand.take_fewer(run.longest)
        runs = [run for run, _ in inboxes]
        if not any(senders):
            break
        busy = sum(len(sent) for parcel in parcels for sent in parcel) >= _LEAST_FOR_THREADS
        tasks = shard.in_parallel(lambda one: one[0].own.advance(one[1]), inboxes, worthwhile=busy)
    return runs


def _bring_home(shard: Shard, runs: list[_Run]) -> Conversation[None]:
    busy = sum(run.own.members for run in runs) >= _LEAST_FOR_THREADS
    pieces = shard.in_parallel(lambda run: run.own.pieces(), runs, worthwhile=busy)
    heard = yield [[found[number] for found in pieces] for number in range(shard.count)]
    for run, own in zip(runs, zip(*heard, strict=True), strict=True):
        run.errand.add(run.own.assemble(own))
        run.errand.room -= run.own.members
