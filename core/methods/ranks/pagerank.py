"""PageRank and LeaderRank, with score flowing against influence."""

from collections.abc import Callable

import numpy as np

from ...base.arrays import Bools, Floats
from ...base.parsing import check_range
from ...model.snapshot import Snapshot
from ...selection.problem import Chooser, Options, Problem
from ..choosers import audience_scores, best_first, edges_only, ranked
from ..cost import linear_check, size_check
from ..matrices import Influence, fused
from ..method import Method
from .leaders import MOST_ROUNDS, in_average_edges, leader_rank

RESTART = 0.15
_TOLERANCE = 1e-10


class PageRankOptions(Options, frozen=True):
    """`restart`: the chance that a step jumps to a random user of the audience."""

    restart: float = RESTART

    def __post_init__(self) -> None:
        check_range(self.restart, 0.001, 1, "restart")


def page_rank(
    gather: Callable[[Floats], Floats], incoming: Floats, audience: Bools, restart: float = RESTART
) -> Floats:
    """PageRank against ties. `gather` multiplies by their matrix; `incoming` sums its columns."""
    home = audience / max(int(audience.sum()), 1)
    scores: Floats = home
    divisors = np.where(incoming > 0, incoming, 1)
    change = 1.0
    while change > _TOLERANCE:
        previous, scores = scores, (1 - restart) * gather(scores / divisors)
        scores += (1 - scores.sum()) * home
        change = np.abs(scores - previous).sum()
    return scores


def _pagerank(snapshot: Snapshot, problem: Problem, options: PageRankOptions) -> Chooser:
    def compute() -> Floats:
        influence = Influence(snapshot)
        return page_rank(influence.of, influence.incoming, problem.audience, options.restart)

    scores = audience_scores(snapshot, problem, f"pagerank:{options.restart}", compute)
    return ranked(best_first(scores), problem)


def _leaderrank(snapshot: Snapshot, problem: Problem, options: Options) -> Chooser:
    def compute() -> Floats:
        inward = in_average_edges(fused(snapshot).T.tocsr())
        return leader_rank(inward, np.zeros(snapshot.size, np.int32))[0]

    return ranked(best_first(snapshot.cached("leaderrank", compute)), problem, edges_only(snapshot))


def _nanoseconds(users: int, ties: int, seeds: int, options: PageRankOptions) -> float:
    return 3 * (users + ties) * -float(np.log(_TOLERANCE)) / options.restart


PAGERANK = Method(
    _pagerank, PageRankOptions, check_size=size_check("pagerank", _nanoseconds, "a larger restart")
)
LEADERRANK = Method(
    _leaderrank,
    refuses=frozenset({"region"}),
    check_size=linear_check("leaderrank", 3 * MOST_ROUNDS),
)
