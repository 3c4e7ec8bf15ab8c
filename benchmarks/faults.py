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
from functools import partial
from pathlib import Path

from tests.support.broker import Broker
from tests.support.faults import VICTIMS, ordeal

from .report import Table, timed

# The traffic makes the network ever denser, and rounds ever slower.
_ROUNDS_A_NETWORK = 10


def run(data: Path) -> Iterator[Table]:
    rounds = int(os.environ.get("SEEDSTREAM_FAULT_ROUNDS", 100))
    seed = int(os.environ.get("SEEDSTREAM_FAULT_SEED", 1))
    victims = [VICTIMS[number % len(VICTIMS)] for number in range(rounds)]
    random.Random(seed).shuffle(victims)
    delays: dict[str, list[float]] = {victim: [] for victim in VICTIMS}
    done = events = 0
    with tempfile.TemporaryDirectory() as root, Broker(Path(root) / "broker") as broker:
        for first in range(0, rounds, _ROUNDS_A_NETWORK):
            folder = Path(root) / str(first)
            folder.mkdir()
            with ordeal(broker, folder, seed + first) as trial:
                for victim in victims[first : first + _ROUNDS_A_NETWORK]:
                    delay, seconds = timed(partial(trial.round, victim))
                    delays[victim].append(delay)
                    done += 1
                    print(f"round {done} of {rounds}: {victim}, {seconds:.1f} s", file=sys.stderr)
                trial.check_dead_letters()
                events += trial.version
    table = Table(
        f"SIGKILL in {rounds} rounds of streams of {events:,} events in all",
        ["Killed", "Rounds, all equal to the undisturbed run", "Caught up, median s", "Worst s"],
    )
    for victim, taken in delays.items():
        if taken:
            table.add(victim, len(taken), statistics.median(taken), max(taken))
    yield table
