"""The memberships of a `Spill`. They are sorted by activity to be merged, and then by user.

A user's activities take their slots in the order of the files, so each membership carries its
place in them as its value.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core.base.arrays import Floats, Ints, Longs
from ...core.base.progress import Progress
from ...core.model.dataset import Dataset
from ...core.model.state import Channel, LazyArray, State
from .runs import NO_VALUES, Put, Runs, Ties, ranges
from .scratch import chained


class _Merged(NamedTuple):
    """The members of one type's activities from `first` on."""

    kind: str
    first: int
    sizes: Longs
    users: LazyArray
    places: LazyArray
    times: LazyArray


class SpilledMembers:
    def __init__(self, put: Put) -> None:
        self._put = put
        self._of_kind: dict[str, Runs] = {}
        self._count = 0
        self._merged: list[_Merged] = []

    def add(self, kind: str, users: Ints, activities: Ints, times: Floats) -> None:
        places = np.arange(self._count, self._count + len(users), dtype=np.float64)
        self._count += len(users)
        runs = self._of_kind.setdefault(kind, Runs(self._put))
        runs.add(kind, Ties(activities, users, places, times))
        runs.flush()  # Or every type would keep a run's worth in memory.

    def merge(
        self, dataset: Dataset, timed: bool, progress: Progress
    ) -> Iterator[tuple[str, Floats]]:
        """Merge repeats. Yields types with their members' times, if `timed`, a piece at a time."""
        from ...core.graph.merging import group, without_repeats

        scratch, done = np.zeros(len(dataset.users), np.int32), 0
        for kind in filter(self._of_kind.__contains__, dataset.activities):
            runs = self._of_kind[kind]
            for piece in ranges(runs.sizes(len(dataset.activities[kind].names))):
                progress("merging memberships", done, self._count)
                done += piece.stop - piece.start
                joins = Ties.joined([ties for _, ties in runs.read(piece)], timed)
                found = without_repeats(group(piece.last - piece.first, *joins), scratch)
                kept = self._put(found.sources), self._put(found.weights), self._put(found.times)
                self._merged.append(_Merged(kind, piece.first, found.sizes, *kept))
                yield kind, found.times

    def fill(self, state: State, dataset: Dataset, keep: Put) -> Runs:
        """Put those that have not lapsed into a state that has none, in arrays written by `keep`.

        Returns the users' ties to the activities that they share, with their places as values.
        """
        header, links = state.header, Runs(self._put)
        window, clock = header.settings.window_seconds, header.clock.time
        counts, members, times = [state.array("member_counts")], [], []
        for merged in self._merged:
            activities = np.repeat(np.arange(len(merged.sizes), dtype=np.int32), merged.sizes)
            found = Ties(merged.users[:], activities, merged.places[:], merged.times[:])
            if window is not None and clock is not None:
                kept = ~(found.times + window <= clock)
                found = Ties._make(column[kept] for column in found)
            if not len(found.owners):
                continue
            sizes = np.bincount(found.others)
            shared = sizes[found.others] > 1
            numbers = (len(header.activities) - 1 + np.cumsum(sizes > 0)).astype(np.int32)
            channel = header.channels.index(Channel(merged.kind, False))
            names, used = dataset.activities[merged.kind].names, np.flatnonzero(sizes)
            header.activities += [(channel, names[n]) for n in (merged.first + used).tolist()]
            counts.append(sizes[used])
            members.append(keep(found.owners))
            times.append(keep(found.times))
            columns = found.owners[shared], numbers[found.others[shared]], found.values[shared]
            links.add(merged.kind, Ties(*columns, NO_VALUES))
        if self._merged:
            state.arrays["member_counts"] = np.concatenate(counts)
            state.arrays["members"] = chained(members, np.int32)
            if window is not None:
                state.arrays["member_times"] = chained(times, np.float64)
        return links
