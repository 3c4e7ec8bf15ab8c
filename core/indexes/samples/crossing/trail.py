"""What a pass has found on one of several shards.

An entry comes back to a shard in many rounds, a few members at a time. So all entries of a pass
share one queue, and one hash table that keeps their marks from round to round. Both hold *pairs*:
an entry's number above a user's or an activity's, in 64 bits.
"""

from typing import NamedTuple

from ....base.arrays import Ints, Keys, Longs
from ....base.jit import inlined, lean_kernel
from ....base.machine import signed, unsigned, unsigned32
from ..hashing import advanced

# The items of `Trail.lengths`. Those from HANDED on are by shard.
QUEUED, DRAWN, MARKED, VISITS, HANDED = range(5)
# The columns of a task: its pair, and then the rest of a visit, unless VISITING is 0. Then it
# brings a user, who may have to WAIT.
PAIR, WAIT, _, VISITING, DEPTH = range(5)
TASK = 5
"""Without activities or a limit on depth, a task is only its pair."""
_HALF = unsigned(32)


class Trail(NamedTuple):
    keys: Keys
    """By entry, for those of all shards."""
    room: Longs
    """By entry: how many more marks it may have; below 0 once it is cut. Empty without limits."""
    marks: Longs
    """Inverted pairs, or 0. Up to half of the places are MARKED."""
    queue: Longs
    """The shard's own members, of which the first are DRAWN for."""
    labels: Ints
    """Beside the queue, or empty without limits on size or depth: twice the depth, and 1 more for
    a parent, whose draw has brought someone new, or may have."""
    visits: Ints
    """Rows of an entry and a visit."""
    handed: Longs
    """By shard: its tasks for the next round."""
    lengths: Longs


@inlined
def pair_of(entry: int, vertex: int) -> int:
    return signed(entry) << 32 | vertex


@inlined
def entry_in(pair: int) -> int:
    return unsigned32(pair >> 32)


@inlined
def vertex_in(pair: int) -> int:
    return signed(unsigned32(pair))


@inlined
def spare(trail: Trail) -> int:
    """How many more hits or tasks there is room for."""
    lengths = trail.lengths
    room = min(len(trail.queue) - lengths[QUEUED], len(trail.marks) // 2 - lengths[MARKED])
    for handed in lengths[HANDED:]:
        room = min(room, trail.handed.shape[1] - handed)
    if len(trail.visits):
        room = min(room, len(trail.visits) - lengths[VISITS])
    return signed(room)


@inlined
def place_of(marks: Longs, pair: int) -> int:
    """Where to begin looking: by the top half of a product with the golden ratio."""
    return (advanced(unsigned(0), pair) >> _HALF) * unsigned(len(marks)) >> _HALF


@inlined
def mark(marks: Longs, pair: int) -> bool:
    """Says whether it is new."""
    place = place_of(marks, pair)
    while marks[place]:
        if marks[place] == ~pair:
            return False
        place = (place if place else unsigned(len(marks))) - unsigned(1)
    marks[place] = ~pair
    return True


@lean_kernel
def move_marks(old: Longs, new: Longs) -> None:
    for inverted in old:
        if inverted:
            mark(new, ~inverted)
