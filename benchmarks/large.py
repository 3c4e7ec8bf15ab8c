"""A large generated network in the real service: loading, restarting and losing a shard.

By default it has 100,000 users and 17 million edges. SEEDSTREAM_BENCH_USERS=1000000 gives 166
million, which takes half an hour, and 20 GB of memory for the release. SEEDSTREAM_BENCH_RUNS picks
among the runs, as in `tree:2,tree:4`.
"""

import itertools
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from tests.support import service as support
from tests.support.service import Service, until

from .release import RELEASE, environment
from .report import Table, timed

_DEGREE = 166
_ROWS = 2**22
_RUNS = "release:2,tree:2,release:4,tree:4"
_PATIENCE = 3600
# The service remembers answers, and would give an old one without asking the shards.
_NEW_KS = itertools.count(11)
_ROLES = ("server", "coordinator", "shard")


def run(data: Path) -> Iterator[Table]:
    users = int(os.environ.get("SEEDSTREAM_BENCH_USERS", 100_000))
    runs = [run.split(":") for run in os.environ.get("SEEDSTREAM_BENCH_RUNS", _RUNS).split(",")]
    support.START_SECONDS = _PATIENCE
    times = Table(
        f"{users:,} users, {_DEGREE} edges each",
        ["Code", "Shards", "Edges", "Load, s", "Restart, s", "Restore all, s", "Restore one, s"],
    )
    memory = Table(
        "Peak memory in MB, over loading, restarting and restoring",
        ["Code", "Shards", "Server", "Coordinator", "Largest shard", "Its data"],
    )
    with tempfile.TemporaryDirectory() as folder:
        file = generate(Path(folder) / "edges.csv", users)
        for code in dict(runs):  # Compile the kernels.
            with Service(env=environment(code == "release")):
                pass
        for code, shards in runs:
            name = RELEASE if code == "release" else "this tree"
            seconds, megabytes = _measure(file, int(shards), code == "release")
            times.add(name, int(shards), *seconds)
            memory.add(name, int(shards), *megabytes)
    yield times
    yield memory


def generate(file: Path, users: int) -> Path:
    """Both ends follow a power law of exponent 2.5 (Chung and Lu 2002)."""
    rng = np.random.default_rng(0)
    ids, offset, rows = rng.permutation(users), 50, users * _DEGREE
    low, high = offset ** (1 / 3), (users + offset) ** (1 / 3)
    with file.open("wb") as out:
        for start in range(0, rows, _ROWS):
            ranks = ((high - low) * rng.random((2, min(_ROWS, rows - start))) + low) ** 3
            sources, targets = ids[np.clip(ranks.astype(np.int64) - offset, 0, users - 1)]
            frame = pl.DataFrame({"source": sources, "target": targets})
            frame.write_csv(out, include_header=not start)
    return file


def _measure(file: Path, shards: int, released: bool) -> tuple[list[float], list[float]]:
    peaks = dict.fromkeys(_ROLES, 0.0)
    with tempfile.TemporaryDirectory() as folder:
        flags = ("--data-dir", folder, "--shards", shards)
        service = Service(*flags, "--edges", file, env=environment(released))
        _, load = timed(service.start)
        try:
            first = _note(service, peaks)
            service.stop()
            _, restart = timed(lambda: service.start(*flags))
            assert _note(service, peaks) == first
            # All shards die first, so that both kinds of recovery wait for new processes.
            restores = [_recovery(service, count) for count in (shards, 1)]
            assert _note(service, peaks) == first
            status = service.get("/v1/status")
        finally:
            service.__exit__()
    held = max(shard["bytes"] for shard in status["shards"]) / 1e6
    return [status["edges"], load, restart, *restores], [*peaks.values(), held]


def _recovery(service: Service, count: int) -> float:
    """The seconds from the death of so many shards until a query is answered again."""

    k = next(_NEW_KS)

    def answers() -> bool:
        return bool(service.http.post("/v1/seeds", json={"k": k}).is_success)

    for number in range(count):
        service.kill_actor("shard", number)
    return timed(lambda: until(answers, _PATIENCE))[1]


def _note(service: Service, peaks: dict[str, float]) -> list[str]:
    """Take note of each kind of process's peak, and return the best seeds."""
    seeds: list[str] = service.post("/v1/seeds", {"k": 10})["seeds"]
    for role in _ROLES:
        megabytes = until(lambda role=role: _peak(service, role), what=f"the {role}'s memory")
        peaks[role] = max(peaks[role], megabytes)
    return seeds


def _peak(service: Service, role: str) -> float:
    """0 while the log still names a process that has gone."""
    pids = [service.process.pid] if role == "server" else service.actors(role)
    try:
        lines = [Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1] for pid in pids]
    except (OSError, IndexError):
        return 0
    return max((int(line.split()[0]) * 1024 / 1e6 for line in lines), default=0)
