"""A log of adoptions by item, and the ways to divide it."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Bools, Floats, Ints, Longs
from ..base.jit import kernel
from ..model.rules import text_keys
from .pairs import Pairs, grouped

ENOUGH_ITEMS = 10
"""Items differ so much that fewer say little, however many adopted them."""


class Actions(NamedTuple):
    """A log's rows as they were read: in any order, and with repeats."""

    users: Ints
    """The network's numbers, or -1 for a user who is not in it."""
    items: Ints
    """Positions in `names`."""
    times: Floats
    names: list[str]


class Log(NamedTuple):
    """First adoptions, by item and then by user. No item is empty.

    Items stand in the order of a hash of their names. So any run of them is a random sample, and
    the order of a file's rows changes nothing.
    """

    starts: Longs
    users: Ints
    times: Floats

    @property
    def items(self) -> int:
        return len(self.starts) - 1

    @property
    def size(self) -> int:
        """The number of adoptions."""
        return len(self.users)

    def item_of_rows(self) -> Ints:
        return np.repeat(np.arange(self.items, dtype=np.int32), np.diff(self.starts))

    def counts(self, users: int) -> Longs:
        """How many items each user adopted."""
        return np.bincount(self.users, minlength=users)

    def sample(self, adoptions: int) -> "Log":
        """The fewest items that hold that many adoptions and are enough to judge by, or all."""
        items = min(max(int(np.searchsorted(self.starts, adoptions)), ENOUGH_ITEMS), self.items)
        end = self.starts[items]
        return Log(self.starts[: items + 1], self.users[:end], self.times[:end])

    def split(self, share: float, how: str, fold: int = 0) -> tuple["Log", "Log"]:
        """The adoptions to fit, and a share of the items held out.

        Under "random" each fold holds out other items. Otherwise those that began last are held
        out, and under "forecast" the fit gets only what happened before the first of them began.
        """
        count = min(max(round(share * self.items), 1), self.items - 1) if share else 0
        held = np.zeros(self.items, np.bool_)
        if how == "random" or count < 1:
            held[self.items - (fold + 1) * count : self.items - fold * count] = True
        else:
            began = np.minimum.reduceat(self.times, self.starts[:-1])
            held = began >= np.sort(began)[-count]
        rows = np.repeat(held, np.diff(self.starts))
        known = self.times < self.times[rows].min(initial=np.inf) if how == "forecast" else ~rows
        return self._rows(known), self._rows(rows)

    def shuffled(self, random: np.random.Generator) -> "Log":
        """The same users adopt the same items, at one another's times."""
        return self._replace(times=_shuffled(self.starts, self.times, random.random(self.size)))

    def _rows(self, kept: Bools) -> "Log":
        if not self.items:
            return self
        sizes = np.add.reduceat(kept, self.starts[:-1], dtype=np.int64)
        return Log(np.append(0, np.cumsum(sizes[sizes > 0])), self.users[kept], self.times[kept])


def log_of(actions: Actions, users: int, random_seed: int) -> Log:
    """Keep each known user's first adoption of each item."""
    keys = text_keys(f"{random_seed}:{name}" for name in actions.names)
    places = np.empty(len(keys), np.int32)
    places[np.argsort(keys, kind="stable")] = np.arange(len(keys))
    user_starts, by_user = grouped(actions.users + np.int32(1), users + 1)
    known = by_user[user_starts[1] :]
    item_starts, by_item = grouped(places[actions.items[known]], len(keys))
    return Log(*_firsts(item_starts, known[by_item], actions.users, actions.times))


@kernel
def _firsts(
    item_starts: Longs, rows: Ints, users: Ints, times: Floats
) -> tuple[Longs, Ints, Floats]:
    starts = np.zeros(len(item_starts), np.int64)
    first_users, first_times = np.empty(len(rows), np.int32), np.empty(len(rows))
    items = size = 0
    for item in range(len(item_starts) - 1):
        for row in rows[item_starts[item] : item_starts[item + 1]]:
            if size > starts[items] and first_users[size - 1] == users[row]:
                first_times[size - 1] = min(first_times[size - 1], times[row])
            else:
                first_users[size], first_times[size] = users[row], times[row]
                size += 1
        if size > starts[items]:
            items += 1
            starts[items] = size
    return starts[: items + 1], first_users[:size], first_times[:size]


@kernel
def _shuffled(starts: Longs, times: Floats, draws: Floats) -> Floats:
    times = times.copy()
    for item in range(len(starts) - 1):
        first = starts[item]
        for row in range(first + 1, starts[item + 1]):
            other = first + int(draws[row] * (row - first + 1))
            times[row], times[other] = times[other], times[row]
    return times


@kernel
def lags(pairs: Pairs, log: Log) -> Floats:
    """For each adoption, the time since the latest earlier one by an in-neighbour, or NaN."""
    when = np.full(len(pairs.in_starts) - 1, np.inf)
    found = np.full(len(log.users), np.nan)
    for item in range(len(log.starts) - 1):
        rows = range(log.starts[item], log.starts[item + 1])
        for row in rows:
            when[log.users[row]] = log.times[row]
        for row in rows:
            user, time, latest = log.users[row], log.times[row], -np.inf
            for source in pairs.sources[pairs.in_starts[user] : pairs.in_starts[user + 1]]:
                if when[source] < time:
                    latest = max(latest, when[source])
            if latest > -np.inf:
                found[row] = time - latest
        for row in rows:
            when[log.users[row]] = np.inf
    return found
