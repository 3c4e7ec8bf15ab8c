"""The same network under other settings."""

import msgspec
import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError
from ..model.settings import Settings
from ..model.state import Header, LazyArray, State
from .checks import check_own_weights
from .conversion import edge_pieces


def reconfigured(state: State, settings: Settings) -> State:
    """A state that shares the arrays of this one, or InputError if the network does not fit.

    The samples are to be sized anew. Ties that a shorter window ends are still there.
    """
    header = msgspec.structs.replace(
        state.header,
        settings=settings,
        samples_per_user=None,
        type_weights=_type_weights(state.header, settings),
    )
    rules = {name: settings.rule(name) for name, is_layer in header.channels if is_layer}
    newly_learned = _names_learned(settings) and not _names_learned(state.header.settings)
    if newly_learned and header.fit is None:
        raise InputError(
            "the rule 'learned' needs a fitted model, and none is stored. Run `seedstream learn "
            "--url ... --apply` on the running service first",
            "probability",
        )
    if any(rule.direct for rule in rules.values()):
        for layer, (sources, targets, weights), _ in edge_pieces(state):
            for bad in np.flatnonzero(weights > 1)[: int(rules[layer].direct)]:
                raise InputError(
                    f"under the rule {rules[layer].name!r} a weight is a probability, but the edge "
                    f"{header.users[sources[bad]]!r} -> {header.users[targets[bad]]!r} in layer "
                    f"{layer!r} has {weights[bad]:g}. `seedstream learn --url ... --apply` gives "
                    "every edge a probability",
                    "probability",
                )
    arrays = dict(state.arrays)
    for name, beside in (("tie_times", "tie_sources"), ("member_times", "members")):
        if settings.window is None:
            arrays.pop(name, None)
        elif name not in arrays:
            arrays[name] = LazyArray(np.dtype(np.float64), len(arrays[beside]), _no_times)
    if settings.window is None:
        header.clock = type(header.clock)()
    return State(header, arrays)


def _no_times(start: int, stop: int) -> Array:
    return np.full(stop - start, np.nan)


def _names_learned(settings: Settings) -> bool:
    rules = settings.probability
    return "learned" in (rules.values() if isinstance(rules, dict) else [rules])


def _type_weights(header: Header, settings: Settings) -> dict[str, float]:
    if settings.activity_weight == header.settings.activity_weight:
        return header.type_weights
    used = [name for name, is_layer in header.channels if not is_layer]
    is_table = isinstance(settings.activity_weight, dict)
    weights = settings.type_weights(used if is_table else header.type_weights)
    for user, own in header.activity_weights.items():
        try:
            check_own_weights(own, weights)
        except InputError as error:
            reason = f"with the own weights of user {header.users[user]!r}, {error.reason}"
            raise InputError(reason, "activity_weight") from None
    return weights
