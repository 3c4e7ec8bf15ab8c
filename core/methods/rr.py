"""The default method: greedy cover of the resident RR sets (Borgs et al. 2014)."""

from ..selection.greedy import Greedy
from ..selection.live import Live, SampleOptions
from ..selection.problem import Chooser, Problem
from .method import Method


def _start(live: Live, problem: Problem, options: SampleOptions) -> Chooser:
    return Greedy(live.choosing(), problem)


METHOD = Method(_start, SampleOptions, resident=True)
