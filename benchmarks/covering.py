"""What the two studies of core covering share: the lead of cca, as in Cao et al. (2015)."""

from pathlib import Path

from seedstream.api import Network
from seedstream.api.compare import Entrant, compare

from .report import Table

_RIVALS = [
    Entrant("cca", {"distance": 2}),
    *map(Entrant, ["pmia", "irie", "degree-discount", "degree-cover", "core-cover"]),
    *map(Entrant, ["degree", "pagerank", "rr"]),
]
_PAPERS_THRESHOLD = 1 / 320


def leads(title: str, edges: Path, rules: list[str], simulations: int) -> Table:
    labels = [rival.label for rival in _RIVALS]
    table = Table(f"{title}: mean lead of cca over k = 1 to 50, in percent", ["rule", *labels])
    for rule in rules:
        network = Network.from_files(
            edges, undirected=True, probability=rule, threshold=_PAPERS_THRESHOLD
        )
        comparison = compare(network, [Entrant("cca"), *_RIVALS], 50, simulations=simulations)
        found = {
            result.label: f"{100 * (result.mean_difference or 0):.1f}"
            for result in comparison.results
        }
        table.add(rule, *(found.get(label, "refused") for label in labels))
    return table
