"""Kill actors, the whole service and the broker in mid-stream, and compare with an undisturbed run.

Each round must end with the same graph and answers, or the benchmark fails. It is long:
SEEDSTREAM_FAULT_ROUNDS (default 100) and SEEDSTREAM_FAULT_SEED (default 1) choose the rounds.
"""

import os
import random
import statistics
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from tests.support.broker import Broker
from tests.support.faults import VICTIMS, ordeal

from .report import Table, timed


def run(data: Path) -> Iterator[Table]:
    rounds = int(os.environ.get("SEEDSTREAM_FAULT_ROUNDS", 100))
    seed = int(os.environ.get("SEEDSTREAM_FAULT_SEED", 1))
    victims = [VICTIMS[number % len(VICTIMS)] for number in range(rounds)]
    random.Random(seed).shuffle(victims)
    delays: dict[str, list[float]] = {victim: [] for victim in VICTIMS}
    with (
        tempfile.TemporaryDirectory() as folder,
        Broker(Path(folder) / "broker") as broker,
        ordeal(broker, Path(folder), seed) as trial,
    ):
        for number, victim in enumerate(victims, 1):
            delay, seconds = timed(lambda victim=victim: trial.round(victim))
            delays[victim].append(delay)
            print(f"round {number} of {rounds}: {victim}, {seconds:.1f} s", file=sys.stderr)
        trial.check_dead_letters()
    table = Table(
        f"SIGKILL in {rounds} rounds of a stream of {trial.version:,} events",
        ["Killed", "Rounds, all equal to the undisturbed run", "Caught up, median s", "Worst s"],
    )
    for victim, taken in delays.items():
        if taken:
            table.add(victim, len(taken), statistics.median(taken), max(taken))
    yield table
