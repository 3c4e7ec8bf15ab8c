"""IM-RW: greedy selection by the influence centrality of stored random walks (Zhao et al. 2017).

A walk backwards from a user is worth decay ** steps when it first meets a seed. The centrality of
the seeds is the sum, over the audience, of the mean worth of each one's walks.
"""

import numpy as np

from ..base.errors import InputError
from ..base.parsing import check_range
from ..indexes.samples import upkeep
from ..indexes.samples.budget import most_members
from ..indexes.samples.draws import WALK, Plan
from ..indexes.samples.pool import Spec
from ..model.settings import Settings
from ..selection.greedy import Greedy
from ..selection.live import Live
from ..selection.problem import Options, Problem
from ..selection.sizing import seed_for
from ..shards.transport import Shards
from .method import Method

# Worth is held in fixed point, so that sums do not depend on their order.
_WHOLE = 2**30


class WalkOptions(Options, frozen=True):
    """`decay` is what a step leaves of a walk's worth; by default the network's own decay."""

    decay: float | None = None

    def __post_init__(self) -> None:
        if self.decay is not None:
            check_range(self.decay, 0, 1, "decay")


def walks(settings: Settings, users: int) -> Spec:
    """The pool of stored walks, if it fits in memory."""
    if users * settings.walks_per_user * (settings.walk_length + 1) > 2 * most_members(settings):
        raise InputError(
            f"{settings.walks_per_user:,} walks of {settings.walk_length} steps at each of "
            f"{users:,} users do not fit in the sample_memory_mb setting of "
            f"{settings.sample_memory_mb:,}",
            "walks_per_user",
        )
    plan = Plan(seed_for(settings, "walks"), WALK, settings.walk_length, 1.0)
    return Spec(plan, float(settings.walks_per_user), None)


def prepare(shards: Shards, settings: Settings, users: int) -> None:
    upkeep.ensure(shards, [walks(settings, users)])


class _Walks(Greedy):
    def __init__(self, live: Live, problem: Problem, options: WalkOptions) -> None:
        settings = live.settings
        decay = settings.decay if options.decay is None else options.decay
        worth = np.rint(_WHOLE * decay ** np.arange(settings.walk_length + 1.0)).astype(np.int64)
        # Without decay a walk is simply covered or not, and its steps need not be looked up.
        self._unit = settings.walks_per_user * (1 if decay == 1 else _WHOLE)
        self._included = len(problem.include)
        samples = live.resident(walks(settings, int(live.present.sum())))
        super().__init__(samples, problem, None if decay == 1 else worth)

    def details(self, count: int) -> dict[str, float]:
        centrality = int(self.gains[: self._included + count].sum()) / self._unit
        return {"walks": self.entries, "centrality": centrality}


METHOD = Method(_Walks, WalkOptions, resident=True)
