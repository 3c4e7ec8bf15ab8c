"""Learning as a user meets it: on the command line and in Python."""

import csv
from datetime import timedelta

import msgspec
import networkx as nx
import pandas as pd
import pytest

from seedstream.api import InputError, Network
from seedstream.api.learning.plot import plot


def exported(folder):
    with open(folder / "edges.csv") as file:
        rows = list(csv.DictReader(file))
    return {(int(row["source"]), int(row["target"])): float(row["weight"]) for row in rows}


def test_from_files_to_an_answer_under_learned_probabilities(cli, files, truth, tmp_path):
    ran = cli(f"learn {files} --out learned --plot fit.png")
    assert ran.code == 0, ran.err
    models = [line.split()[0] for line in ran.out.splitlines() if line]
    assert {"shrunk", "wc", "constant", "activity"} <= {*models}
    assert "better than every baseline" in ran.out
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    assert exported(tmp_path / "learned") == pytest.approx(truth, abs=0.15)

    known = Network.empty(probability="given")
    known.apply(
        [{"op": "add_edge", "source": u, "target": v, "weight": truth[u, v]} for u, v in truth]
    )
    answer = cli("seeds -k 3 --folder learned --config learned/settings.toml --json").json
    assert answer["probabilities"] == "learned"
    true_spread = known.spread(answer["seeds"], simulations=20_000).spread
    assert answer["spread"] == pytest.approx(true_spread, rel=0.1)


def test_python_and_the_command_line_report_alike(cli, files, tmp_path, rows):
    printed = cli(f"learn {files} --estimator em --window 1s --holdout 0.3 --json").json
    network = Network.from_files(tmp_path / "follows.csv", reverse=True)
    frame = pd.DataFrame(rows, columns=["customer", "product", "timestamp"])
    report = network.learn(frame, estimator="em", window=timedelta(seconds=1), holdout=0.3)
    assert msgspec.to_builtins(report) == printed
    assert (report.held_out.items, report.parameters.window) == (450, 1)
    assert report.to_pandas()["model"].tolist() == ["em", "wc", "constant", "activity"]
    assert len(plot(report).axes) == 2


def test_later_edges_and_users_get_a_fitted_probability(truth, rows):
    network = Network.from_networkx(nx.DiGraph(list(truth)))
    network.learn(rows)
    network.apply([{"op": "add_edge", "source": "new", "target": "newer"}])
    assert network.spread(["new"], simulations=20_000).spread == pytest.approx(1.2, abs=0.05)
    assert network.status().probabilities == "learned"


def test_check_ins_serve_and_their_venues_take_no_share(cli, files, rows, tmp_path):
    lines = [f"{u}\t1/2/2024 00:{int(time):02}\t40.5\t-73.5\tv{item}" for u, item, time in rows]
    (tmp_path / "visits.tsv").write_text("\n".join(lines))
    ran = cli("learn --edges follows.csv --reverse --checkins visits.tsv --date-order dmy --out a")
    assert "activity_weight = 0" in ran.err
    assert (
        cli("stats --folder a --config a/settings.toml --json").json["probabilities"] == "learned"
    )
    assert cli(f"learn {files} --out b").code == 0
    assert exported(tmp_path / "a") == pytest.approx(exported(tmp_path / "b"), abs=0.02)


def test_a_thin_log_still_gives_a_report_and_a_plot(cli, files, tmp_path):
    (tmp_path / "few.csv").write_text(
        "user,item,time\n" + "".join(f"{u},x,{u}\n" for u in range(60))
    )
    ran = cli("learn --edges follows.csv --actions few.csv --plot fit.svg")
    assert ran.out.count("too thin") >= 1 and "AUC" not in ran.out
    assert "too thin" in (tmp_path / "fit.svg").read_text()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--edges follows.csv", "name a log"),
        ("--actions purchases.csv", "name a network"),
        ("--edges - --actions -", "only once"),
        ("--edges follows.csv --actions follows.csv", "follows.csv: "),
        ("--edges follows.csv --actions absent.csv", "absent.csv"),
        ("{} --apply", "name it with --url"),
        ("{} --estimator best", "--estimator: must be one of shrunk, em,"),
        ("{} --split oldest", "--split: must be one of"),
        ("{} --holdout 1", "--holdout: must be a share"),
        ("{} --holdout nan", "--holdout: must be a share"),
        ("{} --window soon", "--window: must be a time"),
        ("{} --window 0.5s", "--window: no adoption follows"),
        ("{} --model lt", "--model: learned probabilities are the chances of separate tries"),
        ("{} --probability wc", "No such option"),
        ("{} --out .", "is not empty"),
        ("{} --plot fit.gif", "--plot: must end in"),
    ],
)
def test_bad_flags_are_refused(cli, files, flags, cause):
    assert cause in cli("learn " + flags.format(files)).refusal


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "give one log"),
        ({"actions": []}, "the log is empty"),
        ({"actions": [(0, "x")]}, "has no times"),
        ({"actions": 5}, "not a data frame"),
        ({"actions": "a.csv", "holdout": "0.2"}, "holdout: must be a share"),
        ({"actions": "a.csv", "window": [1]}, "window: must be seconds"),
        ({"actions": "a.csv", "reverse": True}, "reverse: is no option of learning"),
        ({"actions": "a.csv", "delimiter": 5}, "delimiter: must be text"),
    ],
)
def test_bad_arguments_leave_the_network_as_it_was(truth, arguments, cause):
    network = Network.from_networkx(nx.DiGraph(list(truth)))
    before = network.status()
    with pytest.raises(InputError, match=cause):
        network.learn(**arguments)
    assert network.status() == before


def test_a_network_without_edges_has_nothing_to_learn():
    network = Network.empty()
    network.apply([{"op": "add_user", "user": "ann"}])
    with pytest.raises(InputError, match="no edges"):
        network.learn([("ann", "hat", 1)])
