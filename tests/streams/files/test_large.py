"""What only long files meet: the shortcut for plain numbers, and rows that go to disk."""

import errno
import gzip
import io
import json
import tempfile

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from seedstream.core.base.errors import InputError
from seedstream.core.model.dataset import Dataset, Edges
from seedstream.core.model.settings import Settings
from seedstream.streams.files import Inputs, export, load
from seedstream.streams.files.bytes import parking
from seedstream.streams.files.formats import json_tables
from seedstream.streams.files.text.plain_numbers import PlainNumbers
from tests.support.files import edges_of, lines, load_files, said, sample_edges

ROWS = [(1 + at % 97, 1 + at * 7 % 89, 1 + at % 4 / 4) for at in range(2200)]
ODD_LINES = st.sampled_from(
    ["007 8 1", "+7 8 1", "7  8 1", "7\t8 1", "", "7 8", "7 8 1 1", "7.0 8 1", "7 8 .", "# 7 8"]
) | st.text("07 .\t,\r", max_size=8)


class Sink:
    def __init__(self):
        self.pieces = []

    def add(self, layer, *columns):
        self.pieces.append((layer, *columns))


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr("seedstream.streams.files.bytes.decoding.BLOCK_BYTES", 2000)


def outcome(file):
    try:
        loaded = load_files(file)
    except InputError as error:
        return str(error)
    return loaded.dataset.users, list(edges_of(loaded.dataset).items()), loaded.warnings


@pytest.mark.slow
@settings(max_examples=40)
@given(ODD_LINES, st.sampled_from([" ", "\t", ","]), st.sampled_from(["\n", "\r\n"]))
def test_the_shortcut_changes_nothing(write, small_blocks, odd, gap, end):
    text = lines(ROWS, gap) + lines(ROWS[:400], gap) + odd.replace(" ", gap) + "\n"
    file, taken = write((text + lines(ROWS[:400], gap)).replace("\n", end)), []
    shortcut = PlainNumbers.__call__
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(PlainNumbers, "__call__", lambda *_: None)
        slow = outcome(file)
        patch.setattr(PlainNumbers, "__call__", lambda *a: taken.append(shortcut(*a)) or taken[-1])
        assert outcome(file) == slow
    assert any(chunk is not None for chunk in taken)


@pytest.mark.parametrize("top", ["", "97 2200\n", "5 3000\n", "from to weight\n"])
@pytest.mark.parametrize("options", [{}, {"undirected": True}, {"reverse": True}])
def test_spilled_edges_are_those_of_a_load(write, small_blocks, monkeypatch, top, options):
    monkeypatch.setattr("seedstream.streams.files.networks.edges.ROWS_IN_MEMORY", 700)
    short = write(lines(sample_edges(7, "names")), "short")
    inputs = Inputs(edges=[("a", short), ("b", write(lines(ROWS, " ", top)))], **options)
    whole, spilled = load(inputs, Settings()), load(inputs, Settings(), spill=(sink := Sink()))
    assert spilled.dataset.users == whole.dataset.users
    assert spilled.dataset.self_loops == whole.dataset.self_loops > 0
    assert ("counts users" in said(spilled)) == ("counts users" in said(whole))
    assert sum(len(piece[1]) > 0 for piece in sink.pieces) > 2
    merged, users = {"a": {}, "b": {}}, whole.dataset.users
    for layer, sources, targets, weights, _ in sink.pieces:
        for u, v, weight in zip(sources, targets, weights, strict=True):
            pair = users[u], users[v]
            merged[layer][pair] = merged[layer].get(pair, 0) + weight
    for layer, edges in merged.items():
        assert list(edges.items()) == list(edges_of(whole.dataset, layer).items())
        assert edges_of(spilled.dataset, layer) == {}


def test_a_small_network_is_not_spilled(write):
    loaded = load(Inputs(edges=[(None, write("a b"))]), Settings(), spill=(sink := Sink()))
    assert (sink.pieces, edges_of(loaded.dataset)) == ([], {("a", "b"): 1})


def test_an_export_takes_its_edges_in_pieces(tmp_path):
    def edges(*columns):
        return Edges(*(np.array(each, kind) for each, kind in zip(columns, "iid", strict=True)))

    empty = edges([], [], [])
    pieces = [
        ("y", edges([0], [1], [2]), np.array([5.0])),
        ("x", edges([1], [2], [3]), np.array([np.nan])),
        ("y", edges([2], [1], [4]), np.array([6.0])),
    ]
    export(Dataset([*"abc"], {"x": empty, "y": empty}, clock=6), tmp_path, iter(pieces))
    dataset = load_files(folder=tmp_path).dataset
    assert [edges_of(dataset, layer) for layer in dataset.layers] == [
        {("b", "c"): 3},
        {("a", "b"): 2, ("c", "b"): 4},
    ]
    assert {layer: times.tolist() for layer, times in dataset.edge_times.items()} == {"y": [5, 6]}


def parked_files(tmp_path):
    """JSON Lines in which a field first appears late, and packed Parquet."""
    records = []
    for at, (source, target, weight) in enumerate(ROWS):
        records.append(
            {"source": source, "target": target, **({"weight": weight} if at > 2000 else {})}
        )
    (tmp_path / "edges.jsonl").write_text("\n".join(map(json.dumps, records)))
    packed = io.BytesIO()
    pl.DataFrame(ROWS, ["source", "target", "weight"], orient="row").write_parquet(packed)
    (tmp_path / "edges.parquet.gz").write_bytes(gzip.compress(packed.getvalue()))
    return tmp_path / "edges.jsonl", tmp_path / "edges.parquet.gz"


@pytest.mark.parametrize("which", [0, 1])
def test_what_waits_on_disk_is_read_the_same(tmp_path, monkeypatch, which):
    file = parked_files(tmp_path)[which]
    monkeypatch.setattr(json_tables, "_CHUNK_ROWS", 300)
    expected = load_files(file)
    monkeypatch.setattr(parking, "IN_MEMORY", 500)
    found = load_files(file)
    assert list(edges_of(found.dataset).items()) == list(edges_of(expected.dataset).items())
    assert said(found) == said(expected)

    def full():
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(tempfile, "TemporaryFile", full)
    with pytest.raises(InputError, match=f"{file.name}: cannot be kept .* No space left .* TMPDIR"):
        load_files(file)
