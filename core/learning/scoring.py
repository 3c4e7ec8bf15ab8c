"""One step ahead: how well probabilities say which exposed users adopt an item.

A case is an item and a user who had not adopted it when an in-neighbour did. Cases number adoptions
times degree, so they are counted into a fine histogram of their chances and never stored.
"""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Longs
from ..base.jit import kernel
from .log import Log
from .pairs import Pairs

# A chance c is held as its hazard, -ln(1 - c), since the hazards of separate tries add. A bin is
# the hazard's leading bits in single precision, which makes it a thousandth of its value wide.
_DROPPED_BITS = 13
_LEAST_HAZARD, _MOST_HAZARD = 2.0**-40, 2.0**6
_FIRST_BIN, _LAST_BIN = (
    int(np.float32(hazard).view(np.int32)) >> _DROPPED_BITS
    for hazard in (_LEAST_HAZARD, _MOST_HAZARD)
)
# Log-loss takes no outcome for less likely than one in a million.
_MOST_LOSS = float(np.log(1e6))
_NEWTON_STEPS = 50
# In nats. A smaller difference says nothing, however alike the items are in it.
_LEAST_ERROR = 1.0


class Cases(NamedTuple):
    """The cases of a log under one model."""

    counts: Floats
    """By bin: the cases without an adoption, those with one, and the sum of their hazards."""
    losses: Floats
    """By item."""
    by_user: Longs
    """The cases without an adoption, and those with one."""

    @property
    def size(self) -> int:
        return int(self.by_user.sum())

    @property
    def adopted(self) -> int:
        return int(self.by_user[:, 1].sum())

    def log_loss(self) -> float:
        return float(self.losses.sum() / self.size)

    def auc(self) -> float | None:
        """How often an adoption has a higher chance than a refusal, ties counting half."""
        no, yes, _ = self.counts.T
        if not (no.any() and yes.any()):
            return None
        return float((yes * (np.cumsum(no) - no / 2)).sum() / no.sum() / yes.sum())

    def filled(self) -> tuple[Floats, Floats, Floats]:
        """For each bin that has any, by rising chance: cases, expected adoptions and real ones."""
        no, yes, hazards = self.counts[self.counts[:, :2].any(axis=1)].T
        return no + yes, -np.expm1(-hazards / (no + yes)) * (no + yes), yes


def cases(
    pairs: Pairs, log: Log, window: float, chances: Floats | None, own: Floats | None = None
) -> Cases:
    """Score pairs' `chances`, or users' `own` chances of adopting whatever others do, or both."""
    found = Cases(
        np.zeros((_LAST_BIN - _FIRST_BIN + 1, 3)),
        np.zeros(log.items),
        np.zeros((pairs.users, 2), np.int64),
    )
    tries = np.zeros(len(pairs.sources)) if chances is None else _hazards(chances[pairs.out_pairs])
    _count(
        pairs, log, window, tries, np.zeros(pairs.users) if own is None else _hazards(own), found
    )
    return found


def activity_chances(pairs: Pairs, log: Log, window: float, adopted: Longs) -> Floats:
    """Each user's chance in a case, by logistic regression on how many items they `adopted`."""
    no, yes = cases(pairs, log, window, None).by_user.T
    # An adoption must not count towards its own prediction: it will not in a held-out item.
    levels = int(adopted.max()) + 1
    yes = np.bincount(np.maximum(adopted - 1, 0), yes, levels)
    total = np.bincount(adopted, no, levels) + yes
    terms = np.stack([np.ones(levels), np.log1p(np.arange(levels))])
    weights = np.array([np.log((yes.sum() + 0.5) / (no.sum() + 0.5)), 0])
    for _ in range(_NEWTON_STEPS):
        chances = (1 + np.tanh(weights @ terms / 2)) / 2
        curvature = (terms * total * chances * (1 - chances)) @ terms.T + np.eye(2) / 100
        step = np.linalg.solve(curvature, terms @ (yes - total * chances) - weights / 100)
        weights += step / max(1, np.abs(step @ terms).max())
    return np.asarray(chances[adopted])


def lead(differences: Floats) -> float:
    """By how many standard errors the sum of items' differences is above 0."""
    if len(differences) < 2:
        return 0.0
    error = differences.std(ddof=1) * np.sqrt(len(differences))
    return float(differences.sum() / max(error, _LEAST_ERROR))


def _hazards(chances: Floats) -> Floats:
    return -np.log1p(-np.minimum(chances, 1 - 1e-12))


@kernel
def _count(pairs: Pairs, log: Log, window: float, tries: Floats, own: Floats, found: Cases) -> None:
    when = np.full(len(own), np.inf)
    hazards = np.zeros(len(own))
    # 0: not exposed. 1: exposed. 2: and adopted within the window.
    outcomes = np.zeros(len(own), np.int8)
    exposed = np.empty(len(own), np.int32)
    for item in range(len(log.starts) - 1):
        rows, count = range(log.starts[item], log.starts[item + 1]), 0
        for row in rows:
            when[log.users[row]] = log.times[row]
        for row in rows:
            source, time = log.users[row], log.times[row]
            for at in range(pairs.out_starts[source], pairs.out_starts[source + 1]):
                user = pairs.out_targets[at]
                if when[user] > time:
                    if not outcomes[user]:
                        outcomes[user], hazards[user], exposed[count] = 1, own[user], user
                        count += 1
                    hazards[user] += tries[at]
                    if when[user] < np.inf and when[user] - time <= window:
                        outcomes[user] = 2
        for user in exposed[:count]:
            hazard = min(max(hazards[user], _LEAST_HAZARD), _MOST_HAZARD)
            adopted, outcomes[user] = outcomes[user] - 1, 0
            place = (np.float32(hazard).view(np.int32) >> _DROPPED_BITS) - _FIRST_BIN
            found.counts[place, adopted] += 1
            found.counts[place, 2] += hazard
            found.by_user[user, adopted] += 1
            loss = -np.log(-np.expm1(-hazard)) if adopted else hazard
            found.losses[item] += min(loss, _MOST_LOSS)
        for row in rows:
            when[log.users[row]] = np.inf
