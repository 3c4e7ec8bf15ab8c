"""An outside judge of seeds under `ic` and `wc`: CyNetDiff (Robson, Reddy and Umrawal 2024)."""

from array import array
from collections.abc import Sequence

import numpy as np
from cynetdiff.models import IndependentCascadeModel

from seedstream.core.arrays import Ints
from seedstream.core.dataset import Dataset


class Judge:
    def __init__(self, dataset: Dataset) -> None:
        self._numbers = {user: number for number, user in enumerate(dataset.users)}
        sources, targets, _ = dataset.layers["default"]
        order = np.argsort(sources, kind="stable")
        starts = np.searchsorted(sources[order], np.arange(len(dataset.users)))
        self._starts = array("I", starts.tolist())
        self._targets = array("I", targets[order].tolist())
        self._chances = array("f", (1 / np.bincount(targets)[targets[order]]).tolist())

    def spread(self, seeds: Sequence[str], runs: int, audience: Ints | None = None) -> float:
        """The mean number of the audience reached; by default, of everyone."""
        counted = np.zeros(len(self._starts))
        counted[slice(None) if audience is None else audience] = 1
        model = IndependentCascadeModel(
            self._starts,
            self._targets,
            activation_probs=self._chances,
            payoffs=array("f", counted.tolist()),
            rng=0,
        )
        model.set_seeds([self._numbers[seed] for seed in seeds])
        total = 0.0
        for _ in range(runs):
            model.reset_model()
            model.advance_until_completion()
            total += model.compute_payoffs()
        return total / runs
