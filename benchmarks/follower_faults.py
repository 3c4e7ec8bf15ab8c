"""Kill, restore and promote a leader and its follower, under queries that go to both addresses.

No query may fail while one of the two is up, and every answer must be that of an undisturbed run at
its version. SEEDSTREAM_FOLLOWER_ROUNDS (default 14) and SEEDSTREAM_FAULT_SEED choose the rounds.
"""

import os
import random
import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path

from tests.support.broker import Broker
from tests.support.pair import FAULTS, pair

from .report import Table


def run(data: Path) -> Iterator[Table]:
    rounds = int(os.environ.get("SEEDSTREAM_FOLLOWER_ROUNDS", 2 * len(FAULTS)))
    seed = int(os.environ.get("SEEDSTREAM_FAULT_SEED", 1))
    faults = [FAULTS[number % len(FAULTS)] for number in range(rounds)]
    random.Random(seed).shuffle(faults)
    delays: dict[str, list[float]] = {fault: [] for fault in FAULTS if fault in faults}
    with (
        tempfile.TemporaryDirectory() as root,
        Broker(Path(root) / "broker") as broker,
        pair(broker, Path(root), seed) as services,
    ):
        for fault in faults:
            delays[fault].append(services.round(fault))
    table = Table(
        f"A leader and a follower in {rounds} rounds: {services.queries:,} answers, none failed",
        ["Fault", "Rounds, all equal to the undisturbed run", "Both current, median s", "Worst s"],
    )
    for fault, taken in delays.items():
        table.add(fault, len(taken), statistics.median(taken), max(taken))
    yield table
