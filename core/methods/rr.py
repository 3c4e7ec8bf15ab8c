"""The default method: greedy cover of the resident RR sets (Borgs et al. 2014)."""

from ..base.parsing import check_range
from ..selection.greedy import Greedy
from ..selection.live import Live, SampleOptions
from ..selection.problem import Chooser, Problem
from .method import Method

MOST_BOUND_ROUNDS = 10_000


class RrOptions(SampleOptions, frozen=True):
    """`bound_rounds`: how long to tighten the bounds. With 0, they rest on greedy alone."""

    bound_rounds: int | None = None

    def __post_init__(self) -> None:
        SampleOptions.__post_init__(self)
        if self.bound_rounds is not None:
            check_range(self.bound_rounds, 0, MOST_BOUND_ROUNDS, "bound_rounds")


def _start(live: Live, problem: Problem, options: RrOptions) -> Chooser:
    return Greedy(live.choosing(), problem)


METHOD = Method(_start, RrOptions, resident=True, weighs=True)
