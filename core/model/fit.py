"""The fitted model that gives a probability to an edge without a history."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..base.arrays import Array, Floats, with_room
from .events import SetFit


def _unset() -> Floats:
    return np.empty(0)


@dataclass
class Fit:
    """An edge u -> v gets min(base * influence[u] * susceptibility[v], cap).

    The arrays are by user number. A user with NaN, or beyond their end, has the default.
    """

    base: float
    cap: float = 1.0
    default_influence: float = 1.0
    default_susceptibility: float = 1.0
    influence: Floats = field(default_factory=_unset)
    susceptibility: Floats = field(default_factory=_unset)

    def event(self) -> SetFit:
        """The event that sets all but the users' factors. Making it checks them."""
        constants = self.base, self.cap, self.default_influence, self.default_susceptibility
        return SetFit(*map(float, constants))

    def probabilities(self, sources: Array, targets: Array) -> Floats:
        """The model's probability for each of these edges."""
        influence = _at(self.influence, sources, self.default_influence)
        susceptibility = _at(self.susceptibility, targets, self.default_susceptibility)
        return np.minimum(self.base * influence * susceptibility, self.cap)

    def probability(self, source: int, target: int) -> float:
        """The same for one edge, to the last bit."""
        influence = _one(self.influence, source, self.default_influence)
        susceptibility = _one(self.susceptibility, target, self.default_susceptibility)
        return min(self.base * influence * susceptibility, self.cap)

    def factors(self, count: int) -> tuple[Floats, Floats]:
        """New arrays of the first `count` users' influence and susceptibility; NaN for default."""
        fit = self.take(np.arange(count))
        return fit.influence, fit.susceptibility

    def take(self, users: Array) -> "Fit":
        """The fit of a network that numbers these users from 0."""
        return replace(
            self,
            influence=_at(self.influence, users, np.nan),
            susceptibility=_at(self.susceptibility, users, np.nan),
        )

    def set(self, user: int, influence: float | None, susceptibility: float | None) -> None:
        """Set a user's factors. None is the default."""
        self.influence = with_room(self.influence, user + 1, np.nan)
        self.susceptibility = with_room(self.susceptibility, user + 1, np.nan)
        self.influence[user] = np.nan if influence is None else influence
        self.susceptibility[user] = np.nan if susceptibility is None else susceptibility


def _at(factors: Floats, users: Array, default: float) -> Floats:
    found = np.full(len(users), np.nan)
    known = users < len(factors)
    found[known] = factors[users[known]]
    return np.where(np.isnan(found), default, found)


def _one(factors: Floats, user: int, default: float) -> float:
    found: float = factors.item(user) if user < len(factors) else default
    return found if found == found else default
