"""Random steps from a user to someone who influences them."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Longs
from ..base.jit import inlined, kernel
from ..model.snapshot import Snapshot
from .rows import Rows, rows_of


class Inward(NamedTuple):
    """Each user's incoming ties. Seats are numbered as in the snapshot."""

    edges: Rows
    seats: Rows
    edge_ends: Floats
    """Running sums of the chances in each row of `edges`."""
    seat_ends: Floats
    """The same for `seats`, each counted once for every other member, going on from the edges."""
    totals: Floats
    """The sum of each user's chances."""
    members: Ints
    """By seat."""
    first_seats: Longs
    """By seat, the first seat of its activity."""
    others: Longs
    """By seat, how many other members its activity has."""


def inward_ties(snapshot: Snapshot) -> Inward:
    """The ties of a snapshot, by the user whom they influence."""
    ties, (members, activities, chances, sizes) = snapshot.ties, snapshot.seats
    edges, _ = rows_of(snapshot.size, ties.targets, ties.sources, ties.chances)
    seats, _ = rows_of(snapshot.size, members, np.arange(len(members), dtype=np.int32), chances)
    others, totals = sizes[activities] - 1, np.zeros(snapshot.size)
    edge_ends = _running_sums(edges.starts, edges.chances, totals)
    seat_ends = _running_sums(seats.starts, seats.chances * others[seats.items], totals)
    first_seats = (np.cumsum(sizes) - sizes)[activities]
    return Inward(edges, seats, edge_ends, seat_ends, totals, members, first_seats, others)


@kernel
def _running_sums(starts: Longs, widths: Floats, totals: Floats) -> Floats:
    ends = np.empty(len(widths))
    for user in range(len(totals)):
        for at in range(starts[user], starts[user + 1]):
            totals[user] += widths[at]
            ends[at] = totals[user]
    return ends


@inlined
def fellow(inward: Inward, seat: int, number: int) -> int:
    """The `number`th of the other members of a seat's activity."""
    other = inward.first_seats[seat] + number
    member: int = inward.members[other + (other >= seat)]
    return member


@inlined
def _first_above(ends: Floats, low: int, high: int, drawn: float) -> int:
    while low < high:
        middle = (low + high) // 2
        if ends[middle] > drawn:
            high = middle
        else:
            low = middle + 1
    return low


@inlined
def influencer(inward: Inward, user: int, drawn: float) -> int:
    """Whose tie lies at `drawn` when the user's ties are laid end to end; -1 past their end."""
    if drawn >= inward.totals[user]:
        return -1
    edges, seats = inward.edges, inward.seats
    at = _first_above(inward.edge_ends, edges.starts[user], edges.starts[user + 1], drawn)
    if at < edges.starts[user + 1]:
        source: int = edges.items[at]
        return source
    at = _first_above(inward.seat_ends, seats.starts[user], seats.starts[user + 1], drawn)
    seat = seats.items[at]
    number = int((inward.seat_ends[at] - drawn) / seats.chances[at])
    return fellow(inward, seat, min(number, inward.others[seat] - 1))
