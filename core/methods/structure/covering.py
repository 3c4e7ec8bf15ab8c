"""Covering: take the best user not yet covered, and cover everyone near them.

`cca` (Cao et al. 2015) ranks by core number and then degree; its baselines rank by one of the two.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ...base.arrays import Array, Ints, Longs
from ...base.jit import kernel
from ...base.parsing import check_range
from ...model.snapshot import Snapshot
from ...selection.problem import Chooser, Options, Problem
from ..choosers import Stepwise, best_first, edges_only
from ..cost import size_check
from ..matrices import Matrix, tries
from ..method import Method
from .cores import core_numbers


class CoveringOptions(Options, frozen=True):
    """`distance`: a seed covers everyone within this many out-edges."""

    distance: int = 1

    def __post_init__(self) -> None:
        check_range(self.distance, 0, 100, "distance")


def _cores(snapshot: Snapshot, graph: Matrix) -> Longs:
    return snapshot.cached("cores", lambda: core_numbers(graph))


def _degrees(snapshot: Snapshot, graph: Matrix) -> Array:
    return np.asarray(graph.sum(axis=1))


def _covering(name: str, *scores: Callable[[Snapshot, Matrix], Array]) -> Method:
    def start(snapshot: Snapshot, problem: Problem, options: CoveringOptions) -> Chooser:
        graph = tries(snapshot)
        order = snapshot.cached(name, lambda: best_first(*(by(snapshot, graph) for by in scores)))
        return Stepwise(_passes(graph, order, problem, options.distance), edges_only(snapshot))

    def nanoseconds(users: int, ties: int, seeds: int, options: CoveringOptions) -> float:
        # From three steps on, a seed may cover nearly everyone, and each then needs a new pass.
        return (users + ties) * (100 + 5 * (seeds if options.distance > 2 else 1))

    check = size_check(name, nanoseconds, "a smaller distance")
    return Method(start, CoveringOptions, refuses=frozenset({"region"}), check_size=check)


def _passes(graph: Matrix, order: Ints, problem: Problem, distance: int) -> Iterator[int]:
    """When all are covered, begin again with those not chosen."""
    waiting, signed = order[problem.allowed[order]], problem.include.astype(np.int32)
    while len(waiting):
        taken = _one_pass(graph.indptr, graph.indices, signed, waiting, distance)
        yield from waiting[taken]
        waiting, signed = waiting[~taken], signed[:0]


@kernel
def _one_pass(starts: Ints, targets: Ints, signed: Ints, waiting: Ints, distance: int) -> Array:
    """Which of `waiting` are still uncovered when their turn comes."""
    steps_left = np.full(len(starts) - 1, -1, np.int32)
    queue = np.empty(len(starts), np.int32)
    taken = np.zeros(len(waiting), np.bool_)
    for turn in range(-len(signed), len(waiting)):
        seed = signed[turn] if turn < 0 else waiting[turn]
        if turn >= 0:
            if steps_left[seed] >= 0:
                continue
            taken[turn] = True
        steps_left[seed], queue[0] = distance, seed
        head, end = 0, 1
        while head < end and steps_left[queue[head]] > 0:
            user = queue[head]
            head += 1
            for target in targets[starts[user] : starts[user + 1]]:
                if steps_left[target] < steps_left[user] - 1:
                    steps_left[target], queue[end] = steps_left[user] - 1, target
                    end += 1
    return taken


CCA = _covering("cca", _cores, _degrees)
CORE_COVER = _covering("core-cover", _cores)
DEGREE_COVER = _covering("degree-cover", _degrees)
