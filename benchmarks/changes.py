"""Events for an engine in process, and the rate at which it takes them."""

import numpy as np

from seedstream.core.engine.engine import Engine
from seedstream.core.model.dataset import Dataset
from seedstream.core.model.events import AddEdge, Event, RemoveEdge

from .report import timed

BATCH = 2_000


def edge_changes(dataset: Dataset, count: int, seed: int = 1) -> list[Event]:
    """Additions and removals by turns, at users drawn by degree. No edge is removed twice."""
    sources, targets, _ = dataset.layers["default"]
    ids, rng = dataset.users, np.random.default_rng(seed)
    events: list[Event] = []
    for one, other, gone in rng.choice(len(sources), (count // 2, 3), replace=False).tolist():
        events.append(AddEdge(ids[sources[one]], ids[targets[other]]))
        events.append(RemoveEdge(ids[sources[gone]], ids[targets[gone]]))
    return events


def rate(engine: Engine, events: list[Event], batch: int = BATCH) -> float:
    """Apply the events, and return how many went in a second."""
    starts = range(0, len(events), batch)
    return len(events) / timed(lambda: [engine.apply(events[s : s + batch]) for s in starts])[1]
