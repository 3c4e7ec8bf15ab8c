import csv
import io
import json

import pytest

from seedstream.api import InputError, Network
from seedstream.api.cli import run as run_command
from seedstream.api.compare import Entrant, compare, mean_difference
from seedstream.api.compare_plot import plot

# Every edge is certain: a and b reach the same three users, and "=c" reaches two others.
EDGES = [*((hub, leaf) for hub in "ab" for leaf in "xyz"), ("=c", "v"), ("=c", "w")]


@pytest.fixture
def network():
    network = Network.empty(probability="uniform:1", samples_per_user=4)
    network.apply([{"op": "add_edge", "source": s, "target": t} for s, t in EDGES])
    return network


@pytest.fixture
def run(tmp_path, capsys):
    path = tmp_path / "edges.csv"
    path.write_text("source,target\n" + "".join(f"{s},{t}\n" for s, t in EDGES))

    def run(*flags):
        network = ["--edges", str(path), "--probability", "uniform:1", "--samples-per-user", "4"]
        return run_command(["compare", *network, "-k", "2", *map(str, flags)]), *capsys.readouterr()

    return run


def test_mean_difference():
    assert mean_difference([3, 6], [2, 8]) == pytest.approx((0.5 - 0.25) / 2)
    assert mean_difference([1, 2], [0, 2]) is None
    assert mean_difference([], []) is None


@pytest.mark.parametrize("simulations", [None, 10])
def test_curves_and_differences(network, simulations):
    comparison = compare(network, [Entrant("rr"), Entrant("degree")], 2, simulations=simulations)
    best, degree = comparison.results
    assert (best.spreads, degree.spreads) == ([4, 7], [4, 5])
    assert (best.mean_difference, degree.mean_difference) == (0, pytest.approx(0.2))
    curves, times = plot(comparison).axes
    assert [list(line.get_ydata()) for line in curves.lines] == [[4, 7], [4, 5]]
    assert [label.get_text() for label in times.get_yticklabels()] == ["rr  (7.0)", "degree  (5.0)"]


def test_a_method_that_refuses_is_listed(network):
    network.apply([{"op": "move", "user": "v", "lat": 1, "lon": 1}])
    region = {"bbox": [0, 0, 2, 2]}
    comparison = compare(network, [Entrant("cca"), Entrant("degree")], 1, region=region)
    assert [result.seeds for result in comparison.results] == [["=c"]]
    assert "region" in comparison.refused["cca"]
    with pytest.raises(InputError, match="region"):
        compare(network, [Entrant("cca")], 1, region=region)


def test_the_table(run):
    code, out, _ = run("--methods", "degree,rr")
    header, first, second = (line.split() for line in out.splitlines()[:3])
    assert (code, header[:3]) == (0, ["method", "k=1", "k=2"])
    assert (first[:3], first[4], second[0]) == (["rr", "4.00", "7.00"], "-14.29", "degree")


def test_json_with_own_and_shared_options(run):
    flags = ["--methods", "cca:distance=0,degree-cover,rr", "--option", "distance=2"]
    _, out, _ = run(*flags, "--exclude", "a", "--json")
    results = json.loads(out)["results"]
    assert [each["label"] for each in results] == [
        "cca:distance=0",
        "degree-cover:distance=2",
        "rr",
    ]
    assert all(each["seeds"] == ["b", "=c"] for each in results)


def test_csv_keeps_ids_from_being_formulas(run):
    _, out, _ = run("--methods", "rr", "--format", "csv")
    rows = list(csv.DictReader(io.StringIO(out)))
    assert [(row["k"], float(row["spread"])) for row in rows] == [("1", 4), ("2", 7)]
    assert rows[1]["user"] == "'=c"


def test_the_plot_is_written(run, tmp_path):
    assert run("--plot", tmp_path / "out.png")[0] == 0
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


def test_an_empty_network_can_be_compared_and_drawn():
    comparison = compare(Network.empty(), [Entrant("rr"), Entrant("cca")], 3)
    assert [(each.spread, each.mean_difference) for each in comparison.results] == [(0, None)] * 2
    plot(comparison).savefig(io.BytesIO())


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--methods", "rr,degre"], "--methods: unknown method 'degre'"),
        (["--methods", "rr,rr"], "rr is named twice"),
        (["--methods", "cca:far=1"], "cca:far=1: far: unknown field"),
        (["--methods", "cca:2"], "must be NAME=VALUE"),
        (["--methods", "rr", "--option", "distance=2"], "none of these methods would use"),
        (["--plot", "out.txt"], "--plot: must end in"),
        (["--plot", "absent/out.png"], "does not exist"),
        (["--simulations", "1"], "--simulations: must be from 2"),
    ],
)
def test_bad_flags(run, flags, message):
    code, out, err = run(*flags)
    assert (code, out) == (2, "")
    assert message in err
