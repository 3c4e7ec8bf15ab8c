"""Which watch is looked at when."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from msgspec.structs import replace

from ...core.engine import Engine
from ...core.errors import CostlyQuery, SeedstreamError
from ...core.queries import CoverQuery, SeedsQuery
from ...core.watches import policy
from ...core.watches.glance import Glance, alarming, glance
from ...core.watches.model import Watch
from ..errors import ShardLost
from ..ledger import Ledger
from ..metrics import CoordinatorMetrics
from ..views import Copies, tidily
from .book import WatchBook
from .budget import Budget

log = logging.getLogger(__name__)

# A burst of events should cause one re-seed, so a round waits for a lull, but only so long.
_LULL = 0.05
_LONGEST_WAIT = 0.4
# Glances take about a millisecond each, and a query may have to wait for a whole turn.
_GLANCES_IN_A_TURN = 25
# Neither a round of glances nor a routine review is repeated sooner than this many times its cost.
_REST = 6
_RETRY = 1.0
_FORESEEN = SeedstreamError, CostlyQuery, ShardLost


@dataclass
class _Progress:
    """What is known of one definition of a watch."""

    query: SeedsQuery | CoverQuery
    reviewed: int = -1
    """The version of its last review."""
    glance: Glance | None = None
    """Taken at that review."""
    rested_at: float = 0.0
    costly: bool = False
    """Whether it is waiting for a review on a copy of the network."""
    suspect: bool = False
    """Whether a look at it has failed. On the live engine, each failure costs a restore."""


class Watcher:
    """Keeps every watch up to date with the network, within a Budget.

    Watches that lost a seed are reviewed first, and then those that a round of glances finds
    alarming. Between rounds the others are reviewed in rotation, which alone notices a better set
    that has arisen elsewhere.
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
                    progress.reviewed = verdict.answer.version
                except Exception as error:
                    self._pause_after(error, watch=watch.name)
                # Each review copies the network in a turn of its own, so leave events some room.
                self._stopped.wait(_RETRY)
                progress.costly = False
                self._wake.set()

    def _step(self) -> float | None:
        """Do the next thing that is due. Returns how long nothing is; None for until woken."""
        now, since, behind = time.monotonic(), self._unseen_since, self._behind()
        waits = []
        if since is not None:
            settled = min(self._changed_at + _LULL, since + _LONGEST_WAIT)
            if now < settled:
                waits.append(settled - now)
            elif self._review_one_that_lost_a_seed(behind):
                return 0
            elif now < self._rested_at:
                waits.append(min(self._rested_at - now, _LONGEST_WAIT / 2))
            else:
                self._round()
                return 0
        # A new burst is left to its round. Under a steady flow, routine reviews go on between them.
        if behind and (since is None or since - self._round_began < _LONGEST_WAIT):
            watch, progress = min(behind, key=lambda pair: pair[1].rested_at)
            wait = max(progress.rested_at - now, self._budget.wait(urgent=False))
            if wait == 0:
                self._review(watch, progress)
            waits.append(wait)
        return min(waits, default=None)

    def _review_one_that_lost_a_seed(self, behind: list[tuple[Watch, _Progress]]) -> bool:
        for watch, progress in behind:
            if self._ledger.seems_to_lack(watch.answer.seeds):
                self._review(watch, progress)
                return True
        return False

    def _round(self) -> None:
        self._unseen_since, self._round_began = None, time.monotonic()
        behind = [pair for pair in self._behind() if not pair[1].suspect]
        alarmed, cost = [], 0.0
        for start in range(0, len(behind), _GLANCES_IN_A_TURN):
            some = behind[start : start + _GLANCES_IN_A_TURN]
            with self._turn([progress for _, progress in some]) as engine:
                started = time.monotonic()
                glances = glance(engine, [watch for watch, _ in some])
                cost, version = cost + time.monotonic() - started, engine.version
            for (watch, progress), now in zip(some, glances, strict=True):
                if progress.glance is None and watch.answer.version == version:
                    progress.glance = now
                elif progress.glance is None or alarming(watch, progress.glance, now):
                    alarmed.append((watch, progress))
        self._rested_at = time.monotonic() + _REST * cost
        for watch, progress in alarmed:
            self._review_one_that_lost_a_seed(self._behind())
            if self._book.find(watch.name) is watch and not progress.costly:
                self._review(watch, progress)

    def _review(self, watch: Watch, progress: _Progress) -> None:
        try:
            if progress.suspect:
                raise CostlyQuery
            with self._turn([progress]) as engine:
                started = time.monotonic()
                verdict = tidily(engine, partial(policy.review, spec=watch, held=watch.answer))
                (seen,) = glance(engine, [replace(watch, answer=verdict.answer)])
                seconds = time.monotonic() - started
        except CostlyQuery:
            progress.costly = True
            self._wake_costly.set()
            return
        self._book.update(watch, verdict)
        progress.reviewed, progress.glance = verdict.answer.version, seen
        progress.rested_at = time.monotonic() + _REST * seconds
        self._metrics.review_seconds.observe(seconds)

    @contextmanager
    def _turn(self, concerned: list[_Progress]) -> Iterator[Engine]:
        self._stopped.wait(self._budget.wait(urgent=True))
        with self._ledger.turn() as engine:
            started = time.monotonic()
            try:
                yield engine
            except Exception as error:
                for progress in concerned:
                    progress.suspect = not isinstance(error, _FORESEEN)
                raise
            finally:
                self._budget.spend(time.monotonic() - started)

    def _behind(self) -> list[tuple[Watch, _Progress]]:
        version = self._ledger.version
        if version is None:
            return []
        return [
            pair for pair in self._tracked() if pair[1].reviewed < version and not pair[1].costly
        ]

    def _tracked(self) -> list[tuple[Watch, _Progress]]:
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
