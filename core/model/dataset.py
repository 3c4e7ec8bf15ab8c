"""A whole network as plain arrays: what files load into, and what `export` writes."""

import hashlib
from dataclasses import dataclass, field, make_dataclass
from typing import NamedTuple

import msgspec
import numpy as np

from ..base.arrays import Array, Floats, Ints
from .attributes import Attributes
from .fit import Fit

_FINGERPRINTED = ("users", "layers", "activities", "locations", "activity_weights", "self_loops")


class Edges(NamedTuple):
    """One layer. No pair repeats, and no edge is a self-loop."""

    sources: Ints
    targets: Ints
    weights: Floats


class Memberships(NamedTuple):
    """One activity type. No pair repeats. `activities` holds positions in `names`."""

    users: Ints
    activities: Ints
    names: list[str]


class Locations(NamedTuple):
    """The users who have a place, each once."""

    users: Ints
    lats: Floats
    lons: Floats


def _nowhere() -> Locations:
    return Locations(np.empty(0, np.int32), np.empty(0), np.empty(0))


@dataclass
class Dataset:
    """Users are numbered by their position in `users`."""

    users: list[str] = field(default_factory=list)
    layers: dict[str, Edges] = field(default_factory=dict)
    activities: dict[str, Memberships] = field(default_factory=dict)
    """By type. A type without members still counts as declared."""
    locations: Locations = field(default_factory=_nowhere)
    activity_weights: dict[int, dict[str, float]] = field(default_factory=dict)
    """The users who have weights of their own."""
    self_loops: int = 0
    """How many were dropped."""
    attributes: Attributes = field(default_factory=Attributes)
    fit: Fit | None = None
    edge_times: dict[str, Floats] = field(default_factory=dict)
    """By layer, if it has any: the latest time of each edge; NaN for one that never lapses."""
    membership_times: dict[str, Floats] = field(default_factory=dict)
    """The same by activity type."""
    clock: float | None = None
    """The stream's clock. Without it, the times tell it."""


def fingerprint(dataset: Dataset) -> bytes:
    """A digest of a dataset's users, ties and places. It is stored, so it must never change."""
    digest = hashlib.sha256()

    def absorb(array: Array) -> int:
        digest.update(array.astype("<f8").data)
        return len(array)

    values = {name: getattr(dataset, name) for name in _FINGERPRINTED}
    # Only keys that are text can be put in order.
    values["activity_weights"] = {str(user): own for user, own in dataset.activity_weights.items()}
    parts = make_dataclass("Parts", _FINGERPRINTED)(**values)
    digest.update(msgspec.msgpack.encode(parts, enc_hook=absorb, order="deterministic"))
    return digest.digest()
