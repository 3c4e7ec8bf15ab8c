"""The service's logic in this process without Ray, and the events and truths to test it by."""

import asyncio
import json
import threading
import time
from contextlib import contextmanager
from itertools import chain
from operator import attrgetter

import httpx
import msgspec
import numpy as np

from seedstream.actors.base import callers
from seedstream.actors.base.errors import ShardLost
from seedstream.actors.base.metrics import CoordinatorMetrics
from seedstream.actors.base.plan import Plan
from seedstream.actors.coordinator import Coordinator
from seedstream.actors.live.views import EngineView
from seedstream.api.http.backend import Backend
from seedstream.api.http.listener import Listener
from seedstream.api.server import ServeOptions
from seedstream.core.engine.engine import Engine
from seedstream.core.model.events import parse_events
from seedstream.core.model.queries import SeedsQuery
from seedstream.core.model.settings import Settings
from seedstream.core.shards.steps import LocalShards
from seedstream.streams.codec import encode_events
from seedstream.streams.store import Store
from tests.support.service import Service, until

SETTINGS = {"samples_per_user": 64}
TOP = {"k": 5}


class FragileShards(LocalShards):
    """Two local shards. The last loses its data when told to, and is gone while `down` is set."""

    def __init__(self):
        super().__init__(LocalShards.start(2, threads=1).shards)
        self.lost = self.down = False
        self.calls_left = float("inf")
        """It is lost after this many calls."""

    def claim(self, keep=False):
        if self.down:
            self.lost = True
            raise ShardLost("a shard has died")
        fresh = LocalShards.start(self.count, threads=1).shards
        kept = (self.count - self.lost) if keep else 0
        self.shards, self.lost = [*self.shards[:kept], *fresh[kept:]], False
        return list(range(kept, self.count))

    def check(self):
        if self.down:
            raise ShardLost("a shard has died")

    def call(self, method, arguments):
        self.calls_left -= 1
        self.lost |= self.calls_left == -1
        if self.lost or self.down:
            raise ShardLost("a shard has died")
        return super().call(method, arguments)


class LocalCopies:
    def __init__(self, ledger):
        self.ledger = ledger

    def run(self, job):
        with self.ledger.locked() as engine:
            state = engine.state()
        return job(EngineView(Engine.restore(state), {}))


class Local(Coordinator):
    """A ready coordinator, with shorthands that take and give plain data."""

    def __init__(self, folder, settings=SETTINGS, **plan):
        self.shards, self.store = FragileShards(), Store(folder)
        metrics = CoordinatorMetrics()
        super().__init__(Plan(folder=folder, **plan), self.store, self.shards, LocalCopies, metrics)
        self.begin(Settings(**settings), None)
        until(lambda: self.ready, 600)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    @property
    def ready(self):
        pulse = self.pulse(None, 0)
        assert pulse.failure is None
        return pulse.unready is None

    def send(self, events):
        return self.apply(packed(events), time.time())

    def ask(self, kind, **fields):
        return json.loads(self.query(kind, json.dumps(fields).encode())[1])

    def define(self, name, **spec):
        return json.loads(self.put_watch(name, json.dumps(spec).encode()))

    def settled(self, name):
        """The watch, once it has been looked at since the last batch."""
        until(lambda: json.loads(self.watch(name))["answer"]["version"] == self.store.version)
        return json.loads(self.watch(name))

    def history(self, name):
        return [json.loads(body) for _, body in self.watch_changes(name, 0)[1]]


class _LocalSupervisor:
    def __init__(self, coordinator, health):
        self.coordinator, self.health = coordinator, health

    async def call(self, method, *arguments):
        left = threading.Event()
        try:
            with callers.serving(left.is_set):  # The thread gets a copy of the context.
                return await asyncio.to_thread(attrgetter(method)(self.coordinator), *arguments)
        finally:
            left.set()

    async def follow(self):
        seen = None
        while True:
            pulse = await self.call("pulse", seen, 0.1)
            self.health.take(pulse)
            seen = pulse.revision


@contextmanager
def served(coordinator, port=0, **options):
    """A client of the real HTTP server in front of `coordinator`."""
    backend = Backend(ServeOptions(port=port, **options), coordinator.store.folder)
    backend.supervisor = _LocalSupervisor(coordinator, backend.health)
    listener = Listener(backend)
    try:
        listener.spawn(backend.supervisor.follow)
        backend.health.heard.wait(30)
        with httpx.Client(base_url=listener.url, timeout=300, trust_env=False) as client:
            yield client
    finally:
        listener.close()


class Fed(Service):
    """A real service, with SETTINGS, that remembers what it has acknowledged."""

    batches = ()

    def feed(self, batches):
        for batch in batches:
            self.batches = [*self.batches, batch]
            assert self.post("/v1/events", batch) == {"version": sum(map(len, self.batches))}

    def check(self, **fields):
        expected = replayed([list(chain(*self.batches))], SeedsQuery(**TOP, **fields))
        assert timeless(self.post("/v1/seeds", TOP | fields)) == expected[max(expected)]


def packed(events):
    return encode_events(parse_events(events), "msgpack")


def edge(source, target):
    return {"op": "add_edge", "source": source, "target": target}


def star(hub, leaves, at=None):
    """A hub who surely reaches `leaves` users of its own, all at the place `at` if given."""
    users = [f"{hub}{number}" for number in range(leaves)]
    return [edge(hub, user) for user in users] + (moves([hub, *users], at) if at else [])


def moves(users, at):
    return [{"op": "move", "user": user, "lat": at[0], "lon": at[1]} for user in users]


def removal(user):
    return [{"op": "remove_user", "user": user}]


def random_batches(seed, batches, size=40, users=120):
    """Every kind of event, in batches."""
    random = np.random.default_rng(seed)

    def event():
        one, other = (f"u{number}" for number in random.integers(users, size=2))
        kinds = [
            edge(one, other),
            edge(one, other) | {"op": "remove_edge"},
            {"op": "join", "user": one, "activity": other[-1]},
            {"op": "leave", "user": one, "activity": other[-1]},
            *moves([one], random.uniform(-5, 5, 2).tolist()),
            *removal(one),
        ]
        return kinds[random.choice(6, p=[0.6, 0.15, 0.06, 0.04, 0.13, 0.02])]

    return [[event() for _ in range(size)] for _ in range(batches)]


def timeless(answer):
    return {name: value for name, value in answer.items() if name != "took_ms"}


def replayed(batches, query, settings=SETTINGS):
    """The answer after each batch, by version, from an engine that nothing disturbs."""
    engine = Engine.create(Settings(**settings))
    answers = {}
    for batch in [[], *batches]:
        engine.apply(parse_events(batch))
        answers[engine.version] = timeless(json.loads(msgspec.json.encode(engine.query(query))))
    return answers
