"""Which watch is looked at when."""

import logging
import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from msgspec.structs import replace

from ...core.base.errors import CostlyQuery, SeedstreamError
from ...core.engine.engine import Engine
from ...core.model.queries import CoverQuery, SeedsQuery
from ...core.watches import policy
from ...core.watches.model import Watch
from ...core.watches.spot_checks import SpotCheck, spot_check, urgency
from ..base.errors import ShardLost
from ..base.metrics import CoordinatorMetrics
from ..live.ledger import Ledger
from ..live.views import Copies, tidy_view
from .book import WatchBook
from .budget import Budget

log = logging.getLogger(__name__)

# A burst of events should cause one re-seed, so a round waits for a lull, but only so long.
_LULL = 0.05
_LONGEST_WAIT = 0.4
# Spot checks take about a millisecond each, and a query may have to wait for all of them.
_SPOT_CHECKS_AT_ONCE = 25
_REVIEWS_AT_ONCE = 8
# Past this, a group of reviews draws the samples of no further region.
_GROUP_SECONDS = 0.2
# Neither spot checks nor a routine review are repeated sooner than this many times their cost.
_REST = 6
_RETRY = 1.0
_FORESEEN = SeedstreamError, CostlyQuery, ShardLost


@dataclass
class _Progress:
    """What is known of one definition of a watch."""

    query: SeedsQuery | CoverQuery
    reviewed: int = -1
    """The version of its last review."""
    spot_check: SpotCheck | None = None
    """Taken at that review."""
    urgency: float = 0.0
    """As the last round found it."""
    rested_at: float = 0.0
    costly: bool = False
    """Whether it is waiting for a review on a copy of the network."""
    suspect: bool = False
    """Whether a look at it has failed. On the live engine, each failure costs a restore."""

    @property
    def lost_a_seed(self) -> bool:
        return math.isinf(self.urgency)


_Tracked = tuple[Watch, _Progress]


def _company(behind: list[_Tracked]) -> list[_Tracked]:
    """The first watch, the others of its region, and then those that lost a seed."""
    first, *others = behind
    region = first[0].query.region
    alike = [pair for pair in others if region is not None and pair[0].query.region == region]
    names = {watch.name for watch, _ in alike}
    lost = [pair for pair in others if pair[1].lost_a_seed and pair[0].name not in names]
    return [first, *alike, *lost][:_REVIEWS_AT_ONCE]


class Watcher:
    """Keeps every watch up to date with the network, within a Budget.

    Watches that lost a seed are reviewed first, whatever the budget says, and then those that a
    round of spot checks finds most changed. Between rounds the others are reviewed in rotation,
    which alone notices a better set that has arisen elsewhere.
    """

    def __init__(
        self, ledger: Ledger, book: WatchBook, copies: Copies, metrics: CoordinatorMetrics
    ) -> None:
        self._ledger = ledger
        self._book = book
        self._copies = copies
        self._metrics = metrics
        self._budget = Budget()
        self._progress: dict[str, _Progress] = {}
        self._tracking = threading.Lock()
        self._changed_at = 0.0
        self._unseen_since: float | None = None
        """When the first change came that no round has begun on."""
        self._round_began = self._rested_at = 0.0
        self._wake = threading.Event()
        self._wake_costly = threading.Event()
        self._stopped = threading.Event()

    def notice(self) -> None:
        """Say that the network has changed, or that a watch was defined."""
        self._changed_at = time.monotonic()
        if self._unseen_since is None:
            self._unseen_since = self._changed_at
            self._wake.set()

    def stop(self) -> None:
        """End `run` and `run_costly`."""
        self._stopped.set()
        self._wake.set()
        self._wake_costly.set()

    def run(self) -> None:
        """Look at watches on the live engine, until `stop`."""
        while not self._stopped.is_set():
            self._wake.clear()
            try:
                pause = self._step()
            except Exception as error:
                self._pause_after(error)
                self.notice()
            else:
                self._wake.wait(pause)

    def run_costly(self) -> None:
        """Review, one at a time, the watches that need a copy of the network, until `stop`."""
        while self._wake_costly.wait() and not self._stopped.is_set():
            self._wake_costly.clear()
            for watch, progress in self._tracked():
                if not progress.costly or self._stopped.is_set():
                    continue
                try:
                    verdict = self._copies.run(
                        partial(policy.review, spec=watch, held=watch.answer)
                    )
                    self._book.update(watch, verdict)
                    progress.reviewed, progress.urgency = verdict.answer.version, 0
                except Exception as error:
                    self._pause_after(error, watch=watch.name)
                # Each review copies the network under the lock, so leave events some room.
                self._stopped.wait(_RETRY)
                progress.costly = False
                self._wake.set()

    def _step(self) -> float | None:
        """Do the next thing that is due. Returns how long nothing is; None for until woken."""
        now, since, behind = time.monotonic(), self._unseen_since, self._behind()
        waits = []
        if since is not None:
            settled = min(self._changed_at + _LULL, since + _LONGEST_WAIT)
            if now < settled and since - self._round_began > _LONGEST_WAIT:
                return settled - now  # A new burst, rather than a steady flow: let it finish.
            if now >= max(settled, self._rested_at):
                self._round()
                return 0
            waits.append(min(max(settled, self._rested_at) - now, _LONGEST_WAIT / 2))
            for watch, progress in behind if now >= settled else []:
                if self._ledger.seems_to_lack(watch.answer.seeds):
                    progress.urgency = math.inf
        if behind:
            waits.append(self._review_next(behind))
        return min(waits, default=None)

    def _review_next(self, behind: list[_Tracked]) -> float:
        """Review the most urgent or the longest rested watch, or return how long it must wait."""
        behind.sort(key=lambda pair: (-pair[1].urgency, pair[1].rested_at))
        progress = behind[0][1]
        wait = 0.0 if progress.lost_a_seed else self._budget.wait(urgent=progress.urgency > 0)
        if not progress.urgency:
            wait = max(wait, progress.rested_at - time.monotonic())
        if wait > 0:
            return wait
        if progress.suspect:
            self._defer(progress)
        else:
            self._review(_company([pair for pair in behind if not pair[1].suspect]))
        return 0

    def _round(self) -> None:
        self._unseen_since, self._round_began = None, time.monotonic()
        behind, cost = [pair for pair in self._behind() if not pair[1].suspect], 0.0
        for start in range(0, len(behind), _SPOT_CHECKS_AT_ONCE):
            some = behind[start : start + _SPOT_CHECKS_AT_ONCE]
            with self._locked([progress for _, progress in some]) as engine:
                started = time.monotonic()
                checks = spot_check(engine, [watch for watch, _ in some])
                cost, version = cost + time.monotonic() - started, engine.version
            for (watch, progress), now in zip(some, checks, strict=True):
                if progress.spot_check is None and watch.answer.version == version:
                    progress.spot_check = now
                progress.urgency = urgency(watch, progress.spot_check, now)
        self._rested_at = time.monotonic() + _REST * cost

    def _review(self, group: list[_Tracked]) -> None:
        """Review watches under one lock, so that those of a region share its samples."""
        with self._locked([progress for _, progress in group]) as engine, tidy_view(engine) as view:
            region, deadline = group[0][0].query.region, time.monotonic() + _GROUP_SECONDS
            for watch, progress in group:
                started = time.monotonic()
                if started > deadline and watch.query.region != region:
                    break
                try:
                    verdict = policy.review(view, watch, watch.answer)
                except CostlyQuery:
                    self._defer(progress)
                    continue
                self._book.update(watch, verdict)
                (progress.spot_check,) = spot_check(engine, [replace(watch, answer=verdict.answer)])
                seconds = time.monotonic() - started
                log.debug("reviewed a watch", extra={"watch": watch.name, "seconds": seconds})
                self._metrics.review_seconds.observe(seconds)
                progress.reviewed, progress.urgency = view.version, 0
                progress.rested_at = time.monotonic() + _REST * seconds

    def _defer(self, progress: _Progress) -> None:
        progress.costly = True
        self._wake_costly.set()

    @contextmanager
    def _locked(self, concerned: list[_Progress]) -> Iterator[Engine]:
        with self._ledger.locked() as engine:
            started = time.monotonic()
            try:
                yield engine
            except Exception as error:
                for progress in concerned:
                    progress.suspect = not isinstance(error, _FORESEEN)
                raise
            finally:
                self._budget.spend(time.monotonic() - started)

    def _behind(self) -> list[_Tracked]:
        version = self._ledger.version
        if version is None:
            return []
        return [
            pair for pair in self._tracked() if pair[1].reviewed < version and not pair[1].costly
        ]

    def _tracked(self) -> list[_Tracked]:
        """Each watch with its progress, which starts anew when the watch is defined anew."""
        with self._tracking:
            pairs = []
            for watch in self._book.all():
                progress = self._progress.get(watch.name)
                if progress is None or progress.query is not watch.query:
                    progress = _Progress(watch.query)
                pairs.append((watch, progress))
            self._progress = {watch.name: progress for watch, progress in pairs}
        return pairs

    def _pause_after(self, error: Exception, **facts: str) -> None:
        if not self._stopped.is_set() and self._ledger.version is not None:
            facts["cause"] = str(error)
            unforeseen = not isinstance(error, _FORESEEN)
            log.warning("cannot look at the watches", extra=facts, exc_info=unforeseen)
        self._stopped.wait(_RETRY)
