"""Ingestion without Ray: a coordinator in this process, on a real store."""

import contextlib
import json
import threading
from collections import Counter

from seedstream.core.engine.engine import Engine
from seedstream.core.model.settings import Settings
from seedstream.streams.codec import unpack_events
from seedstream.streams.kafka import Ingestion, KafkaSettings, StalePositions
from seedstream.streams.store import Store
from tests.support.service import until


def user(name):
    """A record's value that adds one user."""
    return json.dumps({"op": "add_user", "user": name}).encode()


class LocalCoordinator:
    """`before` and `after` are called around each commit, and may raise or block."""

    def __init__(self, folder, settings=None):
        self.engine = Engine.create(settings or Settings())
        self.store = Store(folder)
        self.store.checkpoint(self.engine.state())
        self.status, self.counts, self.sizes = None, Counter(), []
        self.before = self.after = lambda: None

    def positions(self):
        return self.store.positions

    def ingest(self, payload, expected, reached, oldest_timestamp):
        self.before()
        if expected != self.store.positions:
            raise StalePositions("moved")
        events = unpack_events(payload)
        self.engine.apply(events)
        self.store.append(payload, len(events), reached)
        self.sizes.append(len(events))
        self.after()
        return self.store.version

    def problems(self, payload):
        return self.engine.problems(unpack_events(payload))

    def report(self, status, counts):
        self.counts.update(counts)
        self.status = status

    def events(self):
        return [event for batch in self.store.load().batches() for event in batch]

    def users(self):
        return [event.user for event in self.events()]

    def reach(self, version):
        until(lambda: self.store.version >= version)

    def settle(self, offsets):
        """Wait for a status that has come so far in all partitions together, with nothing amiss."""

        def settled():
            status = self.status
            passed = status and sum(sum(each.values()) for each in status.offsets.values())
            return status and (passed, status.lag, status.error) == (offsets, 0, None) and status

        return until(settled)

    def error(self, containing):
        """Wait for a status whose error has this text."""

        def said():
            error = (self.status and self.status.error) or ""
            return containing in error and error

        return until(said, what=f"an error with {containing!r}")

    @contextlib.contextmanager
    def ingesting(self, address, *topics, **options):
        """`options` are those of KafkaSettings."""
        self.status = None
        options.setdefault("group", f"{topics[0]}-group")
        ingestion = Ingestion(KafkaSettings(address, topics, **options), self)
        thread = threading.Thread(target=ingestion.run, daemon=True)
        thread.start()
        try:
            yield
        finally:
            ingestion.stop()
            thread.join(90)
            assert not thread.is_alive()
