"""Users at random: the floor that every other method should clear."""

import numpy as np

from ...model.snapshot import Snapshot
from ...selection.problem import Chooser, Options, Problem
from ..choosers import best_first, ranked
from ..cost import linear_check
from ..draws import generator
from ..method import Method


def _random(snapshot: Snapshot, problem: Problem, options: Options) -> Chooser:
    lots = generator(snapshot.settings.random_seed, "random").random(snapshot.size, np.float64)
    return ranked(best_first(problem.audience, lots), problem)


RANDOM = Method(_random, check_size=linear_check("random", 20))
