"""How fast files load, in how much memory, and how soon one that expands too far is refused."""

import gzip
import multiprocessing
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median
from typing import NamedTuple

import polars as pl
import psutil

from seedstream.core.base.errors import InputError
from seedstream.core.model.settings import Settings
from seedstream.streams.files import Inputs, load

from .release import RELEASE, environment
from .report import Table, timed

COPIES = 10
GIB = 2**30
TURNS = 5
_TIMED_LOAD = """
import sys, time
import polars
from seedstream.api.loading import split_options
from seedstream.streams.files import load

inputs, settings = split_options({"edges": sys.argv[1]})
wall, cpu = time.perf_counter(), time.process_time()
load(inputs, settings)
print(time.perf_counter() - wall, time.process_time() - cpu)
"""


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float
    """The peak of resident memory, above what the process held before."""
    outcome: int | str


def run(data: Path) -> Iterator[Table]:
    gowalla = data / "gowalla-edges.txt.gz"
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        yield _loads(gowalla, folder)
        yield _beside_the_release(gowalla, folder)
        yield _refusals(folder)


def _loads(gowalla: Path, folder: Path) -> Table:
    table = Table(
        "Loading Gowalla (Cho, Myers and Leskovec 2011), each in a new process",
        ["File", "Directed edges", "Seconds", "CPU seconds", "Peak MB", "Time ×", "Memory ×"],
    )
    edges = pl.read_csv(
        gowalla, separator=" ", comment_prefix="%", has_header=False, new_columns=["from", "to"]
    )
    files = {"as published": gowalla, f"{COPIES} disjoint copies": folder / "large.txt.gz"}
    with gzip.open(folder / "large.txt.gz", "wb", compresslevel=1) as out:
        out.write(b"% sym unweighted\n")
        for copy in range(COPIES):
            shifted = edges + copy * edges.max().max_horizontal().item()
            out.write(shifted.write_csv(separator=" ", include_header=False).encode())
    edges.write_csv(files.setdefault("CSV", folder / "plain.csv"))
    edges.write_csv(files.setdefault("quoted CSV", folder / "quoted.csv"), quote_style="always")
    edges.write_parquet(files.setdefault("Parquet", folder / "edges.parquet"))
    edges.write_ndjson(files.setdefault("JSON Lines", folder / "edges.jsonl"))
    costs = {title: _in_new_process(file) for title, file in files.items()}
    base = costs["as published"]
    for title, cost in costs.items():
        ratios = cost.seconds / base.seconds, cost.megabytes / base.megabytes
        table.add(title, cost.outcome, *cost[:3], *ratios)
    return table


def _beside_the_release(gowalla: Path, folder: Path) -> Table:
    table = Table(
        f"Loading Gowalla as published, by turns: the median of {TURNS} new processes",
        ["Version", "Seconds", "CPU seconds"],
    )
    runs: dict[bool, list[list[float]]] = {True: [], False: []}
    for _ in range(TURNS):
        for released, times in runs.items():
            command = [sys.executable, "-c", _TIMED_LOAD, str(gowalla.absolute())]
            output = subprocess.check_output(command, env=environment(released), cwd=folder)
            times.append([float(word) for word in output.split()])
    for released, times in runs.items():
        table.add(RELEASE if released else "this tree", *map(median, zip(*times, strict=True)))
    return table


def _refusals(folder: Path) -> Table:
    table = Table("Files that expand to 1 GiB", ["File", "Bytes", "Seconds", "Peak MB", "Outcome"])
    rows = b"1000001 1000002\n" * 2**16
    (folder / "rows.gz").write_bytes(gzip.compress(rows) * (GIB // len(rows)))
    spaces = gzip.compress(b" " * 2**20) * (GIB // 2**20)
    (folder / "spaces.graphml.gz").write_bytes(gzip.compress(b"<graphml>") + spaces)
    with (
        zipfile.ZipFile(folder / "rows.zip", "w", zipfile.ZIP_DEFLATED) as archive,
        archive.open("rows.txt", "w") as member,
    ):
        member.writelines([rows] * (GIB // len(rows)))
    entities = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 2}">' for n in range(30))
    (folder / "entities.graphml").write_text(
        f'<!DOCTYPE graphml [<!ENTITY e0 "a">{entities}]><graphml>&e30;</graphml>'
    )
    for name in ("rows.gz", "rows.zip", "spaces.graphml.gz", "entities.graphml"):
        cost = _in_new_process(folder / name)
        table.add(name, (folder / name).stat().st_size, cost.seconds, cost.megabytes, cost.outcome)
    return table


def _in_new_process(file: Path) -> Cost:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, file).result()


def _measure(file: Path) -> Cost:
    def attempt() -> int | str:
        try:
            loaded = load(Inputs(edges=[(None, file)], undirected=True), Settings())
        except InputError as error:
            return str(error).partition(": ")[2].partition(";")[0].partition(".")[0]
        return len(loaded.dataset.layers["default"].sources)

    before, cpu = psutil.Process().memory_info().rss, time.process_time()
    outcome, seconds = timed(attempt)
    return Cost(seconds, time.process_time() - cpu, (_peak_bytes() - before) / 1e6, outcome)


def _peak_bytes() -> int:
    """From Linux's own record, since `getrusage` also counts what the parent process held."""
    status = Path("/proc/self/status").read_text()
    return 1024 * int(status.partition("VmHWM:")[2].split()[0])
