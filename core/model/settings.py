"""The settings of a network."""

from collections.abc import Iterable
from typing import Literal

import msgspec

from ..base import limits
from ..base.errors import InputError
from ..base.parsing import check_range, identifier
from .events import DEFAULT
from .rules import Rule, parse_rule
from .times import duration

INDEXES = ("rr", "walks", "trees")
OTHER_LAYERS = "*"
# Weights such as 0.1 + 0.2 + 0.7 pass 1 by a rounding error.
_SUM_TOLERANCE = 1e-9


class Settings(msgspec.Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    """Everything that answers depend on, besides the network. Stored with the data."""

    model: Literal["ic", "lt"] = "ic"
    probability: str | dict[str, str] = "wc"
    """One rule, or a rule per layer. Layers not named are refused, unless "*" gives theirs."""
    activity_weight: float | dict[str, float] = 0.5
    """A share per activity type, or one share to split evenly over the declared types."""
    decay: float = 1.0
    samples_per_user: float | None = None
    random_seed: int = 0
    walks_per_user: int = 16
    walk_length: int = 5
    threshold: float = 0.01
    """Influence trees leave out paths less probable than this."""
    sample_memory_mb: int = 2048
    """The most that RR sets may take, over all shards."""
    window: float | str | None = None
    """How long a tie lasts after its latest time: seconds, or text such as "30d"."""

    def __post_init__(self) -> None:
        rules = self.probability
        for layer, rule in rules.items() if isinstance(rules, dict) else [(DEFAULT, rules)]:
            identifier(layer, "probability")
            if parse_rule(rule).name == "learned" and self.model == "lt":
                raise InputError(
                    "the rule 'learned' holds probabilities fitted for the model ic, which say "
                    "nothing of lt. To use them as lt's weights all the same, choose 'given'",
                    "probability",
                )
        if isinstance(self.activity_weight, dict):
            for name, weight in self.activity_weight.items():
                check_range(weight, 0, 1, f"activity_weight.{identifier(name, 'activity_weight')}")
            check_shares(self.activity_weight, "activity_weight")
        else:
            check_range(self.activity_weight, 0, 1, "activity_weight")
        check_range(self.decay, 0, 1, "decay")
        if self.samples_per_user is not None:
            check_range(self.samples_per_user, 1e-6, 2**20, "samples_per_user")
        check_range(self.random_seed, 0, 2**63 - 1, "random_seed")
        check_range(self.walks_per_user, 1, 2**20, "walks_per_user")
        check_range(self.walk_length, 1, 100, "walk_length")
        check_range(self.threshold, 1e-6, 1, "threshold")
        check_range(self.sample_memory_mb, 1, 2**30, "sample_memory_mb")
        if self.window is not None:
            msgspec.structs.force_setattr(self, "window", duration(self.window, "window"))

    @property
    def window_seconds(self) -> float | None:
        """The window, which is a number once checked."""
        return None if self.window is None else float(self.window)

    def rule(self, layer: str) -> Rule:
        """The probability rule of a layer."""
        if isinstance(self.probability, str):
            return parse_rule(self.probability)
        text = self.probability.get(layer, self.probability.get(OTHER_LAYERS))
        if text is None:
            raise InputError(
                f"layer {layer!r} has no probability rule; the settings give one for "
                f"{_listed(self.probability)}. Add it there, or a rule for '*'",
                "layer",
            )
        return parse_rule(text)

    def type_weights(self, types_in_files: Iterable[str] = ()) -> dict[str, float]:
        """Every declared activity type, with its share of a user's influence."""
        types = list(types_in_files)
        if isinstance(self.activity_weight, dict):
            weights = dict(self.activity_weight)
        else:
            weights = {
                name: self.activity_weight / max(len(types), 1) for name in types or [DEFAULT]
            }
        for name in types:
            check_declared(name, weights, "type")
        if len(weights) > limits.ACTIVITY_TYPES:
            raise InputError(f"at most {limits.ACTIVITY_TYPES} activity types are allowed", "type")
        return weights


def check_declared(name: str, types: dict[str, float], field: str) -> None:
    """Refuse an activity type that has no weight."""
    if name not in types:
        raise InputError(
            f"activity type {name!r} is not declared; the declared types are {_listed(types)}. "
            "Declare types in the activity_weight setting",
            field,
        )


def check_shares(weights: dict[str, float], field: str) -> None:
    """Refuse activity weights that sum past 1."""
    total = sum(weights.values())
    if total > 1 + _SUM_TOLERANCE:
        parts = ", ".join(f"{name}={weight:g}" for name, weight in weights.items())
        raise InputError(f"the weights {parts} sum to {total:g}, past 1", field)


def _listed(names: Iterable[str]) -> str:
    return ", ".join(map(repr, names)) or "none"
