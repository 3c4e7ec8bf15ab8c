"""Checking events against a network, before anything is changed.

Each verdict depends on the events before it and not on where batches end, because a replay joins
batches and checks them again.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from ..base import limits
from ..base.errors import InputError
from ..model.events import (
    MOST_ATTRIBUTES,
    AddEdge,
    AddUser,
    Event,
    Join,
    RemoveUser,
    SetFactors,
    SetFit,
    SetUser,
    SetWeight,
)
from ..model.rules import Rule
from ..model.settings import check_declared, check_shares
from .directory import Directory

_NO_FIT = "no fitted model is stored; `seedstream learn` makes one"


def problems(directory: Directory, events: Sequence[Event]) -> Iterator[InputError]:
    """The events that do not fit the network, each as if the unfit ones before it were left out."""
    settings = directory.settings
    rules = {layer: settings.rule(layer) for layer in directory.layers}
    fitted = directory.fit is not None
    names = _Names(directory) if _may_pass_the_limit(directory, events) else None
    event: Any
    for index, event in enumerate(events):
        kind = type(event)
        try:
            if kind is AddEdge:
                rule = rules.get(event.layer)
                if rule is None:
                    rule = settings.rule(event.layer)
                    if len(rules) == limits.LAYERS:
                        reason = f"would be one more than the {limits.LAYERS} allowed"
                        raise InputError(f"{event.layer!r} {reason}", "layer")
                _check_weight(rule, event.weight, fitted)
                rules[event.layer] = rule
            elif kind is SetWeight:
                _check_weight(settings.rule(event.layer), event.weight, fitted)
            elif kind is Join:
                check_declared(event.type, directory.type_weights, "type")
            elif kind is AddUser and event.activity_weights:
                check_own_weights(event.activity_weights, directory.type_weights)
            elif kind is SetFit:
                fitted = True
            elif kind is SetFactors and not fitted:
                raise InputError(f"set_factors must come after set_fit: {_NO_FIT}", "op")
            elif names is not None and kind in (SetUser, RemoveUser):
                names.follow(event)
        except InputError as error:
            yield InputError(error.reason, error.field, index)


def check_own_weights(own: dict[str, float], type_weights: dict[str, float]) -> None:
    """Refuse a user's weights if, with the defaults for the other types, they do not fit."""
    for name in own:
        check_declared(name, type_weights, "activity_weights")
    check_shares(type_weights | own, "activity_weights")


def _check_weight(rule: Rule, weight: float | None, fitted: bool) -> None:
    if weight is None:
        if not fitted and rule.name == "learned":
            raise InputError(f"is required under the rule 'learned' while {_NO_FIT}", "weight")
    elif weight > 1 and rule.direct:
        reason = f"is a probability under the rule {rule.name!r}, and {weight} is above 1"
        raise InputError(reason, "weight")


def _may_pass_the_limit(directory: Directory, events: Sequence[Event]) -> bool:
    names = {name for event in events if type(event) is SetUser for name in event.attributes}
    return bool(names) and len(names.union(directory.attributes.columns)) > MOST_ATTRIBUTES


class _Names:
    """Which attributes there would be after each event of a batch."""

    def __init__(self, directory: Directory) -> None:
        self._directory = directory
        self._holders = {name: each.count for name, each in directory.attributes.columns.items()}
        self._held: dict[str, set[str]] = {}

    def follow(self, event: SetUser | RemoveUser) -> None:
        """Take an event in, or refuse it."""
        user = str(event.user)
        before = self._held.get(user)
        if before is None:
            number = self._directory.numbers.get(user)
            before = set() if number is None else set(self._directory.attributes.of(number))
        after: set[str] = set()
        if isinstance(event, SetUser):
            given = {name for name, value in event.attributes.items() if value is not None}
            after = before.difference(event.attributes) | given
        holders = dict(self._holders)
        for name in before ^ after:
            holders[name] = holders.get(name, 0) + (1 if name in after else -1)
        holders = {name: count for name, count in holders.items() if count}
        if len(holders) > MOST_ATTRIBUTES:
            new = min(holders.keys() - self._holders.keys())
            reason = f"{new!r} would pass the {MOST_ATTRIBUTES} attributes that a network may have"
            raise InputError(reason, "attributes")
        self._holders, self._held[user] = holders, after
