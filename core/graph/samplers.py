"""From a user's rows of ties to their probabilities, and to the way of sampling each row.

A sampler is a pure function of the user's rows in slot order, so a rebuild computes the same bits.
"""

import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Bools, Floats, Ints
from ..base.jit import inlined, lean_kernel
from .lists import SIZE, Arena, span

WEIGHT, STRENGTH = 0, 1
"""The columns of values beside an edge."""

NOTHING, FEW_DARTS, FEW_COINS, DARTS, COINS, ACTIVITIES = range(6)
"""How independent cascade samples a row. The first three need no branch; they are for even rows
with a mean of at most LOT darts, or with at most FEW ties."""
LOT, FEW = 16.0, 4

SAMPLER = np.dtype(
    [
        ("mode", np.int8),
        ("activities", np.bool_),  # The row holds activities, not sources.
        ("even", np.bool_),  # Every tie has the strength `top`.
        ("skewed", np.bool_),  # Too uneven to pick one tie by rejection.
        ("darts", np.float32),  # The mean number of darts.
        ("chance", np.float32),  # Of no dart: exp(-darts). Under FEW_COINS, of each coin.
        ("step", np.float32),  # The chance that a walk leaves through this row.
        ("top", np.float64),  # The largest strength.
        # An edge has the probability scale * strength. Each other member of an activity has
        # scale / (members - 1). Decay, activity shares and the scaling of `lt` are included.
        ("scale", np.float64),
    ],
    align=True,
)

# From here up, a coin for each edge is about as quick as darts, which cannot give probability 1.
_COINS_FROM = 0.3
# Rejection takes top / mean tries. Past this, one pass over the row is quicker.
_MOST_TRIES = 32
_NEARLY_ONE = 1 - 1e-9


class Model(NamedTuple):
    """The settings as kernels need them. The arrays have one item for each channel."""

    threshold_model: bool
    decay: float
    is_layer: Bools
    relative: Bools
    """Whether strengths are divided by their sum."""
    even: Bools
    """Whether the rule gives all edges one strength."""
    shares: Floats
    """An activity type's share of the influence on a user who has no weight of their own."""


@inlined
def rate(probability: float) -> float:
    """The mean number of darts on a tie at which it is hit with this probability."""
    return -math.log1p(-min(probability, _NEARLY_ONE))


@inlined
def below_rate(level: float, probability: float) -> bool:
    """Whether `level` is below the rate, which lies between p and p / (1 - p)."""
    if level * (1 - probability) >= probability:
        return False
    return level < probability or level < rate(probability)


@inlined
def _strengths(rows: Arena, row: int, even: bool) -> tuple[float, float, float]:
    """The least, largest and total strength in a row that is not empty."""
    start, end = span(rows, row)
    least = top = rows.values[start, STRENGTH]
    if even:
        return least, top, top * (end - start)
    total = 0.0
    for place in range(start, end):
        strength = rows.values[place, STRENGTH]
        least, top, total = min(least, strength), max(top, strength), total + strength
    return least, top, total


@lean_kernel
def update_samplers(
    rows: Arena, samplers: Array, own_shares: Floats, model: Model, users: Ints
) -> int:
    """Compute the samplers of these local users, and return the length of their longest row.

    `own_shares` is by row, and NaN where not set.
    """
    longest = 0
    channels = len(model.is_layer)
    for user in users:
        first = user * channels
        edge_share = 1.0
        mass = 0.0
        for channel in range(channels):
            sampler = samplers[first + channel]
            size = rows.heads[first + channel, SIZE]
            longest = max(longest, size)
            sampler.mode, sampler.even, sampler.skewed = NOTHING, True, False
            sampler.activities = not model.is_layer[channel]
            sampler.top, sampler.scale, sampler.step, sampler.darts, sampler.chance = (
                1.0,
                0.0,
                0.0,
                0.0,
                1.0,
            )
            if size and sampler.activities:
                own = own_shares[first + channel]
                share = model.shares[channel] if math.isnan(own) else own
                sampler.scale, sampler.step = share / size, share
                edge_share -= share
                mass += share
        edge_share = max(edge_share, 0.0)

        for channel in range(channels):
            sampler = samplers[first + channel]
            size = rows.heads[first + channel, SIZE]
            if size and model.is_layer[channel]:
                least, top, total = _strengths(rows, first + channel, model.even[channel])
                if total > 0:
                    sampler.top, sampler.even = top, least == top
                    sampler.skewed = top * size > _MOST_TRIES * total
                    sampler.scale = edge_share / total if model.relative[channel] else edge_share
                    sampler.step = min(sampler.scale * total, 1e30)
                    mass += sampler.scale * total

        for channel in range(channels):
            sampler = samplers[first + channel]
            sampler.step /= max(mass, 1.0)
            sampler.scale *= model.decay / max(mass, 1.0) if model.threshold_model else model.decay
            likeliest = sampler.scale * sampler.top
            if likeliest == 0:
                continue
            size = rows.heads[first + channel, SIZE]
            sampler.darts = size * rate(likeliest)
            if sampler.activities:
                sampler.mode = ACTIVITIES
            elif likeliest >= _COINS_FROM:
                sampler.mode = FEW_COINS if sampler.even and size <= FEW else COINS
            else:
                sampler.mode = FEW_DARTS if sampler.even and sampler.darts <= LOT else DARTS
            sampler.chance = likeliest if sampler.mode == FEW_COINS else math.exp(-sampler.darts)
    return longest
