"""Every selection method by name. A method's module is imported when it is first asked for."""

from importlib import import_module

from ..base.errors import InputError
from .method import Method

_PLACES = {
    "rr": (".rr", "METHOD"),
    "imrw": (".imrw", "METHOD"),
    "pmia": (".trees.methods", "PMIA"),
    "ms-greedy": (".trees.methods", "MS_GREEDY"),
    "bound": (".trees.methods", "BOUND"),
    "partition": (".trees.methods", "PARTITION"),
    "imm": (".sampling.imm", "IMM"),
    "greedy": (".sampling.greedy", "GREEDY"),
    "celf": (".sampling.greedy", "CELF"),
    "cca": (".structure.covering", "CCA"),
    "core-cover": (".structure.covering", "CORE_COVER"),
    "degree-cover": (".structure.covering", "DEGREE_COVER"),
    "degree": (".structure.degree", "DEGREE"),
    "degree-discount": (".structure.degree", "DEGREE_DISCOUNT"),
    "closeness": (".structure.paths", "CLOSENESS"),
    "betweenness": (".structure.paths", "BETWEENNESS"),
    "clr": (".communities.clr", "CLR"),
    "mclr": (".communities.clr", "MCLR"),
    "smclr": (".communities.clr", "SMCLR"),
    "pagerank": (".ranks.pagerank", "PAGERANK"),
    "leaderrank": (".ranks.pagerank", "LEADERRANK"),
    "irie": (".ranks.irie", "IRIE"),
    "imrank": (".ranks.imrank", "IMRANK"),
    "random-vote": (".ranks.voting", "RANDOM_VOTE"),
    "max-vote": (".ranks.voting", "MAX_VOTE"),
    "random": (".ranks.random", "RANDOM"),
}

NAMES = tuple(_PLACES)


def lookup(name: str) -> Method:
    """The method of that name."""
    if name not in _PLACES:
        raise InputError(f"unknown method {name[:100]!r}; use one of {', '.join(NAMES)}", "method")
    module, attribute = _PLACES[name]
    method: Method = getattr(import_module(module, __package__), attribute)
    return method
