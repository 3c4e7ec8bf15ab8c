"""Real files, as their authors publish them."""

import pytest

from tests.support.files import load_files, said, warned


@pytest.mark.parametrize(
    ("name", "undirected", "users", "edges"),
    [
        ("brightkite-edges.tsv.gz", True, 58_228, 2 * 214_078),
        ("gowalla-nyc-edges.tsv.gz", False, 4_625, 2 * 15_021),
        ("gowalla-edges.txt.gz", False, 196_591, 2 * 950_327),
        ("dblp-edges.txt.gz", False, 317_080, 2 * 1_049_866),
        ("slashdot.txt.gz", False, 82_168, 870_161),
        ("nethept.txt.gz", True, 15_233, 2 * 31_376),
        ("formats/CA-GrQc.txt", False, 5_242, 28_968),
        ("formats/out.moreno_train_train", False, 64, 486),
        ("formats/soc-wiki-Vote.mtx", False, 889, 5_828),
        ("formats/dolphins.net", False, 62, 318),
        ("formats/LesMiserables.gexf", False, 77, 508),
        ("formats/netscience.gml.zip", False, 1_589, 5_484),
        ("formats/quakers-network.graphml", False, 96, 324),
        ("formats/quaker-edges.csv", False, 96, 162),
    ],
)
def test_users_and_edges(data, name, undirected, users, edges):
    loaded = load_files(data / name, undirected=undirected)
    assert len(loaded.dataset.users) == users
    assert len(loaded.dataset.layers["default"].sources) == edges
    assert loaded.warnings == []


@pytest.mark.parametrize(
    ("name", "users", "rows"),
    [("netphy.txt.gz", 37_149, 231_507), ("collegemsg-stream.txt.gz", 1_899, 59_835)],
)
def test_repeats_add_up_to_the_rows(data, name, users, rows):
    dataset = load_files(data / name).dataset
    assert len(dataset.users) == users
    assert dataset.layers["default"].weights.sum() + dataset.self_loops == rows


def test_brightkite_locations(data):
    loaded = load_files(locations=data / "brightkite-locations.tsv.gz")
    assert len(loaded.dataset.users) == 51_406
    assert len(loaded.dataset.locations.users) == 51_406 - 896
    assert "dropped 896 locations at 0,0" in said(loaded)


def test_new_york_checkins(data):
    loaded = load_files(
        data / "gowalla-nyc-edges.tsv.gz", checkins=data / "gowalla-nyc-checkins.tsv.gz"
    )
    assert len(loaded.dataset.locations.users) == 7_115
    assert "138,957 rows" in said(loaded)
    assert loaded.warnings == []


@pytest.mark.parametrize(
    ("trust", "ratings", "edges", "rows"),
    [
        ("ciao-trust.csv.gz", "ciao-ratings.csv.gz", 111_781, 284_086),
        ("filmtrust-trust.txt", "filmtrust-ratings.txt", 1_853, 35_497),
    ],
)
def test_trust_and_ratings(data, trust, ratings, edges, rows):
    loaded = load_files(data / trust, data / ratings, reverse=True, min_rating=3)
    assert len(loaded.dataset.layers["default"].sources) == edges
    assert f"{rows:,} rows; left out" in said(loaded)
    assert warned(loaded) == ""


def test_higgs_layers(data):
    rows = {"retweet": 328_132, "mention": 150_818, "reply": 32_523}
    loaded = load_files({layer: data / f"higgs-{layer}.txt.gz" for layer in rows})
    layers, self_loops = loaded.dataset.layers, loaded.dataset.self_loops
    assert list(layers) == list(rows)
    assert sum(len(edges.sources) for edges in layers.values()) + self_loops == sum(rows.values())
