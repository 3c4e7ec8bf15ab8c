"""The watches, their recent changes and the changes that Kafka is still owed, all durable."""

import logging
import threading
import time
from collections.abc import Callable

import msgspec
from msgspec.structs import replace

from ...core.base import limits
from ...core.base.errors import InputError
from ...core.watches.model import Reason, Watch, WatchChange, WatchSpec
from ...core.watches.policy import Verdict
from ...streams.store.lock import LOCK_NAME
from ..base.errors import UnknownWatchError
from ..base.metrics import CoordinatorMetrics
from ..live.ledger import Ledger

log = logging.getLogger(__name__)

HISTORY = 100
"""How many changes of each watch a stream can resume from."""

# The kinds of record, and their keys, are part of the store's format. Bodies are JSON.
_WATCH = "watch"  # By name.
_CHANGE = "watch change"  # By name and sequence number.
_OWED = "unpublished watch change"  # Likewise.
_RETIRED = "retired watch"  # By name: the last sequence number, so that none is used twice.
_NUMBERING = "watch numbering"  # One, with an empty key.

_Records = dict[tuple[str, str], bytes | None]


class _Numbering(msgspec.Struct):
    """Which copy of the store gave out the sequence numbers, and the least that it gives."""

    copies: int = 0
    inode: int | None = None
    """The lock file's. It tells a folder that was copied whole, which `copies` does not."""
    floor: int = 0


class WatchBook:
    """A change is stored in one transaction with the seeds that it leads to, and only then shown.

    A Watch is never altered, only replaced, so `is` tells whether one is still the latest.
    Any thread may call any method.
    """

    def __init__(
        self, ledger: Ledger, metrics: CoordinatorMetrics, publishing: bool, following: bool = False
    ) -> None:
        """A book that is `following` only shows what another service has written."""
        self.on_change: Callable[[], None] = lambda: None
        self._ledger = ledger
        self._metrics = metrics
        self._publishing = publishing
        self._lock = threading.Lock()
        self._floor = 0
        self.reload()
        if not following:
            self._number_afresh_if_restored()
        metrics.watches.set_function(lambda: len(self._watches))
        metrics.blocked_watches.set_function(lambda: sum(bool(w.problem) for w in self.all()))
        metrics.unpublished.set_function(lambda: len(self._owed))

    def reload(self) -> None:
        """Read everything from the store."""
        records = self._ledger.store.records
        with self._lock:
            # Watches first: a change that is stored meanwhile must not be missing from a history.
            watches = records(_WATCH).items()
            self._changes: dict[str, dict[int, bytes]] = {}
            for key, body in sorted(records(_CHANGE).items()):
                name, _, sequence = key.partition("/")
                self._changes.setdefault(name, {})[int(sequence)] = body
            self._watches = {name: msgspec.json.decode(body, type=Watch) for name, body in watches}
            self._owed = dict(sorted(records(_OWED).items()))
            self._retired = {name: int(body) for name, body in records(_RETIRED).items()}
        self.on_change()

    def all(self) -> list[Watch]:
        """Every watch, by name."""
        return [watch for _, watch in sorted(self._watches.copy().items())]

    def find(self, name: str) -> Watch | None:
        """A watch, if there is one of that name."""
        return self._watches.get(name)

    def get(self, name: str) -> Watch:
        """A watch, or else UnknownWatchError."""
        if (watch := self.find(name)) is None:
            raise UnknownWatchError(f"there is no watch named {name!r}", "name")
        return watch

    def changes(self, name: str, after: int) -> list[tuple[int, bytes]]:
        """The kept changes of a watch with a sequence number above `after`, as JSON."""
        with self._lock:
            kept = self._changes.get(self.get(name).name, {})
            return [(number, body) for number, body in kept.items() if number > after]

    def define(self, name: str, spec: WatchSpec, verdict: Verdict) -> Watch:
        """Add a watch, or put it in the place of the one with its name."""
        with self._lock:
            old = self.find(name)
            if old is None and len(self._watches) >= limits.WATCHES:
                raise InputError(f"a service may have {limits.WATCHES:,} watches", "name")
            watch = Watch(
                name=name,
                seeds=spec.seeds,
                cover=spec.cover,
                min_gain=spec.min_gain,
                sequence=self._next(name),
                answer=verdict.answer,
            )
            self._record(old, watch, "defined", old.answer.spread if old else 0.0)
            self._retired.pop(name, None)
        return watch

    def update(self, old: Watch, verdict: Verdict) -> None:
        """Act on a look at `old`, unless that has been replaced or deleted meanwhile."""
        reason = verdict.reason
        if reason is None and bool(verdict.problem) != bool(old.problem):
            reason = "blocked" if verdict.problem else "resumed"
        watch = replace(old, answer=verdict.answer, problem=verdict.problem)
        with self._lock:
            if self.find(old.name) is not old:
                return
            if reason is None:
                self._watches[old.name] = watch
            else:
                watch = replace(watch, sequence=self._next(old.name))
                self._record(old, watch, reason, verdict.spread_before)

    def delete(self, name: str) -> None:
        """Remove a watch and its history. What Kafka is owed is still sent."""
        with self._lock:
            watch = self.get(name)
            records: _Records = {
                (_CHANGE, _key(name, n)): None for n in self._changes.get(name, ())
            }
            self._write(records | {(_WATCH, name): None, (_RETIRED, name): b"%d" % watch.sequence})
            del self._watches[name]
            self._retired[name] = watch.sequence
            self._changes.pop(name, None)
        self.on_change()

    def owed(self) -> list[tuple[str, str, bytes]]:
        """The receipt, watch name and JSON of each unpublished change, each watch's in order."""
        return [(key, key.partition("/")[0], body) for key, body in self._owed.copy().items()]

    def settle(self, receipts: list[str]) -> None:
        """Forget changes that Kafka has acknowledged."""
        with self._lock:
            self._write({(_OWED, key): None for key in receipts})
            for key in receipts:
                del self._owed[key]

    def _next(self, name: str) -> int:
        old = self.find(name)
        return 1 + max(self._floor, old.sequence if old else self._retired.get(name, 0))

    def _number_afresh_if_restored(self) -> None:
        """The original of a restored store may have announced changes that this one never saw.

        Consumers drop a number that they have seen, so ours leap to the time in milliseconds,
        which no watch's count keeps up with. They also hold seeds that we do not, so every watch
        announces its own. A crash on the way repeats all this.
        """
        store = self._ledger.store
        stored = msgspec.json.decode(store.records(_NUMBERING).get("", b"{}"), type=_Numbering)
        inode = (store.folder / LOCK_NAME).stat().st_ino
        self._floor = stored.floor
        if stored.copies != store.copies or stored.inode not in (None, inode):
            self._floor = max(stored.floor, time.time_ns() // 10**6)
            for old in self.all():
                watch = replace(old, sequence=self._next(old.name))
                self._record(old, watch, "restored", old.answer.spread)
        if (numbering := _Numbering(store.copies, inode, self._floor)) != stored:
            self._write({(_NUMBERING, ""): msgspec.json.encode(numbering)})

    def _record(self, old: Watch | None, watch: Watch, reason: Reason, before: float) -> None:
        change = _change(old, watch, reason, before)
        name, body = watch.name, msgspec.json.encode(change)
        key = _key(name, watch.sequence)
        history = [*self._changes.get(name, {}).items(), (watch.sequence, body)]
        records: _Records = {
            (_WATCH, name): msgspec.json.encode(watch),
            (_RETIRED, name): None,
            (_CHANGE, key): body,
        }
        records |= {(_CHANGE, _key(name, number)): None for number, _ in history[:-HISTORY]}
        self._write(records | ({(_OWED, key): body} if self._publishing else {}))
        self._watches[name] = watch
        self._changes[name] = dict(history[-HISTORY:])
        if self._publishing:
            self._owed[key] = body
        self._metrics.reseeds.labels(reason).inc()
        if reason != "defined":
            self._metrics.swaps.inc(len(change.joined))
        facts = {"watch": name, "reason": reason, "version": change.version}
        counts = {"joined": len(change.joined), "left": len(change.left)}
        log.info("a watch changed", extra=facts | counts)
        self.on_change()

    def _write(self, records: _Records) -> None:
        with self._ledger.writing():
            self._ledger.store.write_records(records)


def _change(old: Watch | None, watch: Watch, reason: Reason, before: float) -> WatchChange:
    earlier, now = old.answer.seeds if old else [], watch.answer.seeds
    common = set(earlier) & set(now)
    return WatchChange(
        watch=watch.name,
        sequence=watch.sequence,
        reason=reason,
        joined=[seed for seed in now if seed not in common],
        left=[seed for seed in earlier if seed not in common],
        seeds=now,
        spread_before=before,
        spread_after=watch.answer.spread,
        version=watch.answer.version,
        problem=watch.problem,
    )


def _key(name: str, sequence: int) -> str:
    return f"{name}/{sequence:012}"
