"""Ties on their way from files to a first checkpoint, when there are too many for memory.

They get the slots that `state_of` gives them.
"""

import hashlib
import math
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Self

import msgspec
import numpy as np

from ...core.base import limits
from ...core.base.arrays import Array, Floats, Ints
from ...core.base.errors import InputError
from ...core.base.progress import Progress, silent
from ...core.model.dataset import Dataset, fingerprint
from ...core.model.settings import Settings
from ...core.model.state import Channel, Header, LazyArray, Piece, State
from ...core.model.times import LATEST_TIMES
from .runs import NO_VALUES, Runs, Ties, ranges
from .scratch import ArrayFile, chained
from .spilled_members import SpilledMembers

if TYPE_CHECKING:
    from ...core.graph.merging import Grouped

_COLUMNS = "tie_sources", "tie_weights", "tie_times"


class Spill:
    """Takes disk, in bytes: for an edge 12, and 16 more for weights that differ and for times; for
    a membership 52, and 24 more for a time.
    """

    PREFIX = b"spilled:"
    """What its fingerprints begin with."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._files: dict[str, ArrayFile] = {}
        self._edges, self._members = Runs(self._put), SpilledMembers(self._put)
        self._telling_times = NO_VALUES
        self._edges_have_times = False
        self._checksums: dict[str, list[int]] = {}
        self._join_checksums: dict[str, list[int]] = {}

    @property
    def used(self) -> bool:
        """Whether it was given any ties."""
        return bool(self._checksums or self._join_checksums)

    def add(
        self, layer: str, sources: Ints, targets: Ints, weights: Floats, times: Floats | None = None
    ) -> None:
        """Take directed edges in the order of their files. They may repeat, but hold no loop."""
        if len(sources):
            columns = np.array(targets, "<i4"), np.array(sources, "<i4"), np.array(weights, "<f8")
            _add_to_checksums(self._checksums, layer, *columns)
            times = NO_VALUES if times is None else np.array(times, "<f8")
            self._edges_have_times |= len(times) > 0
            self._edges.add(layer, Ties(*columns, times))

    def join(self, kind: str, users: Ints, activities: Ints, times: Floats | None = None) -> None:
        """Take memberships in the order of their files. They may repeat."""
        if len(users):
            columns = np.array(users, "<i4"), np.array(activities, "<i4")
            _add_to_checksums(self._join_checksums, kind, *columns)
            times = NO_VALUES if times is None else np.array(times, "<f8")
            self._members.add(kind, *columns, times)

    def fingerprint(self, dataset: Dataset) -> bytes:
        """A digest of the ties and the rest of the dataset. It is stored: never change it."""
        ties = msgspec.msgpack.encode(self._checksums, order="deterministic")
        if self._join_checksums:
            ties += msgspec.msgpack.encode(self._join_checksums, order="deterministic")
        return self.PREFIX + hashlib.sha256(fingerprint(dataset) + ties).digest()

    def state(self, dataset: Dataset, settings: Settings, progress: Progress = silent) -> State:
        """The state of a dataset with these ties. If they include edges, it must have none, and
        likewise for memberships.

        Call it once. The state is good until the spill is closed.
        """
        from ...core.graph.conversion import Elsewhere, state_of

        if settings.window is not None and self._edges_have_times:
            self._note_edges(len(dataset.users), progress)
        last_joins: dict[str, float] = {}
        for kind, times in self._members.merge(dataset, settings.window is not None, progress):
            self._note(times)
            lasting = not len(times) or np.isnan(times).any()
            last_joins[kind] = max(
                math.inf if lasting else times.max(), last_joins.get(kind, -math.inf)
            )
        state = state_of(dataset, settings, Elsewhere(self._telling_times, last_joins))
        header, links = state.header, self._members.fill(state, dataset, self._keep)
        counts = state.array("tie_counts").reshape(len(header.users), len(header.channels)).copy()
        parts: list[list[LazyArray]] = [[], [], []]
        for piece, ties in self._merged(state, links, progress):
            counts[piece.first : piece.last] = ties.sizes.reshape(-1, len(header.channels))
            columns: list[Array] = [ties.sources, ties.weights, ties.times]
            for part, column in zip(parts, columns, strict=True):
                part.append(self._keep(column))
        if "runs" in self._files:
            self._files.pop("runs").close()
        state.arrays["tie_counts"] = counts.ravel()
        state.arrays["tie_sources"] = chained(parts[0], np.int32)
        state.arrays["tie_weights"] = chained(parts[1], np.float64)
        if settings.window is not None:
            state.arrays["tie_times"] = chained(parts[2], np.float64)
        return state

    def close(self) -> None:
        """Give the disk back."""
        while self._files:
            self._files.popitem()[1].close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _put(self, array: Array, file: str = "runs") -> LazyArray:
        if file not in self._files:
            self._files[file] = ArrayFile(self._folder)
        return self._files[file].put(array)

    def _keep(self, array: Array) -> LazyArray:
        return self._put(array, "state")

    def _note(self, times: Floats) -> None:
        """Keep the times from which the clock is read, and the earliest to be checked."""
        known = np.unique(np.concatenate([self._telling_times, times[~np.isnan(times)]]))
        self._telling_times = np.concatenate([known[:1], known[-LATEST_TIMES:]])

    def _note_edges(self, users: int, progress: Progress) -> None:
        """An edge has one time, however often it is repeated. So the clock takes a pass."""
        from ...core.graph.merging import group, without_repeats

        sizes, places = self._edges.sizes(users), np.zeros(users, np.int32)
        total = int(sizes.sum())
        for piece in ranges(sizes):
            progress("reading times", piece.start, total)
            layers: dict[str, list[Ties]] = {}
            for name, ties in self._edges.read(piece):
                layers.setdefault(name, []).append(ties)
            for parts in layers.values():
                grouped = group(piece.last - piece.first, *Ties.joined(parts, True))
                self._note(without_repeats(grouped, places).times)

    def _merged(
        self, state: State, links: Runs, progress: Progress
    ) -> Iterator[tuple[Piece, "Grouped"]]:
        from ...core.graph.merging import Clash, group, lapsed_repeats, merge

        header, width = state.header, len(state.header.channels)
        users, settings = len(header.users), header.settings
        held = state.array("tie_counts").reshape(users, width)
        bounds = np.concatenate([[0], np.cumsum(held.sum(1))])
        degrees = held.sum(1) + self._edges.sizes(users) + links.sizes(users)
        direct = np.array([on and settings.rule(name).direct for name, on in header.channels], bool)
        places = np.zeros(max(users, len(header.activities)), np.int32)
        total, window = int(degrees.sum()), settings.window_seconds

        def in_rows(runs: Runs, piece: Piece, is_layer: bool) -> Iterator[Ties]:
            for name, ties in runs.read(piece):
                channel = header.channels.index(Channel(name, is_layer))
                yield ties._replace(owners=ties.owners * width + channel)

        for piece in ranges(degrees):
            progress("merging edges", piece.start, total)
            sizes, own = (
                held[piece.first : piece.last].ravel(),
                slice(*bounds[[piece.first, piece.last]]),
            )
            rows = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
            found = [Ties(rows, *(state.arrays.get(name, NO_VALUES)[own] for name in _COLUMNS))]
            found += in_rows(self._edges, piece, True)
            if shared := list(in_rows(links, piece, False)):
                found.append(_by_place(Ties.joined(shared, False)))
            rows, sources, weights, times = Ties.joined(found, window is not None)
            del found, shared
            if window is not None:
                lapsed = lapsed_repeats(rows, sources, times, window)
                weights[lapsed[~direct[rows[lapsed] % width]]] = 0
            ties = merge(group(len(sizes), rows, sources, weights, times), ~direct, places)
            if isinstance(ties, Clash):
                edge = _edge(header, piece, ties.row, ties.source)
                weights_given = " and ".join(map(str, ties.weights))
                raise InputError(f"{edge} has {weights_given}; repeats must agree", "weight")
            _check_weights(header, piece, ties, np.where(direct, 1, limits.WEIGHT))
            yield piece, _without_lapsed(header, ties)


def _add_to_checksums(checksums: dict[str, list[int]], name: str, *columns: Array) -> None:
    pairs = zip(columns, checksums.get(name, [0] * len(columns)), strict=True)
    checksums[name] = [zlib.crc32(column.data, before) for column, before in pairs]


def _by_place(links: Ties) -> Ties:
    """Ties to activities, in the order of the files and without weights."""
    order = np.argsort(links.values)
    return Ties(links.owners[order], links.others[order], np.zeros(len(order)), NO_VALUES)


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
