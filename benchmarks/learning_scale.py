"""The time and memory of `seedstream learn` on Gowalla, with up to 10 million adoptions."""

import heapq
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numba
import numpy as np
import polars as pl

from seedstream.core.base.arrays import Floats, Ints
from seedstream.core.learning.pairs import Pairs, layers_of

from .networks import real_network
from .report import Table, timed

_MILLIONS = (1, 2.5, 5, 10)
_SEEDS = 10
_MEAN_LAG = 3600


def run(data: Path) -> Iterator[Table]:
    dataset = real_network(data, "Gowalla")
    reading = statistics.median(timed(lambda: real_network(data, "Gowalla"))[1] for _ in range(3))
    layers, users = layers_of(dataset), pl.Series(dataset.users)
    random = np.random.default_rng(0)
    wc = layers.weighted_cascade()
    kinds = {
        "small cascades": (np.minimum(wc * random.uniform(0, 1.8, len(wc)), 1), _MILLIONS),
        "huge cascades": (random.uniform(0, 0.1, len(wc)), _MILLIONS[-1:]),
    }
    table = Table(
        f"The whole command, from files to the report. Gowalla's file loads in {reading:.2f} s",
        [
            "log",
            "adoptions",
            "items",
            "seconds",
            "CPU seconds",
            "loads",
            "peak MB",
            "progress lines",
        ],
    )
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "actions.csv"
        command = ["learn", "--edges", data / "gowalla-edges.txt.gz", "--undirected"]

        def measure(chances: Floats, size: int) -> tuple[int, float, float, float, int]:
            adopters, items, times = _cascades(layers.pairs, chances, size, random)
            log = {"user": users.gather(adopters), "item": items, "time": times.astype(np.int64)}
            pl.DataFrame(log).sort("time").write_csv(file)
            return int(items[-1]) + 1, *_command([*command, "--actions", file])

        measure(wc, 20_000)  # Compiles the kernels.
        for kind, (chances, sizes) in kinds.items():
            for size in (int(millions * 1e6) for millions in sizes):
                items, seconds, cpu, peak, lines = measure(chances, size)
                table.add(kind, size, items, seconds, cpu, seconds / reading, peak, lines)
    yield table


def _command(arguments: list[str | Path]) -> tuple[float, float, float, int]:
    """Seconds, CPU seconds, peak megabytes and lines of progress."""
    # A child's own record of its peak, since the one that `wait` gives starts from its parent's.
    main = (
        "import sys; from seedstream.api.cli import run; code = run(sys.argv[1:]); "
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]); sys.exit(code)"
    )
    before, started = os.times(), time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", main, *arguments], capture_output=True, text=True, check=True
    )
    seconds, after = time.perf_counter() - started, os.times()
    cpu = sum(after[2:4]) - sum(before[2:4])
    lines = sum(line[:1].isupper() for line in done.stderr.splitlines())
    return seconds, cpu, int(done.stdout.split()[-1]) * 1024 / 1e6, lines


@numba.njit
def _cascades(
    pairs: Pairs, chances: Floats, size: int, random: np.random.Generator
) -> tuple[Ints, Ints, Floats]:
    """Independent cascades with exponential lags, each from a few random users within a year."""
    reached_in = np.full(len(pairs.in_starts) - 1, -1)
    users, items, times = np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size)
    item = row = 0
    while row < size:
        start = 1.7e9 + random.random() * 3e7
        due = [(start, np.int32(random.integers(0, len(reached_in)))) for _ in range(_SEEDS)]
        while due and row < size:
            moment, user = heapq.heappop(due)
            if reached_in[user] == item:
                continue
            reached_in[user], users[row], items[row], times[row] = item, user, item, moment
            row += 1
            for at in range(pairs.out_starts[user], pairs.out_starts[user + 1]):
                if random.random() < chances[pairs.out_pairs[at]]:
                    lag = 1 + random.exponential(_MEAN_LAG)
                    heapq.heappush(due, (moment + lag, pairs.out_targets[at]))
        item += 1
    return users, items, times
