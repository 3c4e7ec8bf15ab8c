"""Out-degree, plain and with the discount of Chen, Wang and Yang (2009)."""

import heapq
from collections.abc import Iterator

import numpy as np

from ...base.arrays import Ints
from ...base.parsing import check_range
from ...model.snapshot import Snapshot
from ...selection.problem import Chooser, Options, Problem
from ..choosers import Stepwise, best_first, edges_only, ranked
from ..cost import linear_check
from ..matrices import Matrix, tries
from ..method import Method


class DiscountOptions(Options, frozen=True):
    """`probability`: the one chance that the discount assumes; by default the edges' mean."""

    probability: float | None = None

    def __post_init__(self) -> None:
        if self.probability is not None:
            check_range(self.probability, 0, 1, "probability")


def _degree(snapshot: Snapshot, problem: Problem, options: Options) -> Chooser:
    degrees = tries(snapshot) @ problem.audience.astype(np.float64)
    return ranked(best_first(degrees, problem.audience), problem, edges_only(snapshot))


def _degree_discount(snapshot: Snapshot, problem: Problem, options: DiscountOptions) -> Chooser:
    graph, chance = tries(snapshot), options.probability
    if chance is None:
        chance = float(snapshot.ties.chances.sum() / max(graph.sum(), 1))
    details = {"probability": chance, **edges_only(snapshot)}
    return Stepwise(_discounted(graph, problem, chance), details)


def _discounted(graph: Matrix, problem: Problem, chance: float) -> Iterator[int]:
    """Greedy on d - t - d t p, for d edges to users who are not seeds and t edges from seeds.

    Where edges go both ways, that is the paper's D - 2t - (D - t) t p for the full degree D.
    """
    inward, audience, free = graph.T.tocsr(), problem.audience, problem.allowed.copy()
    degrees = graph @ audience.astype(np.float64)
    from_seeds = np.zeros(len(free))
    scores = degrees.copy()
    heap: list[tuple[float, bool, int]] = []

    def offer(users: Ints) -> None:
        users = users[free[users]]
        outside = (~audience[users]).tolist()
        for entry in zip((-scores[users]).tolist(), outside, users.tolist(), strict=True):
            heapq.heappush(heap, entry)

    def sign(seed: int) -> None:
        free[seed] = False
        out, into = slice(*graph.indptr[seed : seed + 2]), slice(*inward.indptr[seed : seed + 2])
        from_seeds[graph.indices[out]] += graph.data[out]
        degrees[inward.indices[into]] -= inward.data[into] * audience[seed]
        near = np.union1d(graph.indices[out], inward.indices[into])
        scores[near] = degrees[near] - from_seeds[near] * (audience[near] + degrees[near] * chance)
        offer(near)

    offer(best_first(scores))
    for seed in problem.include:
        sign(seed)
    while heap:
        score, _, user = heapq.heappop(heap)
        if free[user] and -score == scores[user]:
            yield user
            sign(user)


DEGREE = Method(_degree, check_size=linear_check("degree", 50))
DEGREE_DISCOUNT = Method(
    _degree_discount, DiscountOptions, check_size=linear_check("degree-discount", 500)
)
