"""Strong ties: who influences a user directly with at least the threshold's probability.

All ties between two users, in any layers and activities, are combined into one: as separate tries
under ic, and by adding under lt. An activity of more than 1 + 1 / threshold members gives each pair
less than the threshold whatever its weight, and is left out without looking at its members.
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Bools, Floats, Ints, Longs
from ...base.jit import inlined, kernel
from ...graph.lists import Arena, span
from ...graph.part import GraphPart, Rows
from ...graph.samplers import STRENGTH
from .bundles import Bundle

CERTAIN = 2**30
"""Probabilities are stored as *chances*: whole parts of this."""
TIE = 2
"""The items of a strong tie in a list: its source and its chance. The likeliest comes first."""


class _Source(NamedTuple):
    rows: Rows
    is_layer: Bools
    members: Arena
    shards: int
    linear: bool
    largest: int


def cutoff(threshold: float) -> float:
    """The least probability kept: a hair below the threshold, so that rounding loses no path."""
    return threshold * (1 - 1e-6) - 1 / CERTAIN


def largest_activity(threshold: float) -> int:
    """The most members that an activity may have and still count."""
    return 1 + int(1 / cutoff(threshold))


@inlined
def probability(chance: int) -> float:
    return chance * (1 / CERTAIN)


def strong_ties(
    graph: GraphPart, members: Arena, users: Ints, threshold: float, room: int
) -> Bundle:
    """The strong ties of some of a shard's users. `members` is by global activity number.

    Once there are more than `room`, the remaining users get none.
    """
    model, largest = graph.model, largest_activity(threshold)
    source = _Source(
        graph.rows, model.is_layer, members, graph.shards, model.threshold_model, largest
    )
    combined = np.zeros(graph.users)
    return Bundle(users, *_strong_ties(source, users, cutoff(threshold), room, combined))


@kernel
def _strong_ties(
    source: _Source, users: Ints, least: float, room: int, combined: Floats
) -> tuple[Longs, Ints]:
    sizes = np.zeros(len(users), np.int64)
    items = np.empty(1024, np.int32)
    others = np.empty(len(combined), np.int32)
    keys = np.empty(len(combined), np.int64)
    used = 0
    for index in range(len(users)):
        kept = 0
        for other in others[: _combine(source, users[index], combined, others)]:
            chance = int(min(combined[other], 1.0) * CERTAIN + 0.5)
            combined[other] = 0
            if probability(chance) >= least:
                keys[kept] = (CERTAIN - chance) << 32 | other
                kept += 1
        keys[:kept].sort()
        if used + TIE * kept > len(items):
            items = np.concatenate((items, np.empty(len(items) + TIE * kept, np.int32)))
        for key in keys[:kept]:
            items[used], items[used + 1] = key & 0xFFFFFFFF, CERTAIN - (key >> 32)
            used += TIE
        sizes[index] = TIE * kept
        if used > TIE * room:
            break
    return sizes, items[:used]


@inlined
def _combine(source: _Source, user: int, combined: Floats, others: Ints) -> int:
    """List all who have ties to a user in `others`, with their probabilities in `combined`."""
    ties, members, channels = source.rows.ties, source.members, source.rows.channels
    found = 0
    for channel in range(channels):
        row = user // source.shards * channels + channel
        scale = source.rows.samplers[row].scale
        start, end = span(ties, row)
        for place in range(start, end):
            item = ties.items[place]
            if source.is_layer[channel]:
                tie = scale * ties.values[place, STRENGTH]
                found = _add(item, tie, source.linear, combined, others, found)
                continue
            first, last = span(members, item)
            if last - first <= source.largest:
                for other in members.items[first:last]:
                    if other != user:
                        tie = scale / (last - first - 1)
                        found = _add(other, tie, source.linear, combined, others, found)
    return found


@inlined
def _add(other: int, tie: float, linear: bool, combined: Floats, others: Ints, found: int) -> int:
    if tie <= 0:
        return found
    before = combined[other]
    combined[other] = before + (tie if linear else tie * (1 - before))
    if before > 0:
        return found
    others[found] = other
    return found + 1
