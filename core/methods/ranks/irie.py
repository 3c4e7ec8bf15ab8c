"""IRIE (Jung, Heo and Chen 2012): influence ranking, discounted by what the seeds already reach.

Ranks solve r(u) = (1 - AP(u)) (1 + alpha sum P(u, v) r(v)), where AP(u) sums each seed's most
probable path to u.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ...base.parsing import check_range
from ...model.snapshot import Snapshot
from ...selection.problem import Chooser, Options, Problem
from ..choosers import Stepwise
from ..cost import size_check
from ..matrices import Influence
from ..method import Method

# The authors' numbers of rounds: for the first seed, and for each later one.
_FIRST_ROUNDS = 20
_LATER_ROUNDS = 5
# SciPy may take a length of 0 for no edge.
_SHORTEST = 1e-12


class IrieOptions(Options, frozen=True):
    """`alpha` damps each step; paths less probable than `threshold` do not count as reach."""

    alpha: float = 0.7
    threshold: float = 1 / 320

    def __post_init__(self) -> None:
        check_range(self.alpha, 0, 1, "alpha")
        check_range(self.threshold, 1e-6, 1, "threshold")


def _seeds(snapshot: Snapshot, problem: Problem, options: IrieOptions) -> Iterator[int]:
    influence, size = Influence(snapshot), snapshot.size
    lengths = sparse.block_array(
        [[influence.edges, influence.joined], [influence.members, None]], format="csr"
    )
    lengths.data = np.maximum(-np.log(lengths.data), _SHORTEST)
    longest = 1e-9 - np.log(options.threshold)
    unreached, free = np.ones(size), problem.allowed.copy()

    def sign(seed: int) -> None:
        distances = dijkstra(lengths, indices=seed, limit=longest)[:size]
        near = np.flatnonzero(np.isfinite(distances))
        unreached[near] = np.maximum(unreached[near] - np.exp(-distances[near]), 0)
        free[seed] = False

    for seed in problem.include:
        sign(seed)
    # Where cascades are large the ranks grow without end, so they are kept in units of the
    # largest, and `own` is what a user of the audience counts for in those units.
    ranks, own, rounds = problem.audience.astype(np.float64), 1.0, _FIRST_ROUNDS
    while free.any():
        for _ in range(rounds):
            ranks = unreached * (own * problem.audience + options.alpha * influence.of(ranks))
            largest = max(ranks.max(), own)
            ranks /= largest
            own = max(own / largest, 1e-100)
        best = int(np.where(free, ranks, -1).argmax())
        yield best
        sign(best)
        rounds = _LATER_ROUNDS


def _nanoseconds(users: int, ties: int, seeds: int, options: IrieOptions) -> float:
    return 4 * (users + ties) * (_FIRST_ROUNDS + _LATER_ROUNDS * seeds)


_check_size = size_check("irie", _nanoseconds, "pagerank")


def _irie(snapshot: Snapshot, problem: Problem, options: IrieOptions) -> Chooser:
    def check(count: int) -> None:
        _check_size(snapshot.size, snapshot.tie_count, count + len(problem.include), options)

    return Stepwise(_seeds(snapshot, problem, options), check=check)


IRIE = Method(_irie, IrieOptions, check_size=_check_size)
