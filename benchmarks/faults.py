"""Kill and freeze the service's processes in mid-stream, and compare with an undisturbed run.

Each round must end with the same graph and answers, or the benchmark fails. It is long:
SEEDSTREAM_FAULT_ROUNDS (default 200) and SEEDSTREAM_FAULT_SEED (default 1) choose the rounds.
"""

import os
import random
import statistics
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from tests.support.broker import Broker
from tests.support.faults import FREEZES, KILLS, RAY_FAULTS, ordeal

from .report import Table, timed

# The traffic makes the network ever denser, and rounds ever slower.
_ROUNDS_A_NETWORK = 10
# Actors come up most: there are more of them, and they are what the service itself recovers.
_DECK = [*KILLS, *KILLS[:3], *KILLS[:3], *FREEZES, *FREEZES[:1], *RAY_FAULTS]


def run(data: Path) -> Iterator[Table]:
    rounds = int(os.environ.get("SEEDSTREAM_FAULT_ROUNDS", 200))
    seed = int(os.environ.get("SEEDSTREAM_FAULT_SEED", 1))
    faults = [_DECK[number % len(_DECK)] for number in range(rounds)]
    random.Random(seed).shuffle(faults)
    delays: dict[tuple[str, str], list[float]] = {fault: [] for fault in _DECK}
    done = events = 0
    with tempfile.TemporaryDirectory() as root, Broker(Path(root) / "broker") as broker:
        for first in range(0, rounds, _ROUNDS_A_NETWORK):
            folder = Path(root) / str(first)
            folder.mkdir()
            with ordeal(broker, folder, seed + first) as trial:
                for fault in faults[first : first + _ROUNDS_A_NETWORK]:
                    delay, seconds = timed(partial(trial.round, *fault))
                    delays[fault].append(delay)
                    done += 1
                    what = " ".join(fault)
                    print(f"round {done} of {rounds}: {what}, {seconds:.1f} s", file=sys.stderr)
                trial.check_dead_letters()
                events += trial.version
    table = Table(
        f"Faults in {rounds} rounds of streams of {events:,} events in all",
        ["Fault", "Rounds, all equal to the undisturbed run", "Caught up, median s", "Worst s"],
    )
    for fault, taken in delays.items():
        if taken:
            table.add(" ".join(fault), len(taken), statistics.median(taken), max(taken))
    yield table
