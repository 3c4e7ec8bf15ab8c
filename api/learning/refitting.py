"""Handing a fit to a running service, in batches that leave room for its events and queries.

All of it goes as events that create nothing, so whatever was removed meanwhile stays removed.
"""

import time
from collections.abc import Callable, Iterator
from itertools import islice
from math import isnan
from typing import Any

import numpy as np

from ...core.base.arrays import Floats, Ints
from ...core.base.errors import InputError, SeedstreamError, UnavailableError
from ...core.base.progress import Progress, silent
from ...core.model.dataset import Dataset, Edges
from ...core.model.settings import Settings
from ..client import Client
from .fitting import check_model

# A batch holds up other work while its samples are repaired, so its size follows its duration.
_FIRST_BATCH, _LEAST_BATCH, _MOST_BATCH = 256, 16, 8192
_BATCH_SECONDS = 0.25
_CHUNK = 2**16

_Event = dict[str, Any]


def check_service(dataset: Dataset, settings: Settings) -> None:
    """Refuse a service whose answers the new weights would spoil."""
    check_model(settings)
    for layer in dataset.layers:
        rule = settings.rule(layer)
        if not (rule.direct or rule.ignores_weights):
            raise InputError(
                f"the service reads the weights of layer {layer!r} as counts, under the rule "
                f"{rule.name}, and probabilities would replace them. Use --out, or first "
                "`seedstream reconfigure --probability wc`",
                "apply",
            )


def refit(
    client: Client,
    before: Dataset,
    learned: Dataset,
    fetch: Callable[[], tuple[Dataset, Settings]],
    progress: Progress = silent,
) -> tuple[int, int]:
    """Returns how many weights were set, and the service's version after the last.

    `learned` is the fit of `before`, a copy of the service's network. `fetch` takes a new copy.
    """
    try:
        model = _model_events(learned)
        version = _send(client, model, len(learned.users) + 1, "sending the model", progress)
        # From here on the service gives new edges the fit's value. Those that came while it was
        # being made are in this copy.
        now, settings = fetch()
        changes = _changes(before, learned, now, settings)
        count = sum(len(edges.sources) for edges in changes.values())
        weights = _weight_events(now.users, changes)
        return count, _send(client, weights, count, "sending probabilities", progress) or version
    except SeedstreamError as error:
        kind = UnavailableError if isinstance(error, UnavailableError) else SeedstreamError
        raise kind(
            f"{error}. The service may hold a part of the fit; the same command completes it"
        ) from error


def _model_events(learned: Dataset) -> Iterator[_Event]:
    fit = learned.fit
    assert fit is not None
    names = ("base", "cap", "default_influence", "default_susceptibility")
    yield {"op": "set_fit", **{name: getattr(fit, name) for name in names}}
    for user, *factors in zip(learned.users, *fit.factors(len(learned.users)), strict=True):
        influence, susceptibility = (None if isnan(each) else float(each) for each in factors)
        yield {
            "op": "set_factors",
            "user": user,
            "influence": influence,
            "susceptibility": susceptibility,
        }


def _changes(
    before: Dataset, learned: Dataset, now: Dataset, settings: Settings
) -> dict[str, Edges]:
    """The edges of `now` that need another weight, by target: those share samples to repair."""
    assert learned.fit is not None
    numbers = {user: number for number, user in enumerate(before.users)}
    stranger = len(numbers)
    then = np.array([numbers.get(user, stranger) for user in now.users], np.int32)
    changes = {}
    for layer, edges in now.layers.items():
        ends = then[edges.sources], then[edges.targets]
        weights = _looked_up(learned.layers.get(layer), *ends, stranger + 1)
        is_new = np.isnan(weights)
        weights[is_new] = learned.fit.probabilities(*ends)[is_new]
        if (rule := settings.rule(layer)).direct:
            # A probability that came with a new edge is newer than the log.
            old = before.fit if rule.name == "learned" else None
            default = 1 if old is None else old.probabilities(*ends)
            is_given = is_new & ~np.isclose(edges.weights, default, rtol=1e-6, atol=0)
            weights[is_given] = edges.weights[is_given]
        rows = np.flatnonzero(weights != edges.weights)
        rows = rows[np.argsort(edges.targets[rows], kind="stable")]
        changes[layer] = Edges(edges.sources[rows], edges.targets[rows], weights[rows])
    return changes


def _looked_up(edges: Edges | None, sources: Ints, targets: Ints, users: int) -> Floats:
    """The weight of each of these pairs among `edges`, or NaN."""
    if edges is None or not len(edges.sources):
        return np.full(len(sources), np.nan)
    keys = edges.targets.astype(np.int64) * users + edges.sources
    wanted = targets.astype(np.int64) * users + sources
    order = np.argsort(keys)
    rows = order[np.minimum(np.searchsorted(keys[order], wanted), len(keys) - 1)]
    return np.where(keys[rows] == wanted, edges.weights[rows], np.nan)


def _weight_events(users: list[str], changes: dict[str, Edges]) -> Iterator[_Event]:
    for layer, edges in changes.items():
        for start in range(0, len(edges.sources), _CHUNK):
            columns = (column[start : start + _CHUNK].tolist() for column in edges)
            for source, target, weight in zip(*columns, strict=True):
                ends = {"source": users[source], "target": users[target]}
                yield {"op": "set_weight", **ends, "layer": layer, "weight": weight}


def _send(
    client: Client, events: Iterator[_Event], total: int, stage: str, progress: Progress
) -> int:
    """Returns the last version, or 0 if there were no events."""
    size, done, version = _FIRST_BATCH, 0, 0
    while batch := list(islice(events, size)):
        progress(stage, done, total)
        started = time.monotonic()
        version, done = client.apply(batch), done + len(batch)
        pace = _BATCH_SECONDS / max(time.monotonic() - started, _BATCH_SECONDS / 2)
        size = min(max(int(size * pace), _LEAST_BATCH), _MOST_BATCH)
    return version
