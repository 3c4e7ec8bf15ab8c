"""Edges on their way from files to a first checkpoint, when there are too many for memory.

It is an external sort: edges are written in runs, each ordered by target, and then a range of
targets at a time is read from all runs and merged. Ties get the slots that `state_of` gives them.
"""

import hashlib
import zlib
from bisect import bisect_left
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Self

import msgspec
import numpy as np

from ...core.base import limits
from ...core.base.arrays import Array, Floats, Ints, with_room
from ...core.base.errors import InputError
from ...core.base.progress import Progress, silent
from ...core.model.dataset import Dataset, fingerprint
from ...core.model.settings import Settings
from ...core.model.state import Header, LazyArray, Piece, State, pieces
from ...core.model.times import LATEST_TIMES
from .scratch import ArrayFile, chained, constant

if TYPE_CHECKING:
    from ...core.graph.merging import Grouped

# How many edges are sorted at once. That takes about 70 bytes for each.
RUN = 2**21
_NONE = np.empty(0)


class _Run(NamedTuple):
    layer: str
    targets: LazyArray
    sources: LazyArray
    weights: LazyArray
    times: LazyArray


class Spill:
    """Takes 12 bytes of disk for each edge, and 16 more for weights that differ and for times."""

    PREFIX = b"spilled:"
    """What its fingerprints begin with."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._files: list[ArrayFile] = []
        self._waiting: dict[str, list[tuple[Array, ...]]] = {}
        self._waiting_count = 0
        self._runs: list[_Run] = []
        self._degrees = np.zeros(0, np.int64)
        self._telling_times = _NONE
        self._checksums: dict[str, list[int]] = {}

    @property
    def used(self) -> bool:
        """Whether it was given any edges."""
        return bool(self._checksums)

    def add(
        self, layer: str, sources: Ints, targets: Ints, weights: Floats, times: Floats | None = None
    ) -> None:
        """Take directed edges in the order of their files. They may repeat, but hold no loop."""
        for start in range(0, len(sources), RUN):
            part = slice(start, start + RUN)
            columns = (
                np.array(targets[part], "<i4"),
                np.array(sources[part], "<i4"),
                np.array(weights[part], "<f8"),
                _NONE if times is None else np.array(times[part], "<f8"),
            )
            before = self._checksums.get(layer, [0, 0, 0])
            self._checksums[layer] = [zlib.crc32(columns[n].data, before[n]) for n in range(3)]
            self._waiting.setdefault(layer, []).append(columns)
            self._waiting_count += len(columns[0])
            if self._waiting_count >= RUN:
                self._write_runs()

    def fingerprint(self, dataset: Dataset) -> bytes:
        """A digest of the edges and the rest of the dataset. It is stored: never change it."""
        edges = msgspec.msgpack.encode(self._checksums, order="deterministic")
        return self.PREFIX + hashlib.sha256(fingerprint(dataset) + edges).digest()

    def state(self, dataset: Dataset, settings: Settings, progress: Progress = silent) -> State:
        """The state of a dataset whose layers are empty, with these edges in them.

        Call it once. The state is good until the spill is closed.
        """
        from ...core.graph.conversion import state_of

        self._write_runs()
        state = state_of(dataset, settings, self._telling_times)
        header, out = state.header, ArrayFile(self._folder)
        self._files.append(out)
        counts = state.array("tie_counts").reshape(len(header.users), len(header.channels)).copy()
        parts: list[list[LazyArray]] = [[], [], []]
        for piece, ties in self._merged(state, progress):
            counts[piece.first : piece.last] = ties.sizes.reshape(-1, len(header.channels))
            columns: list[Array] = [ties.sources, ties.weights, ties.times]
            for part, column in zip(parts, columns, strict=True):
                part.append(out.put(column))
        if len(self._files) > 1:
            self._files.pop(0).close()
        state.arrays["tie_counts"] = counts.ravel()
        state.arrays["tie_sources"] = chained(parts[0], np.int32)
        state.arrays["tie_weights"] = chained(parts[1], np.float64)
        if settings.window is not None:
            state.arrays["tie_times"] = chained(parts[2], np.float64)
        return state

    def close(self) -> None:
        """Give the disk back."""
        while self._files:
            self._files.pop().close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _write_runs(self) -> None:
        from ...core.graph.merging import group  # A small network's server never loads Numba.

        while self._waiting:
            layer, waiting = self._waiting.popitem()
            if not self._files:
                self._files.append(ArrayFile(self._folder))
            put = self._files[0].put
            targets, sources, weights = (np.concatenate([w[n] for w in waiting]) for n in range(3))
            times = _NONE
            if any(len(part[3]) for part in waiting):
                times = np.concatenate([_or_nan(part[3], len(part[0])) for part in waiting])
                self._note(times)
            del waiting
            # Most files have no weights, and moving them is half of the work.
            same = constant(weights[0], len(weights)) if (weights == weights[0]).all() else None
            count = int(targets.max()) + 1
            run = group(count, targets, sources, _NONE if same else weights, times)
            self._degrees = with_room(self._degrees, count)
            self._degrees[:count] += run.sizes
            targets = np.repeat(np.arange(count, dtype=np.int32), run.sizes)
            columns = put(targets), put(run.sources), same or put(run.weights), put(run.times)
            self._runs.append(_Run(layer, *columns))
        self._waiting_count = 0

    def _note(self, times: Floats) -> None:
        """Keep the times from which the clock is read, and the earliest to be checked."""
        known = np.unique(np.concatenate([self._telling_times, times[~np.isnan(times)]]))
        self._telling_times = np.concatenate([known[:1], known[-LATEST_TIMES:]])

    def _merged(self, state: State, progress: Progress) -> Iterator[tuple[Piece, "Grouped"]]:
        from ...core.graph.merging import Clash, group, lapsed_repeats, merge

        header, width = state.header, len(state.header.channels)
        users, settings = len(header.users), header.settings
        shared = state.array("tie_counts").reshape(users, width)
        bounds = np.concatenate([[0], np.cumsum(shared.sum(1))])
        degrees = shared.sum(1) + with_room(self._degrees, users)[:users]
        numbers = {name: n for n, (name, is_layer) in enumerate(header.channels) if is_layer}
        direct = np.zeros(width, np.bool_)
        direct[list(numbers.values())] = [settings.rule(layer).direct for layer in numbers]
        places = np.zeros(max(users, len(header.activities)), np.int32)
        starts, total = [0] * len(self._runs), int(degrees.sum())
        for piece in pieces(degrees, RUN):
            progress("merging edges", piece.start, total)
            sizes = shared[piece.first : piece.last].ravel()
            activities = state.arrays["tie_sources"][bounds[piece.first] : bounds[piece.last]]
            rows = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
            found: list[tuple[Array, ...]] = [(rows, activities, np.zeros(len(rows)), _NONE)]
            for number, run in enumerate(self._runs):
                part = slice(starts[number], _first_at(run.targets, piece.last, starts[number]))
                starts[number] = part.stop
                rows = (run.targets[part] - piece.first) * width + numbers[run.layer]
                found.append((rows, run.sources[part], run.weights[part], run.times[part]))
            rows, sources, weights = (np.concatenate([one[n] for one in found]) for n in range(3))
            times = _NONE
            if (window := settings.window_seconds) is not None:
                times = np.concatenate([_or_nan(one[3], len(one[0])) for one in found])
                lapsed = lapsed_repeats(rows, sources, times, window)
                weights[lapsed[~direct[rows[lapsed] % width]]] = 0
            del found
            ties = merge(group(len(sizes), rows, sources, weights, times), ~direct, places)
            if isinstance(ties, Clash):
                edge = _edge(header, piece, ties.row, ties.source)
                weights_given = " and ".join(map(str, ties.weights))
                raise InputError(f"{edge} has {weights_given}; repeats must agree", "weight")
            _check_weights(header, piece, ties, np.where(direct, 1, limits.WEIGHT))
            yield piece, _without_lapsed(header, ties)


def _or_nan(times: Floats, count: int) -> Floats:
    return times if len(times) else np.full(count, np.nan)


def _first_at(targets: LazyArray, user: int, start: int) -> int:
    """Where the edges into this user and later ones begin."""
    return bisect_left(range(len(targets)), user, start, key=lambda at: targets[at : at + 1][0])


def _edge(header: Header, piece: Piece, row: int, source: int) -> str:
    user, channel = divmod(row, len(header.channels))
    ends = f"{header.users[source]!r} -> {header.users[piece.first + user]!r}"
    return f"the edge {ends} in layer {header.channels[channel].name!r}"


def _check_weights(header: Header, piece: Piece, ties: "Grouped", most: Floats) -> None:
    if ties.weights.min() >= 0 and ties.weights.max() <= most.min():
        return
    rows = np.repeat(np.arange(len(ties.sizes)), ties.sizes)
    limit = most[rows % len(most)]
    for bad in np.flatnonzero(~((ties.weights >= 0) & (ties.weights <= limit)))[:1]:
        edge = _edge(header, piece, rows[bad], ties.sources[bad])
        reason = f"must be from 0 to {limit[bad]:g}, but {edge} has {ties.weights[bad]}"
        raise InputError(reason, "weight")


def _without_lapsed(header: Header, ties: "Grouped") -> "Grouped":
    window, clock = header.settings.window_seconds, header.clock.time
    if window is None or clock is None:
        return ties
    kept = ~(ties.times + window <= clock)
    rows = np.repeat(np.arange(len(ties.sizes)), ties.sizes)[kept]
    sizes = np.bincount(rows, minlength=len(ties.sizes))
    return type(ties)(sizes, ties.sources[kept], ties.weights[kept], ties.times[kept])
