"""A leader and its follower under faults, beside an undisturbed twin in this process."""

import contextlib
import random
import shutil
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import msgspec

from seedstream.api import Client
from seedstream.core.engine.engine import Engine
from seedstream.core.model.events import parse_events
from seedstream.core.model.queries import SeedsQuery
from seedstream.core.model.settings import Settings
from seedstream.streams.store import FILE_NAME
from tests.support.broker import free_ports
from tests.support.coordinator import random_batches
from tests.support.service import Service, until

FAULTS = (
    "leader killed",
    "leader's coordinator killed",
    "follower killed",
    "follower's coordinator killed",
    "follower's shard killed",
    "leader restored from a backup",
    "follower promoted",
)
TOKENS = {
    "SEEDSTREAM_READ_TOKEN": "reader",
    "SEEDSTREAM_WRITE_TOKEN": "writer",
    "SEEDSTREAM_FOLLOW_TOKEN": "reader",
}
_SAMPLES, _K = 64, 5
_MOST_QUERIES = 100_000


@contextlib.contextmanager
def pair(broker, folder, seed=0):
    """A Pair of new services: one of one shard, which leads at first, and one of two."""
    with contextlib.ExitStack() as stack:
        yield Pair(broker, folder, seed, stack)


class Pair:
    """Events come by HTTP and by Kafka in turn, each visible before the next, so in one order."""

    def __init__(self, broker, folder, seed, stack):
        self.queries = 0
        """How many answers have been compared with the twin's."""
        self._broker, self._topic, self._chance = broker, broker.topic(), random.Random(seed)
        self._twin = Engine.create(Settings(samples_per_user=_SAMPLES))
        self._events, self._answers = [], []
        self.leader, self.follower = Service(env=TOKENS), Service(env=TOKENS)
        for shards, (service, port) in enumerate(
            zip([self.leader, self.follower], free_ports(2), strict=True), 1
        ):
            service.url, service.folder = f"http://127.0.0.1:{port}", folder / f"state-{shards}"
            service.own = "--port", port, "--shards", shards, "--data-dir", service.folder
        self.leader.flags = (*self._leading(), "--samples-per-user", _SAMPLES)
        self.follower.flags = self._following()
        # Both at once, so the follower has to wait for its leader.
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(stack.enter_context, [self.leader, self.follower]))
        urls = [self.leader.url, self.follower.url]
        self.client = stack.enter_context(Client(urls, token="writer", retry_seconds=300))
        # With no patience at all: one of the two must answer at the first try.
        self._reader = stack.enter_context(Client(urls, token="reader", retry_seconds=0))
        self.stream(1)
        self.compare()

    def round(self, fault):
        """Go through one of FAULTS. Returns the seconds until both services had every event."""
        self.stream(2)
        self.compare()
        started = time.monotonic()
        if fault == "leader restored from a backup":
            self._restore()
        elif fault == "follower promoted":
            self._promote()
        else:
            with self._load():
                self._kill(*fault.removesuffix(" killed").partition("'s ")[::2])
        self.stream(1)
        self.compare()
        return time.monotonic() - started

    def stream(self, turns):
        for _ in range(turns):
            self._post()
            self._produce()
            self._await(self.leader)

    def compare(self):
        """The follower has all that the leader has, and every answer so far was the twin's."""
        self._await(self.leader)
        self._await(self.follower)
        for service in self.leader, self.follower:
            self._answers.append(service.post("/v1/seeds", {"k": _K}))
        expected = None
        for answer in sorted(self._answers, key=lambda each: each["version"]):
            if expected is None or answer["version"] != self._twin.version:
                assert answer["version"] >= self._twin.version
                self._twin.apply(parse_events(self._events[self._twin.version : answer["version"]]))
                expected = _plain(self._twin.query(SeedsQuery(k=_K)))
            assert answer | {"took_ms": 0} == expected
        self.queries += len(self._answers)
        self._answers = []

    def _leading(self):
        kafka = "--kafka", self._broker.address, "--topic", self._topic, "--group", self._topic
        return *self.leader.own, *kafka

    def _following(self):
        return *self.follower.own, "--follow", self.leader.url

    def _batch(self):
        (batch,) = random_batches(self._chance.randrange(2**32), 1)
        self._events += batch
        return batch

    def _post(self):
        assert self.client.apply(self._batch()) == len(self._events)

    def _produce(self):
        self._broker.produce(self._topic, map(msgspec.json.encode, self._batch()))

    def _await(self, service):
        def current():
            status = service.get("/v1/status")
            sound = (status["follower"] or {}).get("error") is None
            return sound and status["version"] == len(self._events) and status

        return until(current, 300, "every event to arrive, once")

    @contextlib.contextmanager
    def _load(self):
        """Queries to both addresses, from before the block until after it. None may fail."""
        done = threading.Event()

        def ask():
            for _ in range(_MOST_QUERIES):
                self._answers.append(_plain(self._reader.seeds(_K)))
                if done.wait(0.01):
                    return

        with ThreadPoolExecutor(1) as pool:
            asking = pool.submit(ask)
            try:
                until(lambda: self._answers or asking.done())
                yield
            finally:
                done.set()
            asking.result()

    def _kill(self, role, actor):
        victim = getattr(self, role)
        self._produce()
        time.sleep(self._chance.uniform(0, 0.05))
        if actor:
            victim.kill_actor(actor)
        else:
            victim.kill()
        self._produce()
        if not actor:
            victim.start()
        self._await(self.leader)
        self._await(self.follower)

    def _restore(self):
        """What came by HTTP since the backup is gone, and the follower must drop it too."""
        backup, state = self.leader.http.get("/v1/backup").content, self._twin.state()
        self._post()
        self.compare()
        self.leader.stop()
        shutil.rmtree(self.leader.folder)
        self.leader.folder.mkdir()
        (self.leader.folder / FILE_NAME).write_bytes(backup)
        self._twin = Engine.restore(state)
        del self._events[self._twin.version :]
        self.leader.start()
        self._await(self.follower)

    def _promote(self):
        """The new leader reads on from the stored offsets, and the old one follows it."""
        self.leader.kill()
        self._produce()
        self.follower.stop()
        self.leader, self.follower = self.follower, self.leader
        with ThreadPoolExecutor(2) as pool:
            starts = [(self.leader, self._leading()), (self.follower, self._following())]
            list(pool.map(lambda start: start[0].start(*start[1]), starts))
        self._await(self.leader)


def _plain(answer):
    return msgspec.json.decode(msgspec.json.encode(answer)) | {"took_ms": 0}
