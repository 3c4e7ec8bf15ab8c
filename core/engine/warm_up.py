"""Compiling the kernels, or loading them from disk, before anyone waits for them."""

from collections.abc import Iterable

import numpy as np

from ..model.dataset import Dataset, Memberships
from ..model.events import AddEdge, Event, Join, Leave, Move, RemoveUser, SetUser
from ..model.queries import AudienceSpec, CoverQuery, RegionSpec, SeedsQuery
from ..model.settings import Settings
from ..selection import bargains
from ..shards.steps import each
from ..shards.transport import Shards
from .engine import Engine

_METHODS = {"rr": "rr", "walks": "imrw", "trees": "partition"}
_NO_ROUNDS = {"bound_rounds": 0}
_EVERYWHERE = RegionSpec(bbox=(-180, -90, 180, 90))


def warm_up(shards: Shards | None = None, indexes: Iterable[str] = ("rr",)) -> None:
    """Run a small network through every path of events and queries. The shards lose their data."""
    indexes = list(indexes)
    if "rr" in indexes:
        _other_shapes(shards)
    # So many samples that the resident ones serve a region, which takes kernels of its own.
    engine = Engine.create(Settings(samples_per_user=4096, window=10), None, shards)
    users = [f"user{number}" for number in range(3)]
    events: list[Event] = [AddEdge("hub", user) for user in users]
    events += [Move(user, 0.0, 0.0) for user in users]
    events += [SetUser(user, {"price": price}) for price, user in enumerate(users, 1)]
    engine.apply(events + [Join(user, "club", time=time) for time, user in enumerate(users)])
    engine = Engine.restore(engine.state(), engine.shards)
    engine.prepare(indexes)
    engine.apply([Leave(users[0], "club"), RemoveUser("hub"), AddEdge(users[0], users[1], time=3)])
    if "rr" in indexes:
        each(engine.shards, bargains.warm_up)
        engine.query(SeedsQuery(k=2, budget=3, cost="price", value="price", options=_NO_ROUNDS))
        engine.query(
            CoverQuery(fraction=0.5, cost="price", audience=AudienceSpec(users=[*users[:2]]))
        )
    for index in indexes:
        method = _METHODS[index]
        options = {"decay": 0.5} if method == "imrw" else {}
        engine.query(SeedsQuery(k=2, method=method, options=options))
        engine.query(CoverQuery(fraction=0.5, method=method, region=_EVERYWHERE))


def _other_shapes(shards: Shards | None) -> None:
    """RR sets have kernels of their own for a lone edge, a crowded activity and large cascades."""
    settings = Settings(samples_per_user=32, sample_memory_mb=8)
    engine = Engine.create(settings, None, shards)
    engine.prepare()
    engine.apply([AddEdge("one", "other")])
    crowd = np.arange(256, dtype=np.int32)
    activities = {"default": Memberships(crowd, np.zeros_like(crowd), ["crowd"])}
    dataset = Dataset([str(user) for user in crowd], activities=activities)
    engine = Engine.create(settings, dataset, engine.shards)
    engine.sizing = engine.sizing._replace(cascades=(2.0**14, 8.0, 2.0))
    engine.prepare()
    engine.apply([Join("one", "crowd")])
    engine.query(SeedsQuery(k=2))
