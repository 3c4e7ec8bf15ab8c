"""The whole network at one version, with the model's probabilities worked out.

This is a second implementation of the model, kept apart from the shards' on purpose: the forward
simulator runs on it, and so can judge the samplers.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache as once
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..base.arrays import Array, Floats, Ints, Keys, Longs
from .dataset import Dataset, Edges
from .rules import edge_keys, text_keys
from .settings import Settings

_Value = TypeVar("_Value")


class Ties(NamedTuple):
    """One row for each edge, layer after layer. A chance is a probability, or under lt a weight."""

    sources: Ints
    targets: Ints
    chances: Floats


class Seats(NamedTuple):
    """One row for each member of each shared activity, by activity. All types are together."""

    users: Ints
    activities: Ints
    chances: Floats
    """The chance of each single tie from another member to this one."""
    sizes: Longs
    """By activity."""


@dataclass(frozen=True)
class Snapshot:
    """Users keep the dataset's numbers. Probabilities are worked out when first needed."""

    dataset: Dataset
    settings: Settings
    cache: dict[str, Any]
    """Per-user results of this very version. It is pickled, so it never holds edges."""

    @property
    def size(self) -> int:
        """The number of users."""
        return len(self.dataset.users)

    @property
    def tie_count(self) -> int:
        """The number of edges and shared memberships."""
        return len(self.ties.sources) + len(self.seats.users)

    @property
    def ties(self) -> Ties:
        """The edges of all layers."""
        return self._model[0]

    @property
    def seats(self) -> Seats:
        """The memberships of all activities with two or more members."""
        return self._model[1]

    @cached_property
    def layers(self) -> dict[str, Edges]:
        """The layers that hold edges, by name, each sorted so that row order cannot matter."""
        layers = {}
        for name, edges in sorted(self.dataset.layers.items()):
            if len(edges.sources):
                order = np.argsort(edges.targets.astype(np.int64) * self.size + edges.sources)
                layers[name] = Edges(
                    edges.sources[order], edges.targets[order], edges.weights[order]
                )
        return layers

    def cached(self, key: str, compute: Callable[[], _Value]) -> _Value:
        """The result of `compute`, which runs once for this version."""
        if key not in self.cache:
            self.cache[key] = compute()
        value: _Value = self.cache[key]
        return value

    @cached_property
    def _model(self) -> tuple[Ties, Seats]:
        seats = self._base_seats()
        others = seats.sizes[seats.activities] - 1
        through_activities = self._sum_by_user(seats.users, seats.chances * others)
        ties = self._base_ties(np.maximum(1 - through_activities, 0))
        scale = np.full(self.size, self.settings.decay, np.float64)
        if self.settings.model == "lt":
            incoming = through_activities + self._sum_by_user(ties.targets, ties.chances)
            scale /= np.maximum(incoming, 1)
        return (
            ties._replace(chances=ties.chances * scale[ties.targets]),
            seats._replace(chances=seats.chances * scale[seats.users]),
        )

    def _base_ties(self, edge_shares: Floats) -> Ties:
        user_keys = once(lambda: text_keys(self.dataset.users))
        chances = [self._layer_chances(name, user_keys) for name in self.layers]
        sources = _joined([edges.sources for edges in self.layers.values()], np.int32)
        targets = _joined([edges.targets for edges in self.layers.values()], np.int32)
        return Ties(sources, targets, _joined(chances, np.float64) * edge_shares[targets])

    def _layer_chances(self, name: str, user_keys: Callable[[], Keys]) -> Floats:
        sources, targets, weights = self.layers[name]
        rule, seed = self.settings.rule(name), self.settings.random_seed
        strengths = rule.strengths(
            weights, lambda: edge_keys(user_keys()[sources], user_keys()[targets], name, seed)
        )
        if not rule.relative:
            return strengths
        totals = self._sum_by_user(targets, strengths)
        return strengths / np.where(totals > 0, totals, 1)[targets]

    def _base_seats(self) -> Seats:
        type_weights = self.settings.type_weights(self.dataset.activities)
        parts, count = [], 0
        for kind, (users, activities, names) in sorted(self.dataset.activities.items()):
            sizes = np.bincount(activities, minlength=len(names))
            shared = sorted(np.flatnonzero(sizes > 1).tolist(), key=names.__getitem__)
            numbers = np.full(len(names), -1)
            numbers[shared] = np.arange(count, count + len(shared))
            count += len(shared)
            kept = np.flatnonzero(sizes[activities] > 1)
            kept = kept[np.argsort(numbers[activities[kept]] * self.size + users[kept])]
            users, activities = users[kept], activities[kept]
            shares = np.full(self.size, type_weights[kind], np.float64)
            for user, weights in self.dataset.activity_weights.items():
                shares[user] = weights.get(kind, type_weights[kind])
            chances = shares[users] / np.bincount(users)[users] / (sizes[activities] - 1)
            parts.append((users, numbers[activities], chances, sizes[shared]))
        kinds: list[type[np.generic]] = [np.int32, np.int32, np.float64, np.int64]
        return Seats(*(_joined([part[i] for part in parts], kind) for i, kind in enumerate(kinds)))

    def _sum_by_user(self, users: Ints, values: Floats) -> Floats:
        return np.bincount(users, values, self.size).astype(np.float64, copy=False)


def _joined(parts: list[Array], kind: type[np.generic]) -> Array:
    return np.concatenate([np.empty(0, kind), *parts], dtype=kind)
