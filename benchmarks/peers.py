"""The engine in process beside its peers: `ic`, `wc`, k = 50, default settings, one thread."""

import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path

from seedstream.core.engine.warm_up import warm_up
from seedstream.core.model.dataset import Dataset
from seedstream.core.model.events import parse_events
from tests.support.engines import ask, engine_of
from tests.support.traffic import Traffic, edge_pairs

from . import outside
from .changes import BATCH, rate
from .judge import Judge
from .networks import BEST_SPREADS, real_network
from .report import Table, timed

# A shared machine changes speed from one second to the next, so the rivals take turns.
_REPEATS = 21
_RUNS = {"NetHEPT": 10_000, "Slashdot": 1_000}
_CHANGES, _SINGLES = 40_000, 1_000
# Ohsaka's index gets the first of the same changes, and the beta that reaches about our spread.
_PEER_CHANGES = 200
_BETA = {"NetHEPT": 32, "Slashdot": 8}
# Sets and changes a second, from one core of another AMD EPYC. Used only where a peer is absent.
_RECORDED_SETS = {"NetHEPT": 1_400_000, "Slashdot": 157_000}
_RECORDED_CHANGES = {"NetHEPT": 37, "Slashdot": 29}


def run(data: Path) -> Iterator[Table]:
    warm_up()
    quality = Table(
        "Top 50 from a loaded graph",
        ["Network", "Program", "Sampling, s", "Top 50, ms", "Spread", "Of the best known"],
    )
    sampling = Table(
        "RR sets a second, with their inverted index",
        ["Network", "One thread", "Two threads", "Gain", "SUBSIM", "One thread / SUBSIM"],
    )
    changing = Table(
        "Edge changes a second",
        [
            "Network",
            f"Batches of {BATCH:,}",
            "One at a time",
            "Ohsaka's index",
            "One at a time / Ohsaka",
            "Batches / Ohsaka",
        ],
    )
    for name in _RUNS:
        with tempfile.TemporaryDirectory() as folder:
            _measure(name, real_network(data, name), Path(folder), quality, sampling, changing)
    yield from (quality, sampling, changing)


def _measure(
    name: str, dataset: Dataset, folder: Path, quality: Table, sampling: Table, changing: Table
) -> None:
    judge = Judge(dataset)
    edges = outside.write_edges(dataset, folder / "edges")

    def note(program: str, build: float, query: float, seeds: list[str]) -> None:
        spread = judge.spread(seeds, _RUNS[name])
        share = f"{spread / BEST_SPREADS[name]:.1%}"
        quality.add(name, program, build, 1000 * query if query else "", spread, share)

    def note_peer(program: str, run: outside.Run) -> None:
        note(program, run.build, run.query, [dataset.users[seed] for seed in run.seeds])

    engine = engine_of(dataset)
    answer = ask(engine, k=50)
    query = statistics.median(timed(lambda: ask(engine, k=50))[1] for _ in range(_REPEATS))

    # As many sets as our choosing pool give SUBSIM the same spread.
    sets = int(answer.details["samples"])
    ones, twos, runs = [], [], []
    for _ in range(_REPEATS):
        ones.append(timed(engine_of(dataset, threads=1).prepare)[1])
        twos.append(timed(engine_of(dataset, threads=2).prepare)[1])
        runs += filter(None, [outside.built("subsim", edges, sets)])
    one, two = statistics.median(ones), statistics.median(twos)
    note("seedstream, both pools", one, query, answer.seeds)
    theirs, origin = _RECORDED_SETS[name], " (recorded)"
    if runs:
        middle = sorted(runs)[len(runs) // 2]
        note_peer("SUBSIM, one pool", middle)
        theirs, origin = sets / middle.build, ""
    ours = 2 * sets / one
    sampling.add(
        name,
        ours,
        2 * sets / two,
        f"{one / two:.2f}×",
        f"{theirs:,.0f}{origin}",
        f"{ours / theirs:.1f}×",
    )

    changes = Traffic(edge_pairs(dataset)).edge_changes(_CHANGES + _SINGLES)
    events = parse_events(changes)
    ours, singly = rate(engine, events[:_CHANGES]), rate(engine, events[_CHANGES:], 1)
    numbers = {user: number for number, user in enumerate(dataset.users)}
    lines = [
        f"{'+' if change['op'] == 'add_edge' else '-'} "
        f"{numbers[change['source']]} {numbers[change['target']]}\n"
        for change in changes[:_PEER_CHANGES]
    ]
    (folder / "changes").write_text("".join(lines))
    theirs, origin = _RECORDED_CHANGES[name], " (recorded)"
    if ohsaka := outside.built("ohsaka", edges, _BETA[name], folder / "changes"):
        note_peer(f"Ohsaka's index, β = {_BETA[name]}", ohsaka)
        theirs, origin = ohsaka.changes_per_second, ""
    leads = (f"{mine / theirs:,.0f}×" for mine in (singly, ours))
    changing.add(name, ours, singly, f"{theirs:.3g}{origin}", *leads)

    if isinstance(imm := outside.pynetim(edges), str):
        quality.add(name, "pynetim IMM, ε = 0.1", imm, "", "", "")
    else:
        note_peer("pynetim IMM, ε = 0.1", imm)
