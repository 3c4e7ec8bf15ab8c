"""Closeness and betweenness, from shortest paths to all of the audience or to a sample of it."""

from collections.abc import Callable

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.jit import kernel
from ...base.parsing import check_range
from ...base.progress import Progress, silent
from ...model.snapshot import Snapshot
from ...selection.problem import Chooser, Options, Problem
from ..choosers import audience_scores, best_first, edges_only, ranked
from ..cost import size_check
from ..draws import generator
from ..matrices import Matrix, tries
from ..method import Method
from ..threads import in_blocks

# Fixed, so that sums are rounded the same way on any number of threads.
_GOALS_PER_BLOCK = 16


class PathOptions(Options, frozen=True):
    """`samples`: how many users paths are measured to. With the audience's size it is exact."""

    samples: int = 256

    def __post_init__(self) -> None:
        check_range(self.samples, 1, 10**9, "samples")


def closeness(graph: Matrix, goals: Ints, progress: Progress = silent) -> Floats:
    """The share of `goals` that each user reaches, over the mean distance to those."""
    reached, distances, _ = _sums(graph, goals, False, progress)
    others = len(goals) - np.bincount(goals, minlength=len(reached))
    scores: Floats = reached * reached / np.maximum(distances * others, 1)
    return scores


def betweenness(graph: Matrix, goals: Ints, progress: Progress = silent) -> Floats:
    """Each user's share of the shortest paths from anyone to `goals`, summed over the pairs."""
    scores: Floats = _sums(graph, goals, True, progress)[2]
    return scores


def _sums(graph: Matrix, goals: Ints, shares: bool, progress: Progress) -> Floats:
    inward = graph.T.tocsr()

    def work(start: int, stop: int) -> Floats:
        return _search(inward.indptr, inward.indices, goals[start:stop], shares)

    blocks = in_blocks(work, len(goals), _GOALS_PER_BLOCK, progress, "Measuring paths")
    return sum(blocks, np.zeros((3, graph.shape[0])))


@kernel
def _search(starts: Ints, sources: Ints, goals: Ints, shares: bool) -> Floats:
    """Rows: goals reached, distance to them, and if `shares` the dependencies of Brandes (2001)."""
    size = len(starts) - 1
    sums = np.zeros((3, size))
    distances = np.full(size, -1, np.int32)
    queue = np.empty(size, np.int32)
    paths, beyond = np.zeros(size), np.zeros(size)
    for goal in goals:
        queue[0], distances[goal], paths[goal] = goal, 0, 1
        head, end = 0, 1
        while head < end:
            user = queue[head]
            head += 1
            for source in sources[starts[user] : starts[user + 1]]:
                if distances[source] < 0:
                    queue[end], distances[source], paths[source] = source, distances[user] + 1, 0
                    end += 1
                if shares and distances[source] == distances[user] + 1:
                    paths[source] += paths[user]
        for user in queue[end - 1 : 0 : -1]:
            sums[0, user] += 1
            sums[1, user] += distances[user]
            if shares:
                share = 0.0
                for source in sources[starts[user] : starts[user + 1]]:
                    if distances[source] == distances[user] + 1:
                        share += beyond[source]
                sums[2, user] += share * paths[user]
                beyond[user] = share + 1 / paths[user]
        for user in queue[:end]:
            distances[user] = -1
    return sums


def _centrality(
    name: str, measure: Callable[[Matrix, Ints, Progress], Floats], per_tie: float
) -> Method:
    def start(snapshot: Snapshot, problem: Problem, options: PathOptions) -> Chooser:
        audience = np.flatnonzero(problem.audience).astype(np.int32)
        goals = generator(snapshot.settings.random_seed, name).permutation(audience)
        goals = np.sort(goals[: options.samples])
        scores = audience_scores(
            snapshot,
            problem,
            f"{name}:{len(goals)}",
            lambda: measure(tries(snapshot), goals, problem.progress),
        )
        details = {"samples": len(goals), **edges_only(snapshot)}
        return ranked(best_first(scores, problem.audience), problem, details)

    def nanoseconds(users: int, ties: int, seeds: int, options: PathOptions) -> float:
        return per_tie * (users + ties) * min(users, options.samples)

    return Method(start, PathOptions, check_size=size_check(name, nanoseconds, "fewer samples"))


CLOSENESS = _centrality("closeness", closeness, 15)
BETWEENNESS = _centrality("betweenness", betweenness, 35)
