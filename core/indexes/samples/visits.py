"""Visits: how an entry passes through an activity without expanding it into a clique.

A user's draw only names the activity. The activity's owner resolves the visit to a member, so that
users' rows need not know the sizes of activities.
"""

from ...base.arrays import Ints
from ...base.jit import inlined, lean_kernel
from ...base.machine import signed
from ...graph.lists import Arena, span
from ...graph.samplers import below_rate, rate
from .hashing import VISITING, Key, derive, slot, uniform

VISIT = 4
"""A visit is the activity, the user it comes from, a number of its own and a share."""

WHOLE = 2**30
"""A share above 0 is the user's `scale` in parts of this. The other shares are these codes."""
ALWAYS, PAIRS_ONLY = -1, -2


@lean_kernel
def resolve(members: Arena, owner: int, entry: Key, visit: Ints) -> int:
    """The member whom a visit reaches in list `owner`, or -1."""
    key, level = visit_key(entry, visit)
    return member_reached(members, owner, key, level, visit)


@inlined
def visit_key(entry: Key, visit: Ints) -> tuple[Key, float]:
    """A visit's key, and the least rate of darts on the activity at which it would have come."""
    key = derive(derive(derive(entry, VISITING), visit[1]), visit[2])
    return key, uniform(key) * rate(visit[3] / WHOLE) if visit[3] > 0 else 0.0


@inlined
def member_reached(members: Arena, owner: int, key: Key, level: float, visit: Ints) -> int:
    user, share = visit[1], visit[3]
    start, end = span(members, owner)
    others = end - start - 1
    if others < 1 or (share == PAIRS_ONLY and others > 1):
        return -1
    # The darts came at the rate for one other member; each of more has a smaller chance.
    if share > 0 and not below_rate(level / others, share / WHOLE / others):
        return -1
    attempt = 0
    while True:
        member = members.items[start + slot(derive(key, attempt), others + 1)]
        if member != user:
            return signed(member)
        attempt += 1
