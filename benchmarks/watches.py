"""Watches: what they keep and swap on a real stream, how soon they react, and what they cost."""

import gzip
import json
import statistics
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import chain, groupby
from pathlib import Path
from typing import Any

import numpy as np
from kafka import KafkaConsumer, TopicPartition

from benchmarks.report import Table
from seedstream.actors.live.views import EngineView
from seedstream.core.engine.engine import Engine
from seedstream.core.model.queries import SeedsQuery
from seedstream.core.model.settings import Settings
from seedstream.core.watches import policy
from seedstream.core.watches.model import WatchSpec
from seedstream.streams.files import Inputs, replay
from tests.support.broker import Broker
from tests.support.service import Service, until

from . import brightkite

_DAY = 86_400
_WATCHES = 100
_BATCH = 500
_LOAD_SECONDS = 10
_WATCH = "/v1/watches/denver"
_REVIEWS = "seedstream_watch_review_duration_seconds_count"
_DENVER = [-105.5, 39.4, -104.5, 40.3]


def run(data: Path) -> Iterator[Table]:
    yield _college(data)
    with tempfile.TemporaryDirectory() as folder, Broker(Path(folder)) as broker:
        yield from _live(data, broker)


def _college(data: Path) -> Table:
    table = Table(
        "CollegeMsg with a 30-day window, looked at daily: a watch beside choosing afresh",
        ["k", "Mean share of the spread", "Worst day", "Swaps", "Swaps afresh", "Share of swaps"],
    )
    settings = Settings()
    inputs = Inputs(edges=[(None, data / "collegemsg-stream.txt.gz")])
    events = replay(inputs, settings, window=30 * _DAY).events
    engine = Engine.create(settings)
    campaigns = [_Campaign(k) for k in (10, 20, 50)]
    for _, day in groupby(events, lambda timed: timed[0] // _DAY):
        engine.apply([event for _, event in day])
        for campaign in campaigns:
            campaign.look(EngineView(engine, {}))
    for each in campaigns:
        mean, worst = f"{statistics.mean(each.shares):.1%}", f"{min(each.shares):.1%}"
        share = f"{each.swaps / each.fresh_swaps:.1%}"
        table.add(each.k, mean, worst, each.swaps, each.fresh_swaps, share)
    return table


class _Campaign:
    """A default watch, and a rival who chooses afresh. Seeds count as swaps when they leave."""

    def __init__(self, k: int) -> None:
        self.k, self.swaps, self.fresh_swaps = k, 0, 0
        self.shares: list[float] = []
        self._spec = WatchSpec(seeds=SeedsQuery(k=k))
        self._held: Any = None
        self._fresh: set[str] = set()

    def look(self, view: EngineView) -> None:
        before = self._held or policy.choose(view, self._spec).answer
        self._held = policy.review(view, self._spec, before).answer
        fresh = view.query(self._spec.query)
        self.swaps += len(set(before.seeds) - set(self._held.seeds))
        self.fresh_swaps += len(self._fresh - set(fresh.seeds))
        self._fresh = set(fresh.seeds)
        self.shares.append(self._held.spread / fresh.spread)


def _live(data: Path, broker: Broker) -> Iterator[Table]:
    topic = broker.topic()
    broker.topic(name=f"{topic}.watches")
    locations = data / brightkite.LOCATIONS
    with gzip.open(locations, "rt") as lines:
        places = {user: (float(lat), float(lon)) for user, lat, lon in map(str.split, lines)}
    west, south, east, north = _DENVER
    locals_ = [
        u for u, (lat, lon) in places.items() if south <= lat <= north and west <= lon <= east
    ]
    abroad = [user for user, (_, lon) in places.items() if lon > 100]
    files = "--edges", data / brightkite.EDGES, "--undirected", "--locations", locations
    reactions = Table(
        "Brightkite: from an event sent to Kafka until a Denver `cover` watch's change is in Kafka",
        ["Cause", "Watches", "Other events", "Seconds", "Re-seeds in 3 s"],
    )
    rates = Table(
        f"Brightkite: edge events a second over HTTP, in batches of {_BATCH}",
        ["Watches", "Events a second", "Share of the rate", "Reviews a second"],
    )
    with Service(*files, "--kafka", broker.address, "--topic", topic) as service:
        denver = {"cover": {"target": 350, "region": {"bbox": _DENVER}}}
        react, load = _Reaction(broker, topic), _Load(service, list(places))

        service.request("PUT", _WATCH, denver)
        reactions.add("1,000 users move far away", 1, "none", *react(_moves(abroad[:1000])))
        top = service.get(_WATCH)["answer"]["seeds"][0]
        reactions.add("A seed is removed", 1, "none", *react(_removal(top)))
        reactions.add("300 users leave", 1, "none", *react(_moves(locals_[:300])))
        service.request("DELETE", _WATCH)
        load.run(1)
        alone = load.run(_LOAD_SECONDS)
        rates.add(0, alone, "100%", 0)

        service.request("PUT", _WATCH, denver)
        for number, spec in enumerate(_many(list(places.values()))):
            service.request("PUT", f"/v1/watches/w{number}", spec)
        load.run(_LOAD_SECONDS)  # Uses up the time that the watches have saved.
        reviews = service.metrics()[_REVIEWS]
        watched = load.run(_LOAD_SECONDS)
        reviews = (service.metrics()[_REVIEWS] - reviews) / _LOAD_SECONDS
        rates.add(_WATCHES, watched, f"{watched / alone:.0%}", reviews)
        held = Counter(chain(*(watch["answer"]["seeds"] for watch in service.get("/v1/watches"))))
        own = min(service.get(_WATCH)["answer"]["seeds"], key=held.__getitem__)
        hub = held.most_common(1)[0][0]
        load.spare(own, hub)
        with ThreadPoolExecutor(1) as pool:
            pool.submit(load.run, 20)
            cause = f"A seed of {held[own]} of the watches is removed"
            reactions.add(cause, _WATCHES, "flat out", *react(_removal(own)))
            leavers = _moves(locals_[300:600])
            reactions.add("300 users leave", _WATCHES, "flat out", *react(leavers))
            cause = f"A seed of {held[hub]} of the watches is removed, until the last has changed"
            reactions.add(cause, _WATCHES, "flat out", _until_gone(service, hub), "")
        react.close()
    yield reactions
    yield rates


def _many(places: list[tuple[float, float]]) -> Iterator[dict[str, Any]]:
    """Campaigns in 20 areas and on the whole network, of several sizes."""
    chosen = np.random.default_rng(0).choice(len(places), 200)
    centres = [places[index] for index in chosen if places[index] != (0, 0)][:20]
    for number in range(_WATCHES - 1):
        lat, lon = centres[number % len(centres)]
        region = {"circle": {"lat": lat, "lon": lon, "km": 300}}
        size = 1 + number // len(centres)
        if number % 3 == 0:
            yield {"seeds": {"k": 10 + number // 2}}
        elif number % 3 == 1:
            yield {"seeds": {"k": 10 * size, "region": region}}
        else:
            yield {"cover": {"fraction": 0.05 * size, "region": region}}


def _removal(user: str) -> list[dict[str, Any]]:
    return [{"op": "remove_user", "user": user}]


def _until_gone(service: Service, user: str) -> float:
    started = time.perf_counter()
    service.post("/v1/events", _removal(user))
    until(lambda: all(user not in w["answer"]["seeds"] for w in service.get("/v1/watches")))
    return time.perf_counter() - started


def _moves(users: list[str]) -> list[dict[str, Any]]:
    return [{"op": "move", "user": user, "lat": -30, "lon": 140} for user in users]


class _Reaction:
    """Sends events as one record, and gives the delay and the number of Denver's changes."""

    def __init__(self, broker: Broker, topic: str) -> None:
        self._topic, self._changes = topic, TopicPartition(f"{topic}.watches", 0)
        self._producer = broker.producer(linger_ms=0)
        self._consumer = KafkaConsumer(bootstrap_servers=broker.address, fetch_max_wait_ms=100)
        self._consumer.assign([self._changes])
        self._consumer.seek(self._changes, 0)

    def __call__(self, events: list[dict[str, Any]]) -> tuple[float | str, int]:
        started, delays = time.perf_counter(), []
        sent = time.time()
        self._producer.send(self._topic, json.dumps(events).encode()).get(30)
        while time.perf_counter() - started < 3:
            for record in self._consumer.poll(50).get(self._changes, []):
                new = record.timestamp >= sent * 1000 and b'"defined"' not in record.value
                if record.key == b"denver" and new:
                    delays.append(time.perf_counter() - started)
        return (delays[0] if delays else "none"), len(delays)

    def close(self) -> None:
        self._consumer.close()
        self._producer.close()


class _Load:
    """Adds random edges among the users, and takes them away again."""

    def __init__(self, service: Service, users: list[str]) -> None:
        self._service, self._users = service, np.array(users)
        self._random = np.random.default_rng(0)

    def spare(self, *users: str) -> None:
        """Leave these out, as an edge would create a removed user again."""
        self._users = self._users[~np.isin(self._users, users)]

    def run(self, seconds: float) -> float:
        """Send for about this long, and return the events a second."""
        started, sent = time.perf_counter(), 0
        while time.perf_counter() - started < seconds:
            pairs = self._random.choice(self._users, (_BATCH, 2)).tolist()
            for op in "add_edge", "remove_edge":
                batch = [{"op": op, "source": one, "target": other} for one, other in pairs]
                self._service.post("/v1/events", batch)
                sent += _BATCH
        return sent / (time.perf_counter() - started)
