"""Ties merged on disk give the state that those merged in memory give."""

import dataclasses
import itertools

import numpy as np
import pytest

from seedstream.core.base.errors import InputError
from seedstream.core.graph.conversion import state_of
from seedstream.core.model.dataset import Dataset, Edges, Memberships
from seedstream.core.model.settings import Settings
from seedstream.streams.files import Inputs, load
from seedstream.streams.files.networks import edges as edge_files
from seedstream.streams.files.networks import memberships as membership_files
from seedstream.streams.store import Spill, Store, runs
from tests.support.engines import same_state

USERS = 30
NO_EDGES = Edges(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))


@pytest.fixture(autouse=True)
def short_runs(monkeypatch):
    monkeypatch.setattr(runs, "RUN", 50)


def network(*layers):
    members = np.arange(0, USERS, 2, dtype=np.int32)
    clubs = Memberships(members, members % 3, list("xyz"))
    users = [f"u{user}" for user in range(USERS)]
    return Dataset(users, dict.fromkeys(layers, NO_EDGES), {"default": clubs})


def random_rows(rng):
    """Pieces of three layers: with weights and times, with neither, and with weights that agree."""
    for _ in range(25):
        layer = rng.choice(["counts", "plain", "given"])
        sources, targets = rng.integers(USERS - 3, size=(2, rng.integers(120))).astype(np.int32)
        sources, targets = sources[sources != targets], targets[sources != targets]
        weights = {"counts": rng.random(len(sources)), "given": sources / 100}.get(layer)
        times = rng.integers(100, size=len(sources)) / 1 if layer == "counts" else None
        yield layer, sources, targets, np.ones(len(sources)) if weights is None else weights, times


def merged_by_dictionary(dataset, rows, window):
    """A sum starts afresh where its edge lapsed."""
    found = {layer: {} for layer in dataset.layers}
    for layer, sources, targets, weights, times in rows:
        times = [np.nan] * len(sources) if times is None else times
        for *ends, weight, time in zip(sources, targets, weights, times, strict=True):
            found[layer].setdefault(tuple(ends), []).append((weight, time))
    for layer, edges in found.items():
        for ends, repeats in edges.items():
            times = sorted(time for _, time in repeats)
            starts = [b for a, b in itertools.pairwise(times) if b - a >= (window or np.inf)]
            counted = [weight for weight, time in repeats if not starts or time >= starts[-1]]
            edges[ends] = counted[0] if layer == "given" else sum(counted), times[-1]
    dataset = dataclasses.replace(dataset, layers={}, edge_times={})
    for layer, edges in found.items():
        weights, dataset.edge_times[layer] = np.array(list(edges.values())).T.copy()
        dataset.layers[layer] = Edges(*np.array(list(edges), np.int32).T.copy(), weights)
    return dataset


@pytest.mark.parametrize("window", [None, 40])
@pytest.mark.parametrize("seed", range(3))
def test_slots_sums_and_times_are_those_of_a_load_in_memory(tmp_path, seed, window):
    settings = Settings(probability={"given": "given", "*": "weighted"}, window=window)
    dataset, rows = (
        network("plain", "counts", "given"),
        list(random_rows(np.random.default_rng(seed))),
    )
    expected = state_of(merged_by_dictionary(dataset, rows, window), settings)
    with Spill(tmp_path) as spilled, Store(tmp_path) as store:
        assert not spilled.used
        for row in rows:
            spilled.add(*row)
        store.checkpoint(spilled.state(dataset, settings))
        assert all(file.name.startswith("seedstream.") for file in tmp_path.iterdir())
        state = store.load().state
    assert same_state(state, expected)


@pytest.mark.parametrize(
    ("more", "time"),
    [
        ([("x", "a", 500), ("x", "a", 600)], 99),
        ([("x", "a", 500), ("y", "a", 600), ("y", "a", "")], 500),
        ([("x", "a", 500), ("x", "b", 600)], 500),
    ],
)
def test_a_repeated_edge_is_one_witness_of_the_clock(tmp_path, monkeypatch, more, time):
    rows = [(f"u{number}", "ab"[number % 2], number) for number in range(1, 100)] + more
    lines = (f"{user},hub,{layer},{at and 10**9 + at}\n" for user, layer, at in rows)
    (file := tmp_path / "edges.csv").write_text("source,target,layer,time\n" + "".join(lines))
    inputs, settings = Inputs(edges=[(None, file)]), Settings(window=40)
    expected = state_of(load(inputs, settings).dataset, settings)
    monkeypatch.setattr(edge_files, "ROWS_IN_MEMORY", 10)
    with Spill(tmp_path) as spilled:
        state = spilled.state(load(inputs, settings, spill=spilled).dataset, settings)
        assert spilled.used
        assert state.header.clock.time == 10**9 + time
        assert same_state(state, expected)


def test_the_fingerprint_follows_the_edges_and_not_their_pieces(tmp_path):
    def digest(size, weight=1.0):
        users = np.arange(USERS, dtype=np.int32)
        with Spill(tmp_path) as spilled:
            for part in np.array_split(users, size):
                spilled.add("a", part, (part + 1) % USERS, np.full(len(part), weight))
            return spilled.fingerprint(network("a"))

    assert digest(1) == digest(7) != digest(1, 2.0)


@pytest.mark.parametrize(
    ("rule", "weights", "words"),
    [
        ("given", [0.5, 0.25], "'u1' -> 'u4' in layer 'a' has 0.5 and 0.25; repeats must agree"),
        ("wc", [1e30, 1e30], r"from 0 to 1e\+30, but the edge 'u1' -> 'u4' in layer 'a' has 2e"),
    ],
)
def test_repeats_that_cannot_be_merged_are_refused(tmp_path, rule, weights, words):
    with Spill(tmp_path) as spilled, pytest.raises(InputError, match=words):
        spilled.add("a", np.array([1, 1]), np.array([4, 4]), np.array(weights))
        spilled.state(network("a"), Settings(probability=rule))


@pytest.mark.parametrize("window", [None, "30d"])
def test_a_real_file_gives_the_same_state_either_way(data, tmp_path, monkeypatch, window):
    monkeypatch.setattr(runs, "RUN", 10_000)
    inputs = Inputs(edges=[(None, data / "collegemsg-stream.txt.gz")], undirected=True)
    settings = Settings(window=window)
    expected = state_of(load(inputs, settings).dataset, settings)
    monkeypatch.setattr(edge_files, "ROWS_IN_MEMORY", 5000)
    with Spill(tmp_path) as spilled:
        state = spilled.state(load(inputs, settings, spill=spilled).dataset, settings)
        assert spilled.used
        assert same_state(state, expected)


def random_files(write, rng):
    """Three types over two files, with repeats. Under a window all of one type have lapsed."""

    def rows(count, kinds, timed):
        for _ in range(count):
            kind = rng.choice(kinds)
            time = 10**9 + rng.integers(20 if kind == "old" else 100) if timed() else ""
            yield f"u{rng.integers(USERS)},a{int(60 * rng.random() ** 3)},{kind},{time}\n"

    top = "user,activity,type,time\n"
    first = top + "".join(rows(500, ["old", "club"], lambda: True))
    second = top + "".join(rows(500, ["shop", "club"], lambda: rng.random() < 0.9))
    edges = "".join(
        f"u{a},u{b},{10**9 + time}\n" for a, b, time in rng.integers([40, 40, 90], size=(300, 3))
    )
    return Inputs(
        edges=[(None, write("source,target,time\n" + edges, "edges.csv"))],
        activities=[(None, write(first, "first.csv")), (None, write(second, "second.csv"))],
    )


@pytest.mark.parametrize("window", [None, 40])
@pytest.mark.parametrize(("edges", "members"), [(10**6, 0), (100, 600), (100, 10**6)])
def test_memberships_get_the_slots_of_a_load_in_memory(
    tmp_path, monkeypatch, window, edges, members
):
    def write(text, name):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    inputs = random_files(write, np.random.default_rng(members))
    shares = dict.fromkeys(["old", "club", "shop"], 0.2)
    settings = Settings(window=window, activity_weight=shares)
    expected = state_of(load(inputs, settings).dataset, settings)
    assert len(expected.header.channels) == (3 if window else 4)
    monkeypatch.setattr("seedstream.streams.files.bytes.decoding.BLOCK_BYTES", 2000)
    monkeypatch.setattr(edge_files, "ROWS_IN_MEMORY", edges)
    monkeypatch.setattr(membership_files, "ROWS_IN_MEMORY", members)
    with Spill(tmp_path) as spilled:
        dataset = load(inputs, settings, spill=spilled).dataset
        assert any(len(one.users) for one in dataset.activities.values()) == (members > 1000)
        assert same_state(spilled.state(dataset, settings), expected)


def test_the_fingerprint_follows_the_memberships(tmp_path):
    def digest(size, shift=0):
        with Spill(tmp_path) as spilled:
            for part in np.array_split(np.arange(USERS), size):
                spilled.join("default", part, (part + shift) % 3)
            assert spilled.used
            return spilled.fingerprint(network())

    assert digest(1) == digest(7) != digest(1, 1)
