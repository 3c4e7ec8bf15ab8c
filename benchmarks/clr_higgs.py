"""Community LeaderRank beside rr on the three layers of the Higgs network."""

from collections.abc import Iterator
from pathlib import Path

from seedstream.api import Network
from seedstream.api.compare import Entrant, compare

from .report import Table

_ENTRANTS = [
    *map(Entrant, ["rr", "clr", "mclr", "smclr"]),
    Entrant("smclr", {"order": "size"}),
    Entrant("smclr", {"order": "pagerank"}),
    Entrant("smclr", {"communities": "louvain"}),
    *map(Entrant, ["leaderrank", "degree"]),
]
_COUNTS = (1, 20, 50, 100)


def run(data: Path) -> Iterator[Table]:
    layers = {name: data / f"higgs-{name}.txt.gz" for name in ("retweet", "mention", "reply")}
    for rule in ("wc", "trials:0.05"):
        network = Network.from_files(layers, reverse=True, probability=rule)
        results = compare(network, _ENTRANTS, max(_COUNTS), simulations=200).results
        table = Table(
            f"Higgs, {rule}: simulated spread, and its share of rr's",
            ["method", *(f"k = {k}" for k in _COUNTS)],
        )
        for result in results:
            pairs = [(result.spreads[k - 1], results[0].spreads[k - 1]) for k in _COUNTS]
            table.add(result.label, *(f"{own:,.0f} ({own / best:.0%})" for own, best in pairs))
        yield table
