"""An outside simulator: CyNetDiff (Robson, Reddy and Umrawal 2024)."""

from array import array
from collections.abc import Sequence
from typing import Any

import numpy as np
from cynetdiff.models import IndependentCascadeModel, LinearThresholdModel

from seedstream.core.base.arrays import Floats, Ints
from seedstream.core.model.dataset import Dataset
from seedstream.core.model.snapshot import Ties


def cynetdiff(users: int, ties: Ties, model: str = "ic", payoffs: Floats | None = None) -> Any:
    """CyNetDiff's model of these edges. A user who is reached counts for their payoff."""
    order = np.argsort(ties.sources, kind="stable")
    sources, targets, chances = (column[order] for column in ties)
    starts = array("I", np.searchsorted(sources, np.arange(users)).tolist())
    edges, chances = array("I", targets.tolist()), array("f", chances.tolist())
    rest = {"rng": 0} | ({} if payoffs is None else {"payoffs": array("f", payoffs.tolist())})
    if model == "ic":
        return IndependentCascadeModel(starts, edges, activation_probs=chances, **rest)
    return LinearThresholdModel(starts, edges, influence=chances, **rest)


class Judge:
    """Of seeds under `ic` and `wc`. It works out the probabilities itself."""

    def __init__(self, dataset: Dataset) -> None:
        self._numbers = {user: number for number, user in enumerate(dataset.users)}
        sources, targets, _ = dataset.layers["default"]
        self._ties = Ties(sources, targets, 1 / np.bincount(targets)[targets])

    def spread(self, seeds: Sequence[str], runs: int, audience: Ints | None = None) -> float:
        """The mean number of the audience reached; by default, of everyone."""
        counted = np.zeros(len(self._numbers))
        counted[slice(None) if audience is None else audience] = 1
        return self.worth(seeds, runs, counted)

    def worth(self, seeds: Sequence[str], runs: int, values: Floats) -> float:
        """The mean sum of the values of those reached."""
        model = cynetdiff(len(values), self._ties, payoffs=values)
        model.set_seeds([self._numbers[seed] for seed in seeds])
        total = 0.0
        for _ in range(runs):
            model.reset_model()
            model.advance_until_completion()
            total += model.compute_payoffs()
        return total / runs
