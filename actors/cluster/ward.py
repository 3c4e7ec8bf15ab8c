"""One actor under watch: its heartbeats, and what its silence means."""

from concurrent.futures import Future
from typing import Protocol

import psutil

from . import vitals
from .vitals import Activity, Beat, Identity

_BEAT_SECONDS = 1.0
# A process that is late by less than this is not looked at.
_LATE_SECONDS = 1.0
# In multiples of the patience. A process may work without answering, as in one long call that
# holds the GIL, but not for ever. One that has not yet answered at all cannot be looked at.
_LONGEST_SILENCE, _LONGEST_START = 40, 8
_LEAST_START_SECONDS = 120.0


class Actor(Protocol):
    """How an actor is reached. No method waits."""

    def beat(self) -> Future[Beat]:
        """Send a heartbeat."""

    def look(self, identity: Identity) -> Future[Activity | None]:
        """Have its process looked at, on another node."""

    def kill(self) -> None:
        """Have it ended and started again, wherever it is."""

    def final_cause(self, error: BaseException) -> str | None:
        """Given why a heartbeat failed: why it will never run again, if so."""


class Ward:
    """An actor is frozen once it has owed an answer for `patience` seconds without working.

    All times are sums of what `tick` is given. `here` is this process's node.
    """

    def __init__(self, kind: str, number: int, actor: Actor, here: str, patience: float) -> None:
        self.kind, self.number = kind, number
        self.name = f"shard {number}" if kind == "shard" else f"the {kind}"
        self.beat: Beat | None = None
        """The latest from the process that now runs the actor."""
        self.silent = 0.0
        """For how long it has not answered."""
        self.idle = 0.0
        """For how long it has owed an answer and done nothing."""
        self.failure: str | None = None
        """Why Ray will not start it again."""
        self._actor, self._here, self._patience = actor, here, patience
        self._start_seconds = max(_LONGEST_START * patience, _LEAST_START_SECONDS)
        self._process: psutil.Process | None = None
        self._asked: Future[Beat] | None = None
        self._looking: Future[Activity | None] | None = None
        self._activity: Activity | None = None
        self._since_beat = self._since_look = 0.0

    @property
    def identity(self) -> Identity | None:
        """The process that runs it; None while it is being started."""
        return None if self.beat is None else self.beat.identity

    @property
    def frozen(self) -> bool:
        """Whether it is time to `replace` it."""
        if self.beat is None:
            return self.silent >= self._start_seconds
        return self.idle >= self._patience or self.silent >= _LONGEST_SILENCE * self._patience

    def tick(self, seconds: float) -> None:
        """Let this much time pass."""
        self._since_beat += seconds
        if self._asked is not None:
            if beat := self._answer(self._asked):
                self._take(beat)
            else:
                self.silent += seconds
                if self.beat is not None and self.silent >= _LATE_SECONDS:
                    self._examine(self.beat.identity, seconds)
        due = self.beat is None or self.silent or self._since_beat >= _BEAT_SECONDS
        if due and self._asked is None:
            self._asked = self._actor.beat()

    def replace(self) -> None:
        """End the process, so that it can never write again. Ray then starts another."""
        if self.beat is None:
            self._start_seconds *= 2  # In the end, even the slowest machine gets to start it.
        if self._process is None or not _kill(self._process):
            self._actor.kill()
        self._forget()
        self.silent = 0.0

    def _answer(self, asked: Future[Beat]) -> Beat | None:
        if not asked.done():
            return None
        self._asked = None
        if (error := asked.exception()) is None:
            return asked.result()
        if cause := self._actor.final_cause(error):
            self.failure = f"{self.name} cannot start: {cause}"
        return None

    def _take(self, beat: Beat) -> None:
        before, self.beat = self.beat, beat
        if before is None or before.identity != beat.identity:
            self._process = beat.identity.find() if beat.identity.node == self._here else None
        elif beat.blocked_at is not None and beat.blocked_at == before.blocked_at:
            self.idle += self._since_beat - self.silent
        if before is None or beat.blocked_at is None or beat[:2] != before[:2]:
            self.idle = 0.0
        self.silent = self._since_beat = self._since_look = 0.0
        self._looking = self._activity = None

    def _examine(self, identity: Identity, seconds: float) -> None:
        """Time counts against it until a look shows work, which then makes up for twice as much."""
        self.idle += seconds
        self._since_look += seconds
        if self._process is not None:
            now = vitals.activity(self._process)
        elif self._looking is None:
            self._looking = self._actor.look(identity)
            return
        elif self._looking.done():
            now = None if self._looking.exception() else self._looking.result()
            self._looking = None
        else:
            return
        if now is None:
            self._forget()
            return
        before, self._activity = self._activity, now
        if now.shows_work(before, self._since_look) if before else now.runnable:
            self.idle = max(self.idle - 2 * self._since_look, 0.0)
        self._since_look = 0.0

    def _forget(self) -> None:
        self.beat = self._process = self._looking = self._activity = None
        self.idle = 0.0


def _kill(process: psutil.Process) -> bool:
    try:
        process.kill()
    except psutil.Error as error:
        return isinstance(error, psutil.NoSuchProcess)
    return True
