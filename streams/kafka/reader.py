"""Reading every partition of the topics from stored positions, without a silent gap."""

import contextlib
import logging
import math
import time
from collections import Counter, deque
from collections.abc import Iterator, Sequence

from ...core.base.errors import UnavailableError
from ..positions import Positions
from .batch import Batch, Decode
from .errors import LostRecordsError, StoppedError
from .settings import KafkaSettings
from .wire.brokers import EARLIEST, LATEST, Brokers, Layout
from .wire.fetcher import Fetcher, Step, Trouble
from .wire.records import Place, Record, unpack

_log = logging.getLogger(__name__)

# How soon an idle reader sees new partitions, new leaders and an outage.
_LOOK_SECONDS = 0.5
# An election that is over sooner is not worth a word.
_TROUBLE_SECONDS = 2
_PATIENCE_SECONDS = 30
_NAMED_PARTITIONS = 3


class Reader:
    """For one thread. After any error, close it and make another.

    It joins no consumer group: the store, not the broker, knows what has been applied.
    """

    def __init__(
        self, settings: KafkaSettings, stored: Positions, topics: Sequence[str] = ()
    ) -> None:
        """`topics` are read in place of the topics of events."""
        self.missing: list[str] = []
        """The topics that do not exist at present."""
        self._settings, self._topics = settings, topics or settings.topics
        self._offsets = {topic: dict(each) for topic, each in stored.offsets.items()}
        self._epochs = {topic: dict(each) for topic, each in stored.epochs.items()}
        self._unstarted = {topic: dict(each) for topic, each in stored.unstarted.items()}
        self._topic_ids, self._gaps = dict(stored.topic_ids), stored.gaps
        self._followed: set[Place] = set()
        self._leaderless: dict[Place, Trouble] = {}
        self._waiting: deque[Record] = deque()
        self._step: Step | None = None
        with contextlib.ExitStack() as stack:
            self._brokers, fetching = (
                stack.enter_context(contextlib.closing(Brokers(settings))) for _ in range(2)
            )
            self._fetcher = Fetcher(fetching, self._brokers)
            self.confirm()
            self.close = stack.pop_all().close

    @property
    def behind(self) -> bool:
        """Whether more records are known to be there."""
        return bool(self._waiting or self._fetcher.steps) or self._fetcher.behind

    def positions(self) -> Positions:
        """The positions after all the records given out so far. `refused` is left at 0."""
        return Positions(
            {topic: dict(each) for topic, each in self._offsets.items()},
            dict(self._topic_ids),
            {topic: dict(each) for topic, each in self._epochs.items()},
            {topic: dict(each) for topic, each in self._unstarted.items() if each},
            gaps=self._gaps,
        )

    def unreadable(self) -> dict[Place, str]:
        """The partitions that have been held up for a while, and why."""
        troubles, now = self._leaderless | self._fetcher.troubles, time.monotonic()
        return {
            place: why
            for place, (why, since) in sorted(troubles.items())
            if now - since > _TROUBLE_SECONDS
        }

    def problem(self) -> str | None:
        """What is not being read, though the rest is."""
        said = [f"{place} {why}" for place, why in self.unreadable().items()]
        if len(said) > _NAMED_PARTITIONS:
            said[_NAMED_PARTITIONS:] = [f"{len(said) - _NAMED_PARTITIONS:,} more are held up"]
        if self.missing:
            said.append(f"waiting for topics that do not exist: {', '.join(self.missing)}")
        return "; ".join(said) or None

    def confirm(self) -> None:
        """Raise unless the records given out so far came from the topics that we know.

        Fetches go by name, so only a later look at the ids shows a topic made anew. The same look
        finds new topics, partitions and leaders.
        """
        self._next_look = time.monotonic() + _LOOK_SECONDS
        self._layout = layout = self._brokers.layout(self._topics)
        self.missing = sorted(set(self._topics) - set(layout.ids))
        if self._settings.start.others == "latest":
            for topic in self.missing:  # All of its records are still to come.
                self._offsets.setdefault(topic, {})
        for topic, topic_id in layout.ids.items():
            if topic_id is not None:
                self._check_id(topic, topic_id)
        if new := [place for place in layout.leaders if place not in self._followed]:
            self._take_on(new, layout)
        self._fetcher.aim(layout)

    def read(self, batch: Batch, most: int, wait: float, decode: Decode) -> int:
        """Add records to `batch`, waiting up to `wait` seconds for any. Returns how many."""
        before, steps = len(batch.records), self._fetcher.steps
        if not self._waiting and not steps and not batch.full(most):
            self._fetcher.poll(wait)
        try:
            while (self._waiting or steps) and not batch.full(most):
                if self._waiting:
                    self._give(batch, most, decode)
                elif steps[0].lost is not None and batch.records:
                    batch.seal()  # Within a batch, positions only move forwards.
                else:
                    self._begin(steps[0])
                    steps.popleft()
        except UnavailableError:
            if not batch.records:
                raise
            batch.seal()  # What came before the obstacle is applied. The next call meets it again.
        if time.monotonic() >= self._next_look:
            self.confirm()
        return len(batch.records) - before

    def existing(self, most: float = math.inf) -> Iterator[Record]:
        """The committed records that each topic holds now, or its first `most`."""
        places = dict.fromkeys(self._layout.leaders, LATEST)
        ends = self._brokers.offsets(places, self._layout, committed=True)
        if silent := places.keys() - (ends.keys() & self._followed):
            raise UnavailableError(f"{min(silent)} has no leader that answers")
        given: Counter[str] = Counter()
        moved, heard = self.positions(), time.monotonic()
        while any(given[t] < most and moved.offsets[t][p] < end for (t, p), end in ends.items()):
            batch = Batch()
            self.read(batch, 1_000, _LOOK_SECONDS, lambda _: ())
            for record in batch.records:
                end = ends.get(Place(record.topic, record.partition), 0)
                if record.offset < end and given[record.topic] < most:
                    given[record.topic] += 1
                    yield record
            if (reached := self.positions()) != moved:
                moved, heard = reached, time.monotonic()
            elif time.monotonic() - heard > _PATIENCE_SECONDS:
                raise UnavailableError(self.problem() or "Kafka sends no records")

    def _begin(self, step: Step) -> None:
        topic, partition = step.place
        if step.lost is not None:
            self.confirm()  # A topic made anew looks like either kind of loss.
            self._lose(step.lost)
        if step.data is not None:
            self._waiting += unpack(step.place, step.data, self._offsets[topic][partition])
        self._step = step
        if not self._waiting:
            self._reach(step, step.offset)

    def _give(self, batch: Batch, most: int, decode: Decode) -> None:
        assert self._step is not None
        before = len(batch.records)
        try:
            batch.fill(self._waiting, most, decode)
        finally:
            if not self._waiting:
                self._reach(self._step, self._step.offset)
            elif len(batch.records) > before:
                self._reach(self._step, batch.records[-1].offset + 1)

    def _reach(self, step: Step, offset: int) -> None:
        topic, partition = step.place
        self._offsets[topic][partition] = offset
        self._epochs.setdefault(topic, {})[partition] = step.epochs

    def _check_id(self, topic: str, topic_id: str) -> None:
        if self._topic_ids.setdefault(topic, topic_id) == topic_id:
            return
        if self._settings.skip_lost and any(place.topic == topic for place in self._followed):
            # Records in hand may be of either topic; the next reader starts clean.
            raise UnavailableError(f"topic {topic!r} was deleted and made anew")
        self._lose(
            f"topic {topic!r} is not the one that the stored offsets belong to: it was deleted "
            "and made anew, or this is another cluster"
        )
        self._topic_ids[topic], self._offsets[topic] = topic_id, {}
        self._epochs.pop(topic, None)
        self._unstarted.pop(topic, None)

    def _take_on(self, places: list[Place], layout: Layout) -> None:
        """Follow these partitions, except those whose start cannot be looked up yet."""
        for topic in {place.topic for place in places} - self._offsets.keys():
            self._offsets[topic] = {}
            numbers = [place.partition for place in places if place.topic == topic]
            self._unstarted[topic] = dict.fromkeys(numbers, round(1000 * time.time()))
            for named in self._settings.start.offsets:
                if named[0] == topic and named not in layout.leaders:
                    raise _bad_start(f"there is no {Place(*named)}")
        unstarted = [p for p in places if p.partition in self._unstarted.get(p.topic, ())]
        starts = self._starts(unstarted, layout) if unstarted else {}
        for place in places:
            topic, partition = place
            if place in starts:
                del self._unstarted[topic][partition]
                self._leaderless.pop(place, None)
                _log.info("%s starts at offset %d", place, starts[place])
            elif place in unstarted:
                self._leaderless.setdefault(place, Trouble("has no leader", time.monotonic()))
                continue
            # A partition added to a known topic is owed from its very first record.
            offset = self._offsets[topic].setdefault(partition, starts.get(place, 0))
            self._fetcher.follow(place, offset, self._epochs.get(topic, {}).get(partition, ()))
            self._followed.add(place)

    def _starts(self, places: list[Place], layout: Layout) -> dict[Place, int]:
        """Where `--start-from` puts each partition whose leader answers."""
        named, others = self._settings.start
        firsts = self._brokers.offsets(dict.fromkeys(places, EARLIEST), layout)
        ends = self._brokers.offsets(dict.fromkeys(firsts, LATEST), layout, committed=True)
        times = {}
        for place in ends.keys() - named.keys():
            seen = self._unstarted[place.topic][place.partition]
            if isinstance(others, int):
                times[place] = others
            elif others == "latest" and 1000 * (time.time() - _TROUBLE_SECONDS) > seen:
                times[place] = seen  # Its leader came late, and may have taken records since.
        timed = self._brokers.offsets(times, layout, committed=True)
        starts = {}
        for place, end in ends.items():
            first = firsts[place]
            if place in named:
                if not first <= named[place] <= end:
                    raise _bad_start(f"{place} can start from {first} to {end}, not {named[place]}")
                starts[place] = named[place]
            elif place not in times:
                starts[place] = end if others == "latest" else first
            elif place in timed:
                starts[place] = end if timed[place] < 0 else timed[place]
                if starts[place] == first > 0 and others != "latest":
                    self._lose(
                        f"{place} keeps no record from before the time to start from, so later "
                        "ones may have been deleted too"
                    )
        return starts

    def _lose(self, what: str) -> None:
        if not self._settings.skip_lost:
            raise LostRecordsError(
                f"ingestion has stopped: {what}. Load a fresh copy of the network, or restart "
                "with --skip-lost to go on without those records"
            )
        self._gaps += 1
        _log.error("%s; going on without those records, as asked", what)


def _bad_start(why: str) -> StoppedError:
    return StoppedError(f"ingestion has stopped: {why}. Restart with another --start-from")
