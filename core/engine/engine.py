"""The coordination of a network, whether its shards are in this process or are actors."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any, NamedTuple

import numpy as np

from ..base import limits
from ..base.arrays import Floats
from ..base.errors import InputError, OverBudget
from ..base.progress import Progress, silent
from ..graph import batches, checks, conversion
from ..graph.directory import Directory, describe_users
from ..indexes.samples import upkeep
from ..indexes.samples.pool import Spec
from ..model.answers import Answer
from ..model.dataset import Dataset
from ..model.events import Event
from ..model.queries import Query
from ..model.settings import INDEXES, Settings
from ..model.state import Header, State
from ..model.status import ClockStatus, ShardStatus, Status
from ..selection import sizing
from ..shards import mending, transfer
from ..shards.prices import PriceList
from ..shards.shard import Shard
from ..shards.steps import LocalShards, colocated, each
from ..shards.transport import Shards
from ..shards.update import update
from .dispatch import answer


class Applied(NamedTuple):
    version: int
    repaired: int
    """How many entries of the indexes were regrown."""
    shrunk: bool
    """The memory budget forced fewer samples. Replaying the events would not: store the state."""


class Engine:
    """One call at a time.

    A call that raises InputError or CostlyQuery has changed nothing. After any other error the
    shards may disagree: make a new engine with `restore`, for which the same shards will do. If
    the error was the loss of shards, `mend` restores those alone.
    """

    def __init__(self, state: State, shards: Shards | None, progress: Progress) -> None:
        header = state.header
        self.settings, self.version = header.settings, header.version
        self.shards = shards or LocalShards.start()
        self.progress = progress
        self.directory = Directory(state)
        self.price_list = PriceList()
        self._next_review = header.next_review
        self._keeps_sets = False
        self._applying = False
        self._frozen: set[str] = set()
        transfer.distribute(self.shards, state, self.directory, progress)
        if header.samples_per_user is not None:
            self.sizing = sizing.Sizing(header.samples_per_user, header.set_size, header.cascades)
            return
        if header.clock.time is not None:  # The settings are new, and the window may be shorter.
            self._update(batches.lapses_now(self.directory, self.version))
        self.sizing = self._review(None)

    @classmethod
    def create(
        cls,
        settings: Settings,
        dataset: Dataset | None = None,
        shards: Shards | None = None,
        progress: Progress = silent,
    ) -> "Engine":
        engine = cls(conversion.state_of(dataset or Dataset(), settings), shards, progress)
        engine.check_samples()
        return engine

    @classmethod
    def restore(
        cls, state: State, shards: Shards | None = None, progress: Progress = silent
    ) -> "Engine":
        return cls(state, shards, progress)

    def check_samples(self) -> None:
        """Refuse a `samples_per_user` setting that the memory budget does not allow."""
        settings = self.settings
        if self.sizing.per_user < (settings.samples_per_user or 0):
            raise InputError(
                f"about {self.sizing.per_user:g} fit in the sample_memory_mb setting of "
                f"{settings.sample_memory_mb:,}, not {settings.samples_per_user:g}",
                "samples_per_user",
            )

    def problems(self, events: Sequence[Event]) -> list[InputError]:
        """Every event that does not fit this network, as if those before it were left out."""
        return list(checks.problems(self.directory, events))

    def check(self, events: Sequence[Event]) -> None:
        for problem in checks.problems(self.directory, events):
            raise problem

    def apply(self, events: Sequence[Event]) -> Applied:
        """Apply all the events, or none. Indexes that are not built yet cost nothing."""
        self.check(events)
        self._applying = True
        repaired, done, rebuild = 0, 0, False
        while done < len(events):
            # Reviews fall on fixed versions, so that the size of batches cannot change answers.
            part = events[done : done + max(self._next_review - self.version, 1)]
            regrown, overflowed = self._update(batches.to_batch(self.directory, part, self.version))
            repaired, done = repaired + regrown, done + len(part)
            rebuild |= self._review_if_due() or overflowed
        shrunk = self._keeps_sets and rebuild and self._build_sets()
        self._applying = False
        return Applied(self.version, repaired, shrunk)

    def _update(self, batch: batches.Batch) -> tuple[int, bool]:
        regrown, emptied, overflowed = colocated(self.shards, update, batch)
        self.directory.empty_activities.update(emptied.tolist())
        self.version = batch.version
        return regrown, overflowed

    def _review_if_due(self) -> bool:
        return self.version >= self._next_review and self._take(self._review(self.sizing))

    def _take(self, new: sizing.Sizing) -> bool:
        """Says whether the resident pools are others now, and the old ones were dropped."""
        old, self.sizing = sizing.resident(self.settings, self.sizing), new
        changed = old != sizing.resident(self.settings, new)
        if changed:
            upkeep.drop(self.shards, old)
        return changed

    def _review(self, current: sizing.Sizing | None) -> sizing.Sizing:
        users = len(self.directory.numbers)
        found = colocated(self.shards, sizing.review, self.settings, users, current)
        self._next_review = self.directory.review(self.version)
        return found

    def resize(self, per_user: float) -> None:
        """Keep this many samples a user, as another engine at the same version does."""
        if self._take(self.sizing._replace(per_user=per_user)) and self._keeps_sets:
            self._build_sets()

    def mend(self, state: State, log: Iterable[Sequence[Event]]) -> None:
        """Fill the shards that were lost and now hold nothing, from a checkpoint and its log.

        The others keep their rows, and their RR sets unless the loss fell within a batch. It ends
        at the log's version, and may be repeated if it fails. Walks and trees await `prepare`.
        """
        sound = self._keeps_sets and not self._applying
        each(self.shards, _keep_only, sizing.resident(self.settings, self.sizing) if sound else [])
        events = itertools.chain.from_iterable(log)
        directory, version = mending.catch_up(
            self.shards, state, events, self.version, self.progress
        )
        directory.attributes.revision += self.directory.attributes.revision + 1
        self.directory, self.version, self._applying = directory, version, True
        self._review_if_due()
        if self._keeps_sets:
            self._build_sets()
        while rest := list(itertools.islice(events, limits.BATCH_EVENTS)):
            self.apply(rest)
        self._applying = False

    def _build_sets(self) -> bool:
        """Build the resident RR sets, with fewer if they do not fit. Says whether it took fewer."""
        self._keeps_sets = True
        wanted = self.sizing.per_user
        while True:
            try:
                colocated(self.shards, upkeep.ensure, sizing.resident(self.settings, self.sizing))
                return self.sizing.per_user < wanted
            except OverBudget:
                self.sizing = self.sizing._replace(per_user=sizing.halved(self.sizing.per_user))

    def prepare(self, indexes: Iterable[str] = ("rr",)) -> None:
        """Build resident indexes now, rather than at their first use."""
        for index in indexes:
            if index == "rr":
                self.progress("Sampling RR sets", 0, 0)
                self._build_sets()
            elif index == "walks":
                from ..methods import imrw

                self.progress("Sampling walks", 0, 0)
                colocated(self.shards, imrw.prepare, self.settings, len(self.directory.numbers))
            elif index == "trees":
                from ..indexes.trees import resident

                self.progress("Growing influence trees", 0, 0)
                colocated(self.shards, resident.prepare)
            else:
                raise InputError(f"unknown index {index!r}; use {', '.join(INDEXES)}", "indexes")

    def query(
        self, query: Query, *, quick: bool = False, cache: dict[str, Any] | None = None
    ) -> Answer:
        """Answer at the current version.

        With `quick`, a query that would hold up events raises CostlyQuery; a restored copy of the
        network gives the same answer. `cache` keeps what whole-graph methods derive, and is good
        for one version.
        """
        try:
            return answer(self, query, quick, cache)
        except OverBudget:
            self._build_sets()
            return answer(self, query, quick, cache)

    def has_user(self, user: str) -> bool:
        return user in self.directory.numbers

    def places(self) -> tuple[Floats, Floats]:
        """The latitudes and longitudes of the users who have them."""
        located = ~np.isnan(self.directory.lats)
        return self.directory.lats[located], self.directory.lons[located]

    def state(self) -> State:
        """A copy of all that must be stored. Later events do not change it."""
        with self.frozen() as state:
            return state.whole()

    @contextmanager
    def frozen(self, lend: transfer.Lend = nullcontext) -> Iterator[State]:
        """The state as it is now, with ties that are read from the shards when sliced.

        Events may go on between the reads. Each read, and the start, is done within `lend()`.
        """
        with lend():
            state = self._per_user_state()
            ties = transfer.Frozen(self.shards, state.header, lend, self._frozen)
        with ties.arrays() as arrays:
            yield State(state.header, state.arrays | arrays)

    def _per_user_state(self) -> State:
        directory = self.directory
        header = Header(
            settings=self.settings,
            version=self.version,
            self_loops=directory.self_loops,
            samples_per_user=self.sizing.per_user,
            set_size=self.sizing.set_size,
            cascades=self.sizing.cascades,
            next_review=self._next_review,
            type_weights=directory.type_weights,
            channels=list(directory.channels),
            users=list(directory.users),
            vacant=list(directory.vacant),
            activities=list(directory.activities),
            activity_weights=dict(directory.activity_weights),
            clock=directory.clock.copy(),
        )
        arrays = describe_users(header, directory.attributes, directory.fit)
        arrays["lats"] = directory.lats[: len(header.users)].copy()
        arrays["lons"] = directory.lons[: len(header.users)].copy()
        return State(header, {**arrays})

    def dataset(self) -> Dataset:
        with self.frozen() as state:
            return conversion.dataset_of(state)

    def status(self) -> Status:
        shards, memberships = zip(*each(self.shards, _status), strict=True)
        clock = self.directory.clock
        timed = ClockStatus(time=clock.time, late=clock.late, ahead=clock.ahead)
        return Status(
            version=self.version,
            users=len(self.directory.numbers),
            edges=sum(shard.edges for shard in shards),
            memberships=sum(memberships),
            located=int(np.count_nonzero(~np.isnan(self.directory.lats))),
            self_loops=self.directory.self_loops,
            layers=self.directory.layers,
            activity_types=list(self.directory.type_weights),
            samples_per_user=self.sizing.per_user,
            shards=list(shards),
            probabilities=self.directory.provenance,
            attributes=self.directory.attributes.kinds(),
            clock=None if self.settings.window is None else timed,
        )


def _keep_only(shard: Shard, specs: Sequence[Spec]) -> None:
    shard.conversation = None
    if shard.version is not None:
        upkeep.keep_only(shard, specs)


def _status(shard: Shard) -> tuple[ShardStatus, int]:
    users = int(np.count_nonzero(shard.present))
    status = ShardStatus(users=users, edges=shard.graph.edges, bytes=shard.nbytes)
    return status, shard.graph.memberships
