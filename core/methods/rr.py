"""The default method: greedy cover of the resident RR sets (Borgs et al. 2014)."""

from ..select.greedy import Greedy
from ..select.live import Live, SampleOptions
from .base import Chooser, Method, Problem


def _start(live: Live, problem: Problem, options: SampleOptions) -> Chooser:
    return Greedy(live.choosing(), problem)


METHOD = Method(_start, SampleOptions, resident=True)
