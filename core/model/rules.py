"""The rules that turn edge weights into probabilities."""

import hashlib
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Keys
from ..base.errors import InputError
from .status import Provenance as Provenance

_TRIVALENCY = np.array([0.1, 0.01, 0.001])


class Rule(NamedTuple):
    """A parsed probability rule."""

    name: str
    chance: float = 0.0

    @property
    def relative(self) -> bool:
        """Whether an edge's probability is its strength over the sum of the target's strengths.

        Under the other rules the strength is the probability.
        """
        return self.name in ("wc", "weighted")

    @property
    def direct(self) -> bool:
        """Whether an edge's weight is its probability, and so at most 1."""
        return self.name in ("given", "learned")

    @property
    def ignores_weights(self) -> bool:
        """Whether weights have no effect, and so may hold fitted probabilities for later."""
        return self.name in ("wc", "uniform", "trivalency")

    @property
    def takes_fit(self) -> bool:
        """Whether an edge that comes without a weight gets the fitted model's, if there is one."""
        return self.name == "learned" or self.ignores_weights

    def provenance(self, fitted: bool) -> Provenance:
        """Where its probabilities come from, in a network that has a fit or has none."""
        if not self.direct:
            return "assumed"
        return "learned" if self.name == "learned" and fitted else "given"

    def strengths(self, weights: Floats, edge_keys: Callable[[], Keys]) -> Floats:
        """The strength of each edge. Only trivalency calls `edge_keys`."""
        match self.name:
            case "wc":
                return np.ones(len(weights))
            case "uniform":
                return np.full(len(weights), self.chance)
            case "trials":
                return 1 - (1 - self.chance) ** weights
            case "trivalency":
                return _TRIVALENCY.take((edge_keys() % np.uint64(3)).astype(np.int64))
            case _:
                return weights


@lru_cache(maxsize=256)
def parse_rule(text: str) -> Rule:
    """Read a rule such as "wc" or "uniform:0.05"."""
    if text in ("wc", "weighted", "trivalency", "given", "learned"):
        return Rule(text)
    name, _, argument = text.partition(":")
    if name not in ("uniform", "trials"):
        raise InputError(
            f"unknown rule {text!r}; use wc, weighted, uniform:P, trials:P, trivalency, given "
            "or learned",
            "probability",
        )
    try:
        chance = float(argument)
    except ValueError:
        chance = float("nan")
    if not 0 <= chance <= 1:
        raise InputError(f"P in {name}:P must be from 0 to 1, not {argument!r}", "probability")
    return Rule(name, chance)


def text_keys(texts: Iterable[str]) -> Keys:
    """A 64-bit hash of each text, the same on every machine."""
    digests = b"".join(hashlib.blake2b(text.encode(), digest_size=8).digest() for text in texts)
    return np.frombuffer(digests, "<u8").astype(np.uint64)


def edge_keys(sources: Keys, targets: Keys, layer: str, random_seed: int) -> Keys:
    """A hash of each edge, from the `text_keys` of its ends, so that row order cannot change it."""
    keys = sources * np.uint64(0x9E3779B97F4A7C15) + targets
    keys ^= text_keys([f"{random_seed}:{layer}"])
    keys = (keys ^ (keys >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    return np.asarray(keys >> np.uint64(24))
