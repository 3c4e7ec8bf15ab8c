"""An outside judge for undirected networks with one probability on every edge.

A cascade there is distributed as the seeds' components in a random subgraph.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from seedstream.core.base.arrays import Ints
from seedstream.core.model.dataset import Dataset


class Judged(NamedTuple):
    spread: float
    beyond: float
    """What the seeds reach outside the largest component."""


CASES = {
    "DBLP": (0.06, Judged(16_451, 845), Judged(16_057, 451)),
    "NetPHY": (0.06, Judged(4_009, 935), Judged(3_934, 860)),
    "Brightkite": (0.1, Judged(12_855, 194), Judged(12_755, 94)),
}
"""The probability, and two recorded results for 50 seeds: of greedy on 400 subgraphs, which is the
reference, and of HIST (Guo, Wang, Wei and Chen 2020) at the better of epsilon 0.1 and 0.02."""


def judged(
    dataset: Dataset,
    probability: float,
    choices: Sequence[Sequence[str]],
    runs: int,
    audience: Ints | None = None,
) -> tuple[float, list[Judged]]:
    """The mean size of the largest component, and each choice of seeds on the same subgraphs."""
    sources, targets = dataset.layers["default"][:2]
    once = sources < targets
    sources, targets, users = sources[once], targets[once], len(dataset.users)
    numbers = {user: number for number, user in enumerate(dataset.users)}
    seeds = [np.array([numbers[seed] for seed in choice], np.int64) for choice in choices]
    rng, sums = np.random.default_rng(0), np.zeros((len(choices), 2))
    giant = 0
    for _ in range(runs):
        live = rng.choice(len(sources), rng.binomial(len(sources), probability), replace=False)
        graph = coo_matrix((np.ones(len(live)), (sources[live], targets[live])), (users, users))
        count, labels = connected_components(graph, directed=False)
        whole = np.bincount(labels)
        sizes = whole if audience is None else np.bincount(labels[audience], minlength=count)
        largest = whole.argmax()
        giant += int(sizes[largest])
        for row, chosen in zip(sums, seeds, strict=True):
            reached = np.unique(labels[chosen])
            row += sizes[reached].sum(), sizes[reached[reached != largest]].sum()
    return giant / runs, [Judged(*row) for row in (sums / runs).tolist()]
