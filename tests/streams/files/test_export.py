"""What is written is safe to open, and loads again whole."""

import csv
import io
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from seedstream.core.base.errors import InputError
from seedstream.core.model.dataset import Dataset, Edges, Locations, Memberships
from seedstream.streams.files import export, read_ids, write_csv
from tests.support.files import edges_of, load_files, members_of, places_of

HOSTILE = [
    *(
        "=1+1",
        "+1",
        "-1",
        "@ann",
        "'=1",
        "''@",
        "'",
        " =x",
        "\t=x",
        "\r",
        "\n",
        "a\r\nb",
        '"',
        '""',
    ),
    *("#a", "% sym", " a ", " ", "a,b", "a;b", "\ufeffa", "\0", "\x1a", "007", "NA", "1.0", "1"),
    *(
        "user",
        "source",
        "target",
        "activity",
        "type",
        "a {}",
        "sep=;",
        "张三",
        "\n#x\n",
        "\ngraph [ ",
    ),
]
NAMES = st.sampled_from(HOSTILE) | st.text(min_size=1, max_size=4)


def columns(rows, *kinds):
    return [np.array([row[at] for row in rows], kind) for at, kind in enumerate(kinds)]


@st.composite
def datasets(draw):
    dataset = Dataset(draw(st.lists(NAMES, unique=True, min_size=2, max_size=8)))
    user = st.integers(0, len(dataset.users) - 1)
    pair = st.lists(user, min_size=2, max_size=2, unique=True).map(tuple)
    few_names = st.lists(NAMES, unique=True, max_size=2)
    for layer in draw(few_names):
        edges = draw(st.dictionaries(pair, st.floats(0, 1e30), max_size=6))
        rows = [(*ends, weight) for ends, weight in edges.items()]
        dataset.layers[layer] = Edges(*columns(rows, np.int32, np.int32, float))
    for kind in draw(few_names):
        names = draw(st.lists(NAMES, unique=True, min_size=2, max_size=2))
        rows = draw(st.lists(st.tuples(user, st.integers(0, 1)), unique=True, max_size=5))
        dataset.activities[kind] = Memberships(*columns(rows, np.int32, np.int32), names)
    place = st.just((0, 0)) | st.tuples(st.floats(-90, 90), st.floats(-180, 180))
    rows = [(who, *where) for who, where in draw(st.dictionaries(user, place)).items()]
    dataset.locations = Locations(*columns(rows, np.int32, float, float))
    kinds = st.sampled_from(list(dataset.activities) or ["default"])
    own = st.dictionaries(kinds, st.floats(0, 0.5), min_size=1)
    dataset.activity_weights = draw(st.dictionaries(user, own))
    dataset.self_loops = draw(st.integers(0, 3))
    return dataset


def contents(dataset):
    return (
        dataset.users,
        [(layer, list(edges_of(dataset, layer).items())) for layer in dataset.layers],
        [(kind, members_of(dataset, kind)) for kind in dataset.activities],
        places_of(dataset),
        dataset.activity_weights,
        dataset.self_loops,
    )


def runs_as_formula(text):
    cells = [cell for row in csv.reader(io.StringIO(text, newline="")) for cell in row]
    risky = [cell for cell in cells if re.match(r"[\t\r]|\s*[=+@-]", cell, re.ASCII)]
    return [cell for cell in risky if not re.fullmatch(r"-[\d.]+(e[-+]?\d+)?", cell)]


@settings(max_examples=80)
@given(datasets())
def test_an_export_loads_again_whole(tmp_path_factory, dataset):
    folder = tmp_path_factory.mktemp("export")
    files = export(dataset, folder)
    assert contents(load_files(folder=folder).dataset) == contents(dataset)
    assert not any(runs_as_formula(f.read_bytes().decode()) for f in files if f.suffix == ".csv")


def test_exported_edges_also_load_as_a_plain_file(tmp_path):
    ring = np.arange(len(HOSTILE), dtype=np.int32)
    dataset = Dataset(HOSTILE, {"default": Edges(ring, np.roll(ring, 1), ring / 7)})
    export(dataset, tmp_path)
    assert edges_of(load_files(tmp_path / "edges.csv").dataset) == edges_of(dataset)


def test_the_empty_network(tmp_path):
    export(Dataset(), tmp_path)
    assert contents(load_files(folder=tmp_path).dataset) == contents(Dataset())


def test_options_bend_only_the_other_files(tmp_path, write):
    export(load_files(write("a b")).dataset, tmp_path / "out")
    dataset = load_files(write("c d"), folder=tmp_path / "out", reverse=True).dataset
    assert list(edges_of(dataset)) == [("a", "b"), ("d", "c")]


def test_nothing_is_overwritten_or_half_read(tmp_path, write):
    dataset = load_files(write("a b")).dataset
    with pytest.raises(InputError, match="is not empty"):
        export(dataset, tmp_path)
    with pytest.raises(InputError, match="not a complete export"):
        load_files(folder=tmp_path)
    *_, edges, manifest = export(dataset, tmp_path / "out")
    edges.unlink()
    with pytest.raises(InputError, match=r"edges\.csv: no such file"):
        load_files(folder=tmp_path / "out")
    manifest.write_text('{"format": 3}')
    with pytest.raises(InputError, match="has format 3"):
        load_files(folder=tmp_path / "out")


def test_written_ids_read_back_and_run_no_formula(tmp_path):
    with open(file := tmp_path / "seeds.csv", "w", encoding="utf-8", newline="") as out:
        write_csv(out, ["user", "gain"], [(id, -1.5) for id in HOSTILE])
    text = file.read_bytes().decode()
    assert text.startswith('user,gain\n"\'=1+1",-1.5\n')
    assert not runs_as_formula(text)
    assert read_ids(file).items == HOSTILE
