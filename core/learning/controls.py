"""Two checks on what a fit means: the times shuffled, and the edges reversed."""

import numpy as np

from ..base.arrays import Longs
from ..base.jit import kernel
from ..base.progress import Progress
from .estimators import CAP, Priors, estimate
from .evidence import Evidence
from .log import Log, lags
from .pairs import Pairs
from .report import Direction, Shuffled
from .scoring import cases, lead

CLEAR_LEAD = 3
"""Standard deviations that chance alone seldom gives."""
_SHUFFLES = 20
_HELD_OUT = 0.25
# The most following must be this many standard deviations above chance, to serve as a measure.
_TELLING = 5


def shuffle_control(
    pairs: Pairs, log: Log, window: float, random: np.random.Generator, progress: Progress
) -> Shuffled:
    """Shuffling keeps who likes what, and removes who came first.

    Much following survives it even under pure influence, since neighbours must adopt in some order.
    So the real count is placed between the shuffled one and the most that any order could give.
    """
    progress("shuffling times", 0, _SHUFFLES)
    # Taking "soon" from a shuffle keeps the real log from choosing its own test.
    by_chance = lags(pairs, log.shuffled(random))
    by_chance = by_chance[by_chance <= window]
    limits = (window, np.quantile(by_chance, 0.25) if len(by_chance) else window, np.inf)

    def following(log: Log) -> Longs:
        found = lags(pairs, log)
        return np.array([np.count_nonzero(found <= limit) for limit in limits])

    real, shuffles = following(log), np.empty((_SHUFFLES, len(limits)))
    for done in range(_SHUFFLES):
        progress("shuffling times", done, _SHUFFLES)
        shuffles[done] = following(log.shuffled(random))
    means, deviations = shuffles.mean(axis=0), np.maximum(shuffles.std(axis=0, ddof=1), 1)
    excess = real - means
    room = log.size - _fewest_starters(pairs, log) - means[2]
    is_telling = bool(room > _TELLING * deviations[2])
    # What shuffling removes is influence at the least.
    influence = max(excess[:2].max() / max(real[0], 1), excess[2] / room if is_telling else 0)
    return Shuffled(
        followed=int(real[0]),
        shuffled_followed=float(means[0]),
        soon=int(real[1]),
        shuffled_soon=float(means[1]),
        lead=float((excess / deviations).max()),
        taste_share=float(np.clip(1 - influence, 0, 1)),
        at_most=not is_telling,
    )


@kernel
def _fewest_starters(pairs: Pairs, log: Log) -> int:
    """Over all items, the fewest adopters from whom the others could have been reached.

    A search from each adopter not yet reached finds enough. Done again from those, the last first,
    it starts only where nothing leads in.
    """
    waiting = np.zeros(len(pairs.in_starts) - 1, np.bool_)
    stack, starters = np.empty(len(waiting), np.int32), np.empty(len(waiting), np.int32)
    total = 0
    for item in range(len(log.starts) - 1):
        adopters = log.users[log.starts[item] : log.starts[item + 1]]
        candidates, count = adopters.copy(), 0
        for _ in range(2):
            for user in adopters:
                waiting[user] = True
            count = 0
            for user in candidates:
                if not waiting[user]:
                    continue
                starters[count], stack[0], waiting[user] = user, user, False
                count, size = count + 1, 1
                while size:
                    size -= 1
                    first, end = pairs.out_starts[stack[size]], pairs.out_starts[stack[size] + 1]
                    for target in pairs.out_targets[first:end]:
                        if waiting[target]:
                            stack[size], waiting[target] = target, False
                            size += 1
            candidates = starters[:count][::-1].copy()
        total += count
    return total


def direction_control(
    pairs: Pairs, log: Log, priors: Priors, progress: Progress
) -> Direction | None:
    """The two directions expose different users, so each is scored by what it adds to no edges.

    It has a random split of its own, and no window: one would suit only the way that chose it.
    """
    if log.items < 2 or not pairs.one_way():
        return None
    fitted, held = log.split(_HELD_OUT, "random")
    own = np.minimum((fitted.counts(pairs.users) + 0.5) / (fitted.items + 1), CAP)
    gains = []
    for done, way in enumerate((pairs, pairs.reversed())):
        progress("reversing the edges", done, 2)
        chances, _ = estimate(Evidence(way, fitted, np.inf), "shrunk", priors)
        # The fit credits edges with every adoption after an exposure. Leave them only the excess.
        seen = cases(way, fitted, np.inf, None)
        chances *= max(1 - seen.by_user.sum(axis=1) @ own / max(seen.adopted, 1), 0)
        without, with_edges = (cases(way, held, np.inf, each, own) for each in (None, chances))
        gains.append(without.losses - with_edges.losses)
    return Direction(
        gain=float(gains[0].sum()),
        reversed_gain=float(gains[1].sum()),
        reversed_lead=min(lead(gains[1] - gains[0]), lead(gains[1])),
    )
