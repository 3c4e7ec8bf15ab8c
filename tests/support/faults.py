"""A service that is killed and frozen again and again in mid-stream, beside an undisturbed twin."""

import contextlib
import itertools
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import psutil

from seedstream.core.engine.engine import Engine
from seedstream.core.graph.conversion import dataset_of
from seedstream.core.model.events import parse_events
from seedstream.streams.store import decode_state
from tests.support.service import Service, alive, frozen, until
from tests.support.traffic import RULE_FLAGS, Traffic, as_records, described, local_answer

ACTORS = ("shard", "coordinator", "ingestor")
# By a part of the command line.
RAY = {"raylet": "raylet/raylet", "GCS": "gcs_server", "Ray agent": "ray::RuntimeEnvAgent"}
KILLS = [("killed", victim) for victim in (*ACTORS, "service", "broker")]
FREEZES = [("frozen", victim) for victim in ACTORS]
RAY_FAULTS = [*(("killed", victim) for victim in RAY), ("frozen", "raylet"), ("frozen", "GCS")]
_USERS, _EDGES = 3000, 12_000
_STEPS, _KAFKA_EVENTS, _HTTP_EVENTS = 6, 400, 100
_BAD_RECORD = b'{"op": "join", "user": "0", "activity": "a", "type": "undeclared"}'
_QUERIES = [
    ("seeds", {"k": 20}),
    ("cover", {"fraction": 0.3, "region": {"bbox": [-125, 30, -90, 50]}}),
    ("seeds", {"k": 3, "method": "imrw"}),
]


@contextlib.contextmanager
def ordeal(broker, folder, seed=0, env=None):
    """An Ordeal for a new service of two shards, on a Broker that may be killed."""
    chance = random.Random(seed)
    ends = [str(int(_USERS * chance.random() ** 2)) for _ in range(2 * _EDGES)]
    edges = sorted({(a, b) for a, b in zip(ends[::2], ends[1::2], strict=True) if a != b})
    (folder / "edges.txt").write_text("".join(f"{source} {target}\n" for source, target in edges))
    topic = broker.topic(partitions=3)
    flags = ["--edges", folder / "edges.txt", "--data-dir", folder / "state", "--shards", 2]
    flags += [*RULE_FLAGS, "--samples-per-user", 8]
    flags += ["--kafka", broker.address, "--topic", topic, "--group", topic]
    with (
        Service(*flags, env=env) as service,
        contextlib.closing(broker.producer(reconnect_backoff_max_ms=500)) as producer,
        httpx.Client(timeout=120, trust_env=False) as http,
    ):
        yield Ordeal(broker, topic, producer, service, http, Traffic(edges, seed), chance)


class Ordeal:
    """Kafka and HTTP take turns, each waiting until the other's events are visible.

    So the events have one order, and a twin in this process can apply them in it.
    """

    def __init__(self, broker, topic, producer, service, http, traffic, chance):
        self.bad_records = []
        self._broker, self._topic, self._producer = broker, topic, producer
        self._service, self._http, self._traffic, self._chance = service, http, traffic, chance
        self._twin = Engine.restore(self._state())
        self._sent = self._seen = self._freezes = 0

    @property
    def version(self):
        return self._twin.version

    def round(self, fault, victim):
        """Stream, kill or freeze the victim at some point, stream on, and compare with the twin.

        Returns the seconds from the fault until the rest of the round's events were visible.
        """
        chance, armed, struck, events = self._chance, threading.Event(), threading.Event(), []
        fatal_turn = chance.randrange(2 * _STEPS - 2)
        with ThreadPoolExecutor(1) as killer:
            delay, shard = chance.uniform(0, 0.15), chance.randrange(2)
            strike = killer.submit(self._strike, fault, victim, shard, armed, delay, struck)
            try:
                for turn in range(2 * _STEPS):
                    batch = self._traffic.mixed(_HTTP_EVENTS if turn % 2 else _KAFKA_EVENTS)
                    if turn == fatal_turn:
                        armed.set()
                    if turn == 2 * _STEPS - 2:  # Both kinds of event must follow the fault.
                        assert struck.wait(180)
                    (self._post if turn % 2 else self._produce)(batch)
                    events += batch
            finally:
                armed.set()
            seconds = time.monotonic() - strike.result()
        self._twin.apply(parse_events(events))
        self._compare()
        assert self._count_freezes() == self._freezes, "an actor was wrongly taken for frozen"
        return seconds

    def check_dead_letters(self):
        """Every bad record has a letter, and no other has."""
        letters = self._broker.records(f"{self._topic}.dead-letters")
        assert {letter.key.decode() for letter in letters} == set(self.bad_records)

    def _strike(self, fault, victim, shard, armed, delay, struck):
        service = self._service
        with contextlib.ExitStack() as stack:
            stack.callback(struck.set)
            target = None
            if victim in ACTORS:
                target = service.actor(victim, shard if victim == "shard" else 0)
            elif victim in RAY:
                (target,) = service.named(RAY[victim])
            processes = service.processes()
            armed.wait()
            time.sleep(delay)
            if victim == "broker":
                self._broker.kill()
            elif victim == "service":
                _kill_all(processes)
            elif fault == "frozen":
                stack.enter_context(frozen(target))
            else:
                target.kill()
            when = time.monotonic()
            struck.set()
            until(lambda: target is None or not alive(target), what=f"the {victim} to be ended")
        if victim in RAY:
            assert service.process.wait(120) == 1, service.log()
            until(lambda: not any(map(alive, processes)), 30, "Ray's processes to end")
        if victim == "broker":
            self._broker.start()
        elif victim in ACTORS:
            self._freezes += fault == "frozen"
        else:
            service.stop()
            service.start()
            self._freezes = 0
        return when

    def _count_freezes(self):
        metrics = self._service.metrics()
        return sum(value for name, value in metrics.items() if "_freezes_total{" in name)

    def _produce(self, events):
        values, partition = as_records(events), self._chance.randrange(3)
        bad = self._chance.randrange(len(values))
        values.insert(bad, _BAD_RECORD)
        self._sent += len(events)
        receipts = [self._producer.send(self._topic, v, partition=partition) for v in values]
        offsets = [receipt.get(180).offset for receipt in receipts]
        assert all(after == before + 1 for before, after in itertools.pairwise(offsets))
        self.bad_records.append(f"{self._topic}/{partition}/{offsets[bad]}")
        until(lambda: self._visible() == self._sent, 300, "the Kafka events")

    def _post(self, events):
        before, self._sent = self._sent, self._sent + len(events)

        def stored():
            if reply := self._try("POST", "/v1/events", events):
                assert reply.json() == {"version": self._sent}
                self._seen = self._sent
                return True
            # Unacknowledged, so either outcome is right, but not a part of the batch.
            (version,) = until(lambda: (v := self._visible()) is not None and [v], 300)
            assert version in (before, self._sent)
            return version == self._sent

        until(stored, 300, "the HTTP events")

    def _visible(self):
        """The version, if the service answers. It must never go back, or beyond what was sent."""
        if not (reply := self._try("GET", "/v1/status")):
            return None
        version = reply.json()["version"]
        assert self._seen <= version <= self._sent, (self._seen, version, self._sent)
        self._seen = version
        return version

    def _try(self, method, path, body=None):
        try:
            reply = self._http.request(method, self._service.url + path, json=body)
        except httpx.TransportError:
            return None
        assert reply.status_code in (200, 503), reply.text
        return reply if reply.is_success else None

    def _state(self):
        return decode_state(until(lambda: self._try("GET", "/v1/state")).content)

    def _compare(self):
        state, expected = self._state(), self._twin.state()
        # The numbers of activities depend on the batches, so the arrays may differ.
        for name in "version", "users", "vacant", "samples_per_user":
            assert getattr(state.header, name) == getattr(expected.header, name), name
        assert described(dataset_of(state)) == described(dataset_of(expected))
        for kind, body in _QUERIES:
            answer = self._service.post(f"/v1/{kind}", body) | {"took_ms": None}
            assert answer == local_answer(self._twin, kind, body)


def _kill_all(processes):
    """All at once, as a power cut would, except the shell that removes Ray's scratch folder."""
    killed = []
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            if "sweeper" not in process.cmdline():
                process.kill()
                killed.append(process)
    until(lambda: not any(map(alive, killed)))
