"""Voting: each user of the audience names those most likely to have influenced them."""

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.jit import kernel
from ...base.parsing import check_range
from ...model.snapshot import Snapshot
from ...selection.problem import Chooser, Options, Problem
from ..backward import Inward, influencer, inward_ties
from ..choosers import audience_scores, best_first, edges_only, ranked
from ..cost import check_cost, size_check
from ..draws import STEP, branch, stream, unit
from ..matrices import fused, walk_counts
from ..method import Method
from ..threads import in_blocks

_STEPS_PER_BLOCK = 4_000_000
_VOTERS_PER_BLOCK = 4096
_PER_ENTRY = 5
_SHORTER = "a smaller length"


class RandomVoteOptions(Options, frozen=True):
    """Each voter takes `walks` walks of `length` steps."""

    length: int = 3
    walks: int = 16

    def __post_init__(self) -> None:
        check_range(self.length, 1, 1000, "length")
        check_range(self.walks, 1, 10**6, "walks")


class MaxVoteOptions(Options, frozen=True):
    """Each voter has one vote for each path length up to `length`."""

    length: int = 2

    def __post_init__(self) -> None:
        check_range(self.length, 1, 20, "length")


def _random_vote(snapshot: Snapshot, problem: Problem, options: RandomVoteOptions) -> Chooser:
    def count() -> Floats:
        inward, voters = inward_ties(snapshot), np.flatnonzero(problem.audience).astype(np.int32)
        key = stream(snapshot.settings.random_seed, "random-vote")

        def work(start: int, stop: int) -> Floats:
            return _visits(inward, key, voters[start:stop], options.walks, options.length)

        block = 1 + _STEPS_PER_BLOCK // (options.walks * options.length)
        blocks = in_blocks(work, len(voters), block, problem.progress, "Voting")
        return sum(blocks, np.zeros(snapshot.size))

    name = f"random-vote:{options.length}:{options.walks}"
    votes = audience_scores(snapshot, problem, name, count)
    return ranked(best_first(votes, problem.audience), problem)


@kernel
def _visits(inward: Inward, key: np.uint64, voters: Ints, walks: int, length: int) -> Floats:
    votes = np.zeros(len(inward.totals))
    for voter in voters:
        state = branch(key, voter)
        for _ in range(walks):
            user = voter
            for _ in range(length):
                state += STEP
                user = influencer(inward, user, unit(state) * inward.totals[user])
                if user < 0:
                    break
                votes[user] += 1
    return votes


def _max_vote(snapshot: Snapshot, problem: Problem, options: MaxVoteOptions) -> Chooser:
    def count() -> Floats:
        inward = fused(snapshot).T.tocsr()
        voters = np.flatnonzero(problem.audience).astype(np.int32)
        walks = walk_counts(inward, options.length)
        entries = sum(np.minimum(counts[voters], inward.nnz).sum() for counts in walks)
        check_cost("max-vote", _PER_ENTRY * entries, _SHORTER)
        arrays = inward.indptr, inward.indices, inward.data

        def work(start: int, stop: int) -> Floats:
            return _largest_entries(*arrays, voters[start:stop], options.length)

        blocks = in_blocks(work, len(voters), _VOTERS_PER_BLOCK, problem.progress, "Voting")
        return sum(blocks, np.zeros(snapshot.size))

    votes = audience_scores(snapshot, problem, f"max-vote:{options.length}", count)
    return ranked(best_first(votes, problem.audience), problem, edges_only(snapshot))


@kernel
def _largest_entries(
    starts: Ints, sources: Ints, chances: Floats, voters: Ints, length: int
) -> Floats:
    """Work out each voter's column of P, P², ... in turn, without its diagonal entry.

    Sources that tie for the largest entry share the vote.
    """
    size = len(starts) - 1
    votes, sums, values = np.zeros(size), np.zeros(size), np.empty(size)
    users, following = np.empty(size, np.int32), np.empty(size, np.int32)
    for voter in voters:
        users[0], values[0], count = voter, 1, 1
        for _ in range(length):
            found = 0
            for place, user in enumerate(users[:count]):
                for at in range(starts[user], starts[user + 1]):
                    source, value = sources[at], values[place] * chances[at]
                    if source != voter and value > 0:
                        if sums[source] == 0:
                            following[found] = source
                            found += 1
                        sums[source] += value
            users, following, count = following, users, found
            least = 0.0
            for place, user in enumerate(users[:count]):
                values[place], sums[user] = sums[user], 0
                least = max(least, values[place] * (1 - 1e-12))
            winners = 0
            for value in values[:count]:
                winners += value >= least
            for place, user in enumerate(users[:count]):
                if values[place] >= least:
                    votes[user] += 1 / winners
    return votes


def _walk_time(users: int, ties: int, seeds: int, options: RandomVoteOptions) -> float:
    return 100 * (ties + users * options.walks * options.length)


def _power_time(users: int, ties: int, seeds: int, options: MaxVoteOptions) -> float:
    """As if all degrees were equal. The count of walks, once the graph is at hand, knows better."""
    degree = ties / max(users, 1)
    steps = range(1, options.length + 1)
    return _PER_ENTRY * users * sum(min(degree**step, ties) for step in steps)


RANDOM_VOTE = Method(
    _random_vote,
    RandomVoteOptions,
    check_size=size_check("random-vote", _walk_time, "fewer walks"),
)
MAX_VOTE = Method(
    _max_vote, MaxVoteOptions, check_size=size_check("max-vote", _power_time, _SHORTER)
)
