"""The methods that choose by influence trees. All four return the same seeds.

`ms-greedy`, `bound` and `partition` are algorithms 1 to 3 of Li, Zhang and Li (2017). `pmia` is
greedy selection over the arborescences of Chen, Wang and Wang (2010). Since the trees are resident
they are not regrown around chosen seeds, which that paper calls prefix exclusion.
"""

from ...selection.live import Live
from ...selection.problem import Chooser, Options, Problem
from ..method import Method
from .choosers import LazyChooser, PlainChooser


def _ms_greedy(live: Live, problem: Problem, options: Options) -> Chooser:
    return PlainChooser(live, problem)


def _bound(live: Live, problem: Problem, options: Options) -> Chooser:
    return LazyChooser(live, problem, use_bounds=True, use_cells=False)


def _partition(live: Live, problem: Problem, options: Options) -> Chooser:
    return LazyChooser(live, problem, use_bounds=True, use_cells=True)


def _pmia(live: Live, problem: Problem, options: Options) -> Chooser:
    return LazyChooser(live, problem, use_bounds=False, use_cells=False)


MS_GREEDY = Method(_ms_greedy, resident=True)
BOUND = Method(_bound, resident=True)
PARTITION = Method(_partition, resident=True)
PMIA = Method(_pmia, resident=True)
