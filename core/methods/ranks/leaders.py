"""LeaderRank (Lü et al. 2011) with one leader for each community (Zhang 2017)."""

import numpy as np

from ...base.arrays import Floats, Ints
from ..matrices import Matrix, row_numbers

# Keeping some score in place stops the swing between the two sides of a bipartite part.
_KEPT = 0.25
_TOLERANCE = 1e-10
# Score seeps between communities for thousands of rounds, long after the order has settled.
MOST_ROUNDS = 200


def in_average_edges(inward: Matrix) -> Matrix:
    """Scale each row so that its mean entry is 1, which is what a link to a leader weighs."""
    rows = row_numbers(inward)
    scaled = inward.copy()
    scaled.data = inward.data / inward.sum(axis=1)[rows] * np.diff(inward.indptr)[rows]
    return scaled


def leader_rank(inward: Matrix, communities: Ints) -> tuple[Floats, Floats]:
    """The users' scores, which sum to 1, and each leader's score before it was shared out.

    Row u of `inward` weighs those who influence u, and u's score flows to them and to u's leader.
    Communities are numbered from 0 without gaps.
    """
    sizes = np.bincount(communities)
    outward = inward.T.tocsr()
    per_link = (1 - _KEPT) / (inward.sum(axis=1) + 1)
    scores = np.full(len(communities), 1 / max(len(communities), 1))
    leaders = np.zeros(len(sizes))
    for _ in range(MOST_ROUNDS):
        sent, previous = scores * per_link, scores
        scores = _KEPT * scores + outward @ sent + ((1 - _KEPT) * leaders / sizes)[communities]
        leaders = _KEPT * leaders + np.bincount(communities, sent)
        if np.abs(scores - previous).sum() < _TOLERANCE:
            break
    return scores + (leaders / sizes)[communities], leaders
