"""Which watch is looked at when, within a share of the engine's time."""

import logging
import threading
import time
from dataclasses import dataclass
from functools import partial

from ...core.errors import CostlyQuery, SeedstreamError
from ...core.queries import CoverQuery, SeedsQuery
from ...core.watches import policy
from ...core.watches.model import Watch, WatchAnswer
from ..errors import ShardLost
from ..ledger import Ledger
from ..metrics import CoordinatorMetrics
from ..views import Copies, EngineView
from .book import WatchBook

log = logging.getLogger(__name__)

# While events flow, watches get this share of the engine's time, in slices of at most this length.
_SHARE = 0.35
_SLICE = 0.1
# Of that, this share goes to searching for better seeds where nothing points to any.
_SEARCH_SHARE = 0.25
# A burst of events should cause one re-seed, so looking waits for a lull, but only so long.
_LULL = 0.05
_LONGEST_WAIT = 0.4
_RETRY = 1.0


@dataclass
class _Progress:
    """How recently a watch was looked at."""

    query: SeedsQuery | CoverQuery
    scored: int = -1
    reviewed: int = -1
    baseline: WatchAnswer | None = None
    """Its answer at the last review."""
    costly: bool = False
    """Whether it is waiting for a review on a copy of the network."""
    suspect: bool = False
    """Whether a look at it has failed. On the live engine, each failure costs a restore."""


class Watcher:
    """Keeps every watch up to date with the network.

    A watch that lost a seed is reviewed first. All are re-scored in rotation, which is cheap, and
    reviewed at once if their score has moved. Full reviews, which alone notice a better set that
    has arisen elsewhere, go round more slowly.
    """

    def __init__(
        self, ledger: Ledger, book: WatchBook, copies: Copies, metrics: CoordinatorMetrics
    ) -> None:
        self._ledger = ledger
        self._book = book
        self._copies = copies
        self._metrics = metrics
        self._progress: dict[str, _Progress] = {}
        self._tracking = threading.Lock()
        self._changed_at = 0.0
        self._search_credit = 0.0
        self._wake = threading.Event()
        self._wake_costly = threading.Event()
        self._stopped = threading.Event()

    def notice(self) -> None:
        """Say that the network has changed."""
        self._changed_at = time.monotonic()
        self._wake.set()

    def wake(self) -> None:
        """Say that the watches have changed."""
        self._wake.set()

    def stop(self) -> None:
        """End `run` and `run_costly`."""
        self._stopped.set()
        self._wake.set()
        self._wake_costly.set()

    def run(self) -> None:
        """Look at watches on the live engine, until `stop`."""
        credit, credited_at = _SLICE, time.monotonic()
        while self._await_work():
            try:
                with self._ledger.turn() as engine:
                    started = time.monotonic()
                    credit = min(credit + _SHARE * (started - credited_at), _SLICE)
                    credited_at = started
                    self._look(EngineView(engine), started + credit)
                    credit -= time.monotonic() - started
            except Exception as error:
                self._pause_after(error)
            if time.monotonic() - self._changed_at > _LONGEST_WAIT:
                credit = _SLICE  # No events are flowing, so there is nothing to leave time for.
            elif credit < 0:
                self._stopped.wait(-credit / _SHARE - (time.monotonic() - credited_at))

    def run_costly(self) -> None:
        """Review, one at a time, the watches that need a copy of the network, until `stop`."""
        while self._wake_costly.wait() and not self._stopped.is_set():
            self._wake_costly.clear()
            for listed, progress in self._tracked():
                watch = self._book.find(listed.name)
                if watch is None or not progress.costly or self._stopped.is_set():
                    continue
                try:
                    job = partial(policy.review, spec=watch, held=watch.answer)
                    self._conclude(watch, progress, self._copies.run(job))
                except Exception as error:
                    self._pause_after(error, watch=watch.name)
                # Each review copies the network in a turn of its own, so leave events some room.
                self._stopped.wait(_RETRY)
                progress.costly = False
                self._wake.set()

    def _await_work(self) -> bool:
        rested = False
        while not self._stopped.is_set():
            self._wake.clear()
            version = self._ledger.version
            if version is not None and self._behind(version):
                if rested:
                    self._await_lull()
                return True
            self._wake.wait()
            rested = True
        return False

    def _await_lull(self) -> None:
        latest = time.monotonic() + _LONGEST_WAIT
        while (left := min(self._changed_at + _LULL, latest) - time.monotonic()) > 0:
            time.sleep(left)

    def _look(self, view: EngineView, until: float) -> None:
        """Take steps until the time is up or a query is waiting, but at least one."""
        behind = self._behind(view.version)
        by_age = sorted(behind, key=lambda pair: pair[1].scored, reverse=True)
        unscored = [pair for pair in by_age if pair[1].scored < view.version]
        bereft = [pair for pair in unscored if not all(map(view.has_user, pair[0].answer.seeds))]
        unreviewed = sorted(behind, key=lambda pair: pair[1].reviewed, reverse=True)
        while unreviewed:
            search = not bereft and (self._search_credit > 0 or not unscored)
            stale, progress = (unreviewed if search else bereft or unscored).pop()
            watch = self._book.find(stale.name)
            done = progress.reviewed if search else progress.scored
            if watch is None or progress.costly or done >= view.version:
                continue
            started = time.monotonic()
            self._step(view, watch, progress, search)
            seconds = time.monotonic() - started
            self._metrics.review_seconds.observe(seconds)
            earned = seconds * (_SEARCH_SHARE - search)
            self._search_credit = max(self._search_credit + earned, -_SLICE)
            if started + seconds >= until or self._ledger.turns.waiting[0]:
                return

    def _step(self, view: EngineView, watch: Watch, progress: _Progress, search: bool) -> None:
        try:
            if progress.suspect:
                raise CostlyQuery
            if not (search or watch.problem):
                answer = policy.rescore(view, watch, watch.answer)
                if answer and not _moved(progress.baseline or watch.answer, answer, watch.min_gain):
                    self._book.update(watch, policy.Verdict(answer, answer.spread))
                    progress.scored = view.version
                    return
            self._conclude(watch, progress, policy.review(view, watch, watch.answer))
        except CostlyQuery:
            progress.costly = True
            self._wake_costly.set()
        except Exception as error:
            progress.suspect = not isinstance(error, SeedstreamError | ShardLost)
            raise

    def _conclude(self, watch: Watch, progress: _Progress, verdict: policy.Verdict) -> None:
        self._book.update(watch, verdict)
        progress.scored = progress.reviewed = verdict.answer.version
        progress.baseline = verdict.answer

    def _behind(self, version: int) -> list[tuple[Watch, _Progress]]:
        return [
            (watch, progress)
            for watch, progress in self._tracked()
            if progress.reviewed < version and not progress.costly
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
            unforeseen = not isinstance(error, SeedstreamError)
            facts["cause"] = str(error)
            log.warning("cannot look at the watches", extra=facts, exc_info=unforeseen)
        self._stopped.wait(_RETRY)


def _moved(baseline: WatchAnswer, answer: WatchAnswer, min_gain: float) -> bool:
    """Whether the spread or the audience has changed by enough to suggest better seeds."""
    noise = answer.interval[1] - answer.spread
    return (
        abs(answer.spread - baseline.spread) > noise + min_gain / 2 * baseline.spread
        or abs(answer.audience - baseline.audience) > min_gain * baseline.audience
    )
