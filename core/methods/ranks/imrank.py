"""IMRank (Cheng et al. 2014): re-rank by marginal influence until the ranking stays the same."""

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.jit import kernel
from ...base.parsing import check_range
from ...model.snapshot import Snapshot
from ...selection.problem import Chooser, Options, Problem
from ..choosers import audience_scores, best_first, edges_only, ranked
from ..cost import check_cost, size_check
from ..matrices import fused, walk_counts
from ..method import Method

_PER_PATH = 40
_ADVICE = "a smaller length or fewer rounds"


class ImRankOptions(Options, frozen=True):
    """Influence is claimed along paths of up to `length` edges, for at most `rounds` rankings."""

    length: int = 1
    rounds: int = 10

    def __post_init__(self) -> None:
        check_range(self.length, 1, 10, "length")
        check_range(self.rounds, 1, 10_000, "rounds")


def _imrank(snapshot: Snapshot, problem: Problem, options: ImRankOptions) -> Chooser:
    # Signed users stay on top, and those who cannot be chosen at the bottom.
    standing = problem.allowed.astype(np.int8)
    standing[problem.include] = 2

    def compute() -> Floats:
        graph = fused(snapshot)
        inward = graph.T.tocsr()
        paths = sum(counts.sum() for counts in walk_counts(inward, options.length))
        check_cost("imrank", _PER_PATH * paths * options.rounds, _ADVICE)
        order = best_first(standing, np.diff(graph.indptr))
        for done in range(options.rounds):
            problem.progress("Ranking", done, options.rounds)
            values = problem.audience.astype(np.float64)
            _allocate(inward.indptr, inward.indices, inward.data, order, options.length, values)
            previous, order = order, order[best_first(standing[order], values[order])]
            if np.array_equal(previous, order):
                break
        return -np.argsort(order).astype(np.float64)

    key = f"imrank:{options.length}:{options.rounds}"
    shared = problem.allowed.all()
    scores = audience_scores(snapshot, problem, key, compute) if shared else compute()
    return ranked(best_first(scores), problem, edges_only(snapshot))


@kernel
def _allocate(
    starts: Ints, sources: Ints, chances: Floats, order: Ints, length: int, values: Floats
) -> None:
    """From last to first, each user hands value to those above who may reach them, best first.

    A simple path counts if its first user ranks above all the others on it.
    """
    places = np.empty(len(order), np.int32)
    for place, user in enumerate(order):
        places[user] = place
    claims = np.zeros(len(order))
    claimants = np.empty(len(order), np.int32)
    on_path = np.zeros(len(order), np.bool_)
    path, cursors, highest = np.empty((3, length), np.int64)
    products = np.empty(length)
    for user in order[::-1]:
        path[0], cursors[0], highest[0], products[0] = user, starts[user], places[user], 1
        on_path[user] = True
        depth = count = 0
        while depth >= 0:
            at = cursors[depth]
            if at == starts[path[depth] + 1]:
                on_path[path[depth]] = False
                depth -= 1
                continue
            cursors[depth] += 1
            source, chance = sources[at], products[depth] * chances[at]
            if on_path[source] or chance == 0:
                continue
            if places[source] < highest[depth]:
                if claims[source] == 0:
                    claimants[count] = places[source]
                    count += 1
                claims[source] += chance * (1 - claims[source])
            if depth + 1 < length:
                depth += 1
                path[depth], cursors[depth], products[depth] = source, starts[source], chance
                highest[depth] = min(highest[depth - 1], places[source])
                on_path[source] = True
        claimants[:count].sort()
        for place in claimants[:count]:
            values[order[place]] += claims[order[place]] * values[user]
            values[user] *= 1 - claims[order[place]]
            claims[order[place]] = 0


def _nanoseconds(users: int, ties: int, seeds: int, options: ImRankOptions) -> float:
    return _PER_PATH * (10 * users + ties) * options.rounds


IMRANK = Method(_imrank, ImRankOptions, check_size=size_check("imrank", _nanoseconds, _ADVICE))
