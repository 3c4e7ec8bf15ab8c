"""Queries and events beside the release: where cascades are large, and under `wc`.

Both run in process with default settings, get the same events, and take turns. CPU time is given
beside the time on the clock, as it depends less on what else the machine does.
"""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from seedstream.core.model.dataset import Dataset
from seedstream.core.model.settings import Settings
from seedstream.streams.files import Inputs, load

from .brightkite import LOCATIONS
from .cascades_judge import CASES
from .cascades_rivals import Rival, rivals
from .changes import BATCH, edge_changes
from .networks import COVER_CASES, FILES
from .report import Table

_COLUMNS = ["Network", "Work", "Release", "Now", "Gain", "Gain in CPU time"]
_ANSWERS = ["Network", "Query", "By", "Sets", "Seeds", "Spread", "Interval", "Simulated"]
_TURNS, _MEMBERS, _JOINS = 3, 100_000, 100
_TOP = {"k": 50}
_Calls = list[dict[str, Any]]


def run(data: Path, only: Sequence[str] = ()) -> Iterator[Table]:
    cases = [(name, f"uniform:{case[0]}") for name, case in CASES.items()]
    cases += [("Higgs", "wc"), ("NetHEPT", "wc"), ("Slashdot", "wc")]
    tables = Table("Beside the release", _COLUMNS), Table("Their answers", _ANSWERS)
    with rivals() as both:
        for name, rule in cases:
            if name in only or not only:
                _Race(both, *tables, f"{name}, `{rule}`").on_edges(data, name, rule)
        if "joins" in only or not only:
            _Race(both, *tables, f"An activity of {_MEMBERS:,}").on_joins()
    yield from tables


def files_of(data: Path, name: str) -> dict[str, Any]:
    """The arguments of `Network.from_files`."""
    if name == "Higgs":
        layers = {kind: data / f"higgs-{kind}.txt.gz" for kind in ("retweet", "mention", "reply")}
        return {"edges": layers, "reverse": True}
    places = {"locations": data / LOCATIONS} if name == "Brightkite" else {}
    return {"edges": data / FILES[name], "undirected": name != "Slashdot", **places}


def _changes(files: dict[str, Any], count: int) -> list[dict[str, str]]:
    layered = isinstance(files["edges"], dict)
    edges = files["edges"]["retweet"] if layered else files["edges"]
    ways = {way: files.get(way, False) for way in ("reverse", "undirected")}
    dataset: Dataset = load(Inputs(edges=[(None, edges)], **ways), Settings()).dataset
    events: list[Any] = edge_changes(dataset, count)
    layer = "retweet" if layered else "default"
    return [
        {"op": op, "source": event.source, "target": event.target, "layer": layer}
        for op, event in zip(["add_edge", "remove_edge"] * (count // 2), events, strict=True)
    ]


class _Race:
    def __init__(self, both: list[Rival], table: Table, answers: Table, case: str) -> None:
        self._both, self._table, self._answers, self._case = both, table, answers, case

    def on_edges(self, data: Path, name: str, rule: str) -> None:
        files = files_of(data, name)
        singles = 30 if rule != "wc" else 100 if name == "Higgs" else 1000
        changes = iter(_changes(files, _TURNS * (BATCH + singles + 100)))

        def batches(count: int, size: int) -> _Calls:
            return [{"events": [next(changes) for _ in range(size)]} for _ in range(count)]

        self._load(files | {"probability": rule}, batches(4, 10) + batches(10, 1))
        self._time("Top 50 after a change, ms", "seeds", [[_TOP]] * 9, batches(9, 1))
        self._time("One edge change, ms", "apply", [batches(singles, 1) for _ in range(_TURNS)])
        many = [batches(1, BATCH) for _ in range(_TURNS)]
        self._time(f"{BATCH:,} edge changes, ms", "apply", many)
        if name == "Higgs":
            self._compare("Top 50", "seeds", _TOP)
        if name == "Brightkite":
            region = {"region": {"bbox": COVER_CASES[0][0]}}
            for verb, query in (("seeds", _TOP | region), ("cover", {"fraction": 0.5} | region)):
                self._time(f"`{verb}` in a region, drawing its samples, ms", verb, [[query]])
                self._time("The same after a change, ms", verb, [[query]] * 3, batches(3, 1))
                self._compare(f"`{verb}` in a region", verb, query)

    def on_joins(self) -> None:
        def batches(first: int, count: int) -> _Calls:
            users = np.arange(first, first + count * _JOINS).reshape(count, -1).tolist()
            joins = [
                [{"op": "join", "user": f"u{u}", "activity": "all"} for u in row] for row in users
            ]
            return [{"events": events} for events in joins]

        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder) / "members.csv"
            file.write_text("user,activity\n" + "".join(f"u{u},all\n" for u in range(_MEMBERS)))
            self._load({"activities": file}, batches(_MEMBERS, 2))
        turns = [batches(_MEMBERS + _JOINS * (2 + 16 * turn), 16) for turn in range(_TURNS)]
        self._time(f"{_JOINS} joins, ms", "apply", turns)

    def _compare(self, title: str, verb: str, query: dict[str, Any]) -> None:
        region = {field: query[field] for field in query.keys() & {"region"}}
        for by, rival in zip(("release", "now"), self._both, strict=True):
            answer = rival.call(verb, query)[0]
            seeds, spread, sets = answer["seeds"], answer["spread"], answer["details"]["samples"]
            simulated = self._both[1].call("spread", {"seeds": seeds, "simulations": 1000} | region)
            low, high = (end / spread - 1 for end in answer["interval"])
            found = len(seeds), spread, f"{low:+.1%} to {high:+.1%}", simulated[0]["spread"]
            self._answers.add(self._case, title, by, int(sets), *found)

    def _load(self, arguments: dict[str, Any], warming: _Calls) -> None:
        sizes = []
        for rival in self._both:
            rival.call("from_files", arguments)
            rival.call("seeds", _TOP)
            rival.call("apply", *warming)
            sizes.append(sum(shard["bytes"] for shard in rival.call("status", {})[0]["shards"]))
        before, now = sizes
        self._table.add(
            self._case, "Memory, MB", before / 1e6, now / 1e6, f"{before / now:.1f}×", ""
        )

    def _time(
        self, work: str, verb: str, turns: list[_Calls], between: _Calls | None = None
    ) -> None:
        """The mean of a call. A batch of `between` comes before each turn."""
        took = np.zeros((2, 2))
        for number, calls in enumerate(turns):
            for sums, rival in zip(took, self._both, strict=True):
                if between:
                    rival.call("apply", between[number])
                sums += rival.call(verb, *calls)[1]
        before, now = (1000 * took[:, 0] / sum(map(len, turns))).tolist()
        self._table.add(self._case, work, before, now, *(f"{r:.1f}×" for r in took[0] / took[1]))
