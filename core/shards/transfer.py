"""Moving a graph between a state and the parts on the shards, in pieces of bounded size."""

import uuid
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import cache, partial

import numpy as np

from ..base.arrays import Array, Bools, Floats, Ints, Keys, Longs
from ..base.errors import UnavailableError
from ..base.progress import Progress
from ..graph.directory import Directory
from ..graph.edits import SET_SHARE, TIME, VALUES, Edits
from ..graph.part import GraphPart
from ..graph.pieces import ITEMS, copy_runs, picked, starts_of
from ..graph.samplers import WEIGHT, Model
from ..model.dataset import Locations
from ..model.rules import edge_keys, text_keys
from ..model.state import Header, LazyArray, Piece, State, pieces
from .shard import Shard
from .steps import each, scatter
from .transport import Shards
from .update import settle

Lend = Callable[[], AbstractContextManager[object]]
"""Gives a context in which nobody else uses the shards."""

_TIES = {"tie_sources": ITEMS, "tie_weights": WEIGHT, "tie_times": TIME}
_MEMBERS = {"members": ITEMS, "member_times": 0}


def distribute(
    shards: Shards,
    state: State,
    directory: Directory,
    progress: Progress,
    only: Collection[int] | None = None,
) -> None:
    """Replace what the shards hold by the state, which is not changed or kept.

    With `only`, the other shards stay as they are, but each gets an `understudy`.
    """
    header, count, width = state.header, shards.count, len(state.header.channels)
    loading = [only is None or number in only for number in range(count)]
    counts = state.array("tie_counts").astype(np.int64).reshape(len(header.users), width)
    sizes = state.array("member_counts").astype(np.int64)
    channels = np.array([key[0] if key else 0 for key in header.activities], np.int32)
    shards.call("reset", [(header.settings, directory.model) if on else None for on in loading])
    fixed = len(header.users), channels, directory.model
    scatter(
        shards,
        _lay_out,
        [
            (counts[n::count].flatten() if loading[n] else None, sizes[n::count].copy(), *fixed)
            for n in range(count)
        ],
    )

    keys = cache(lambda: text_keys(map(str, header.users)))
    degrees, total = counts.sum(1), len(state.arrays["tie_sources"])
    for piece in pieces(degrees):
        progress("Building the graph", piece.start, total)
        sources, weights, *times = _columns(state, _TIES, piece)
        strengths = _strengths(header, counts, piece, sources, weights, keys)
        values = [_unless_equal(column) for column in (weights, strengths, *times)]
        scatter(shards, _fill_ties, _split(degrees, piece, loading, sources, *values))
    for piece in pieces(sizes):
        columns = _columns(state, _MEMBERS, piece)
        scatter(shards, _fill_members, _split(sizes, piece, [True] * count, *columns))

    progress("Building the graph", total, total)
    present = np.ones(len(header.users), np.bool_)
    present[header.vacant] = False
    located = np.flatnonzero(~np.isnan(directory.lats)).astype(np.int32)
    places = Locations(located, directory.lats[located], directory.lons[located])
    shares = _own_shares(directory)
    rest = present, places, header.version
    scatter(shards, _complete, [(shares.for_shard(n, count), *rest) for n in range(count)])


def _columns(state: State, names: dict[str, int], piece: Piece) -> list[Array]:
    return [state.arrays[name][piece.start : piece.stop] for name in names if name in state.arrays]


def _strengths(
    header: Header,
    counts: Longs,
    piece: Piece,
    sources: Ints,
    weights: Floats,
    keys: Callable[[], Keys],
) -> Floats:
    width, settings = len(header.channels), header.settings
    sizes = counts[piece.first : piece.last].ravel()
    rows = cache(lambda: np.repeat(np.arange(piece.first * width, piece.last * width), sizes))
    channels = rows() % width if width > 1 else None

    def keys_in(layer: str, which: Array | slice) -> Keys:
        ends = keys()[sources[which]], keys()[rows()[which] // width]
        return edge_keys(*ends, layer, settings.random_seed)

    strengths = np.zeros(len(sources))
    for channel, (name, is_layer) in enumerate(header.channels):
        if is_layer:
            which = slice(None) if channels is None else channels == channel
            rule = settings.rule(name)
            strengths[which] = rule.strengths(weights[which], partial(keys_in, name, which))
    return strengths


def _unless_equal(column: Floats) -> Floats | float:
    """Most networks have one weight for all edges, which need not travel with each."""
    return float(column[0]) if (column == column[0]).all() else column


def _split(
    sizes: Longs, piece: Piece, wanted: list[bool], *columns: Array | float
) -> list[tuple[Array | float, ...] | None]:
    """Each shard's part of a piece."""
    count = len(wanted)
    if count == 1:
        return [columns]
    sizes = sizes[piece.first : piece.last]
    starts = starts_of(sizes)

    def part(shard: int) -> tuple[Array | float, ...]:
        own = slice((shard - piece.first) % count, None, count)
        return tuple(
            column if isinstance(column, float) else picked(column, starts[own], sizes[own])
            for column in columns
        )

    return [part(shard) if wanted[shard] else None for shard in range(count)]


def _own_shares(directory: Directory) -> Edits:
    own = [
        (user, directory.channel(name, False), weight)
        for user, weights in directory.activity_weights.items()
        for name, weight in weights.items()
    ]
    return Edits(
        np.array([(0, SET_SHARE, *item[:2], 0) for item in own], np.int32).reshape(-1, 5),
        np.array([(item[2], 0, np.nan) for item in own], np.float64).reshape(-1, VALUES),
    )


def _lay_out(
    shard: Shard, counts: Longs | None, sizes: Longs, users: int, channels: Ints, model: Model
) -> None:
    if counts is None:
        window = shard.settings.window_seconds
        shard.understudy = GraphPart(shard.number, shard.count, model, window)
        counts = np.zeros(0, np.int64)
    (shard.understudy or shard.graph).lay_out(users, counts, sizes, channels)


def _fill_ties(shard: Shard, sources: Ints, *values: Floats | float) -> None:
    shard.graph.fill_ties(sources, *values)


def _fill_members(shard: Shard, members: Ints, *times: Floats) -> None:
    (shard.understudy or shard.graph).fill_members(members, *times)


def _complete(shard: Shard, shares: Edits, present: Bools, places: Locations, version: int) -> None:
    if shard.understudy is not None:
        shard.understudy.complete_members()
        return
    shard.graph.complete(shares)
    settle(shard, np.arange(len(present), dtype=np.int32), present, places)
    shard.version = shard.activities_version = version


class Frozen:
    """The ties and members of all shards at one version, to be read while events go on."""

    def __init__(self, shards: Shards, header: Header, lend: Lend, in_use: set[str]) -> None:
        """Call it with the shards lent. Only this takes time in proportion to the users.

        `in_use` names the others being read. Any more were left behind by a failure, and go now.
        """
        self._shards, self._header, self._lend, self._in_use = shards, header, lend, in_use
        self._name = uuid.uuid4().hex
        self._sizes = each(shards, _freeze, self._name, set(in_use))
        in_use.add(self._name)

    @contextmanager
    def arrays(self) -> Iterator[dict[str, Array | LazyArray]]:
        """The arrays of a state. Afterwards the shards stop keeping old rows for it."""
        header = self._header
        counts = np.empty((len(header.users), len(header.channels)), np.int64)
        sizes = np.empty(len(header.activities), np.int64)
        for shard, (ties, members) in enumerate(self._sizes):
            own = slice(shard, None, self._shards.count)
            counts[own], sizes[own] = ties.reshape(counts[own].shape), members
        arrays: dict[str, Array | LazyArray] = {
            "tie_counts": counts.ravel(),
            "member_counts": sizes,
        }
        for of_ties, names, lengths in ((True, _TIES, counts.sum(1)), (False, _MEMBERS, sizes)):
            bounds = np.concatenate([[0], np.cumsum(lengths)])
            for name, column in names.items():
                if header.settings.window is not None or not name.endswith("_times"):
                    kind = np.dtype(np.int32 if column == ITEMS else np.float64)
                    read = partial(self._read, of_ties, column, bounds)
                    arrays[name] = LazyArray(kind, int(bounds[-1]), read)
        try:
            yield arrays
        except BaseException:
            # The shards may be lost, and that must not hide the first error.
            with suppress(Exception):
                self._thaw()
            raise
        self._thaw()

    def _thaw(self) -> None:
        self._in_use.discard(self._name)
        with self._lend():
            each(self._shards, _thaw, set(self._in_use))

    def _read(self, of_ties: bool, column: int, bounds: Longs, start: int, stop: int) -> Array:
        first = int(np.searchsorted(bounds, start, "right")) - 1
        last = int(np.searchsorted(bounds, stop))
        with self._lend():
            parts = each(self._shards, _read, self._name, of_ties, first, last, column)
        if any(part is None for part in parts):
            raise UnavailableError("a shard was restored while its part was being read")
        found = [part for part in parts if part is not None]
        whole, count = found[0], len(found)
        if count > 1:
            sizes, places = np.diff(bounds[first : last + 1]), bounds[first:last] - bounds[first]
            whole = np.empty(bounds[last] - bounds[first], whole.dtype)
            for shard, part in enumerate(found):
                own = slice((shard - first) % count, None, count)
                copy_runs(part, starts_of(sizes[own]), sizes[own], whole, places[own])
        return whole[start - bounds[first] : stop - bounds[first]]


def _freeze(shard: Shard, name: str, in_use: set[str]) -> tuple[Longs, Longs]:
    shard.graph.thaw(but=in_use)
    return shard.graph.freeze(name)


def _thaw(shard: Shard, in_use: set[str]) -> None:
    shard.graph.thaw(but=in_use)


def _read(
    shard: Shard, name: str, of_ties: bool, first: int, last: int, column: int
) -> Array | None:
    return shard.graph.read_frozen(name, of_ties, first, last, column)
